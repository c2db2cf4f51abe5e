// Making, copying, renaming and closing whole graphs.

import { call } from "../api";
import { state } from "../live";
import { attempt, inform } from "../parts/Notice";
import type { Graph } from "../types";
import { create, draftOf, forget, graphNames } from "./draft";

const RESERVED = ["source", "skimmer", "send", "modem"];

const isTaken = (name: string) => [...graphNames(), ...RESERVED].includes(name);

function freeName(wanted: string): string {
  const stem = wanted.replace(/[^\w-]+/g, "-").slice(0, 56) || "graph";
  let name = stem;
  for (let count = 2; isTaken(name); count++) name = `${stem}-${count}`;
  return name;
}

/** Opens a graph in the editor, and runs it if it has no faults. */
export function begin(wanted: string, graph: Graph): void {
  const name = freeName(wanted);
  void create(name, graph);
  location.hash = `edit/${name}`;
}

/** A shipped receiver, set to the source's band and to save its pictures. */
export function tuned(graph: Graph): Graph {
  const stream = state.value?.stream;
  const own = {
    pictures: "pictures",
    rows: true,
    ...(stream?.item === "complex" && { freq_hz: stream.center_hz }),
  };
  const known = Object.entries(own).filter(([name]) => name in (graph.parameters ?? {}));
  const isReceiver = "input" in graph.blocks || Object.keys(graph.blocks).length === 0;
  return isReceiver
    ? { ...graph, parameters: { ...graph.parameters, ...Object.fromEntries(known) } }
    : graph;
}

export async function openFile(file: File): Promise<void> {
  begin(file.name.replace(/\.[^.]*$/, ""), await call<Graph>("POST", "parse", file));
}

async function remove(name: string): Promise<void> {
  if (draftOf(name)?.revision) await call("DELETE", `graphs/${name}`);
  forget(name);
}

export async function rename(name: string, wanted: string): Promise<void> {
  const draft = draftOf(name);
  if (!draft) return;
  if (!/^[\w-]{1,64}$/.test(wanted))
    throw new Error("A name is up to 64 letters, digits, - and _.");
  if (isTaken(wanted)) throw new Error(`The name ${wanted} is taken.`);
  await remove(name);
  void create(wanted, draft.graph, draft);
  location.hash = `edit/${wanted}`;
}

export function closeGraph(name: string): void {
  const draft = draftOf(name);
  if (!draft) return;
  const run = () => {
    const free = freeName(name);
    void create(free, draft.graph, draft);
    if (location.hash.startsWith("#edit")) location.hash = `edit/${free}`;
  };
  attempt(remove(name).then(() => inform(`${name} is closed.`, { label: "Reopen", run })));
}
