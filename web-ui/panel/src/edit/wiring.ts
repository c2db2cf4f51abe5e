// Edits to a graph file's structure. Each gives a new graph.

import type { Declaration, Graph, Port, Values } from "../types";

/** A connection, with `block.port` at either end. */
export interface Wire {
  from: string;
  to: string;
}

export const wireId = ({ from, to }: Wire): string => `${from} > ${to}`;
export const blockOf = (end: string): string => end.split(".")[0] ?? "";
export const portOf = (end: string): string => end.split(".")[1] ?? "";
export const fits = (a?: Port, b?: Port): boolean =>
  a?.types.some((type) => b?.types.includes(type)) ?? false;

/** A graph, read with the registry's help. */
export class Wiring {
  readonly wires: Wire[];

  constructor(
    readonly graph: Graph,
    private readonly registry: Declaration[],
  ) {
    const wires = graph.connections.flatMap((chain) => {
      const words = chain.split(">").map((word) => word.trim());
      return words.slice(1).map((word, n) => ({
        from: this.end(words[n] ?? "", "outputs"),
        to: this.end(word, "inputs"),
      }));
    });
    this.wires = [...new Map(wires.map((wire) => [wireId(wire), wire])).values()];
  }

  declaration(block: string): Declaration | undefined {
    const kind = this.graph.blocks[block]?.type ?? block;
    return this.registry.find(({ name }) => name === kind);
  }

  port(end: string, side: "inputs" | "outputs"): Port | undefined {
    return this.declaration(blockOf(end))?.[side].find(({ name }) => name === portOf(end));
  }

  /** A word that names no port on this side stands for the first. */
  private end(word: string, side: "inputs" | "outputs"): string {
    const port = this.port(word, side) ?? this.declaration(blockOf(word))?.[side][0];
    return `${blockOf(word)}.${port?.name ?? ""}`;
  }

  /** Writes wires as chains, as a person would. */
  private rewired(wires: Wire[], blocks = this.graph.blocks): Graph {
    const wiring = new Wiring({ ...this.graph, blocks, connections: [] }, this.registry);
    const word = (end: string, side: "inputs" | "outputs") =>
      wiring.end(blockOf(end), side) === end ? blockOf(end) : end;
    const chains: string[][] = [];
    for (const wire of wires) {
      const [from, to] = [word(wire.from, "outputs"), word(wire.to, "inputs")];
      const chain = chains.find((it) => it.at(-1) === from && !from.includes("."));
      if (chain) chain.push(to);
      else chains.push([from, to]);
    }
    return { ...wiring.graph, connections: chains.map((chain) => chain.join(" > ")) };
  }

  /** An input has one writer, so the wire takes the place of any other. */
  connected(wire: Wire): Graph {
    return this.rewired([...this.wires.filter(({ to }) => to !== wire.to), wire]);
  }

  disconnected(wire: Wire): Graph {
    return this.rewired(this.wires.filter(({ to, from }) => to !== wire.to || from !== wire.from));
  }

  withValues(block: string, values: Values): Graph {
    return { ...this.graph, blocks: { ...this.graph.blocks, [block]: values } };
  }

  /**
   * Adds a block: into `wire` if it passes items on, or beside it if it is a sink. Without a wire it
   * is fed by the block `after`, if that has an output which suits it and leads nowhere.
   */
  added(
    declaration: Declaration,
    given: Values,
    wire?: Wire,
    after = "",
  ): { graph: Graph; name: string } {
    let name = declaration.name;
    for (let count = 2; name in this.graph.blocks; count++) name = `${declaration.name}-${count}`;
    const values = name === declaration.name ? given : { type: declaration.name, ...given };
    const [[input], [output]] = [declaration.inputs, declaration.outputs];
    const wires = this.wires.flatMap((it) => {
      if (!wire || !input || wireId(it) !== wireId(wire)) return [it];
      const into = { from: it.from, to: `${name}.${input.name}` };
      return output ? [into, { from: `${name}.${output.name}`, to: it.to }] : [it, into];
    });
    const from = this.end(after, "outputs");
    if (
      !wire &&
      input &&
      fits(this.port(from, "outputs"), input) &&
      !wires.some((it) => it.from === from)
    )
      wires.push({ from, to: `${name}.${input.name}` });
    return { graph: this.rewired(wires, { ...this.graph.blocks, [name]: values }), name };
  }

  /** Removes a block, and joins its neighbours if their types allow. */
  removed(block: string): Graph {
    const feeder = this.wires.find(({ to }) => to === this.end(block, "inputs"))?.from ?? "";
    const wires = this.wires.flatMap(({ from, to }) => {
      if (blockOf(from) !== block) return blockOf(to) === block ? [] : [{ from, to }];
      return fits(this.port(feeder, "outputs"), this.port(to, "inputs"))
        ? [{ from: feeder, to }]
        : [];
    });
    return this.rewired(
      wires,
      Object.fromEntries(Object.entries(this.graph.blocks).filter(([name]) => name !== block)),
    );
  }
}
