// What a graph's mode has to say about its blocks' parameters.

import type { Catalogue, Declaration, Graph, Json, Mode, Values } from "../types";

export const modeOf = (graph: Graph, modes: Mode[]): Mode | undefined =>
  modes.find(({ name }) => name === graph.parameters?.mode);

/** All that a value can refer to after a `$`. */
export function references(graph: Graph, modes: Mode[]): Values {
  const figures = Object.entries(modeOf(graph, modes) ?? {});
  return {
    ...Object.fromEntries(figures.map(([name, value]) => [`mode.${name}`, value])),
    ...graph.parameters,
  };
}

/**
 * The values of a new block. They are those that it has in the mode's own receiver, or else in
 * any shipped graph as far as they are references that this graph can resolve.
 */
export function suggested(block: Declaration, graph: Graph, { modes, shipped }: Catalogue): Values {
  const [known, own] = [references(graph, modes), shipped[modeOf(graph, modes)?.receiver ?? ""]];
  const valuesIn = (example?: Graph) =>
    Object.entries(example?.blocks ?? {}).flatMap(([name, values]) =>
      (values.type ?? name) === block.name ? [values] : [],
    );
  const isReference = (value?: Json): value is string =>
    typeof value === "string" && value.startsWith("$");
  const resolves = (value?: Json) => isReference(value) && (known[value.slice(1)] ?? null) !== null;
  const receivers = Object.values(shipped).filter(
    (it) => "input" in it.blocks === !("text" in graph.blocks),
  );
  const values: Values = {};
  for (const { name, is_required } of block.params) {
    const given = valuesIn(own)[0]?.[name];
    const others = receivers.flatMap(valuesIn).map((it) => it[name]);
    const named = is_required ? [`$${name}`, `$mode.${name}`] : [];
    const found = [given, ...(is_required || !valuesIn(own)[0] ? others : []), ...named].find(
      resolves,
    );
    const value = given !== undefined && !isReference(given) ? given : found;
    if (value !== undefined) values[name] = value;
  }
  return values;
}
