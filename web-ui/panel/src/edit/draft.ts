// Graphs as they stand in the editor. Every edit is offered to the server at once. One that does
// not get through stays here, also over a reload, so that a change of several steps can be finished.

import type { XYPosition } from "@xyflow/react";
import { atRevision, call, type Refusal } from "../api";
import { keyOf } from "../channels";
import { isConnected, state } from "../live";
import { kept } from "../store";
import type { Fault, Graph, Running } from "../types";

const KEPT_STEPS = 100;

export interface Draft {
  name: string;
  graph: Graph;
  past: Graph[];
  future: Graph[];
  /** Where blocks have been put by hand. */
  places: Record<string, XYPosition>;
  /** The revision that the edits were made to, or 0 if the server has no such graph. */
  revision: number;
  /** Why the server does not run this graph. */
  hitch?: "sending" | "refused" | "unreachable" | "conflict";
  faults?: Fault[];
  applied?: Running["applied"];
}

export const drafts = kept<Record<string, Draft>>("drafts", {});
const sending = new Set<string>();
/** Revisions that the server has given out, and that its state does not show yet. */
const unseen = new Map<string, number>();

const keyFor = (name: string): string => keyOf(state.value?.source, name);
const runningAs = (name: string) => state.value?.graphs.find((it) => it.name === name);
const isSame = (a: Graph, b: Graph) => JSON.stringify(a) === JSON.stringify(b);
const fresh = (name: string, graph: Graph, revision: number): Draft => ({
  name,
  graph,
  past: [],
  future: [],
  places: {},
  revision,
});

export function draftOf(name: string): Draft | undefined {
  const running = runningAs(name);
  return drafts.value[keyFor(name)] ?? (running && fresh(name, running.graph, running.revision));
}

/** The graphs of the source that is shown: those that the server has, and then the others. */
export function graphNames(): string[] {
  const own = Object.entries(drafts.value).filter(([key, { name }]) => key === keyFor(name));
  const names = [...(state.value?.graphs ?? []), ...own.map(([, draft]) => draft)].map(
    (it) => it.name,
  );
  return [...new Set(names)];
}

function store(key: string, draft?: Draft): void {
  const all = Object.entries(drafts.value).filter(([other]) => other !== key);
  drafts.set(Object.fromEntries(draft ? [...all, [key, draft]] : all));
}

function change(name: string, how: (draft: Draft) => Partial<Draft>): void {
  const draft = draftOf(name);
  if (draft) store(keyFor(name), { ...draft, ...how(draft) });
}

const stepTo = (graph: Graph, draft: Draft): Partial<Draft> => ({
  graph,
  past: [...draft.past.slice(-KEPT_STEPS), draft.graph],
  future: [],
});

export async function send(name: string): Promise<void> {
  const [key, draft] = [keyFor(name), draftOf(name)];
  if (!draft || sending.has(key)) return;
  sending.add(key);
  const outcome = await call<Running>(
    "PUT",
    `graphs/${name}`,
    draft.graph,
    atRevision(draft.revision),
  ).then(
    ({ revision, applied }): Partial<Draft> => {
      unseen.set(key, revision);
      return { revision, applied, hitch: undefined, faults: undefined };
    },
    ({ status, faults, message }: Refusal): Partial<Draft> =>
      status === 0 || status === 412
        ? { hitch: status === 0 ? "unreachable" : "conflict", faults: undefined }
        : { hitch: "refused", faults: faults.length > 0 ? faults : [{ message }] },
  );
  sending.delete(key);
  const now = drafts.value[key];
  if (!now) return;
  const isOutdated = now.graph !== draft.graph && outcome.hitch !== "conflict";
  store(key, { ...now, ...outcome, ...(isOutdated && { hitch: "sending" }) });
  if (isOutdated && key === keyFor(name)) await send(name);
}

function offer(name: string, how: (draft: Draft) => Partial<Draft>): void {
  change(name, (draft) => ({ ...how(draft), hitch: draft.hitch ?? "sending" }));
  void send(name);
}

export const edit = (name: string, graph: Graph): void => offer(name, (it) => stepTo(graph, it));
export const place = (name: string, places: Draft["places"]): void =>
  change(name, () => ({ places }));

export function undo(name: string): void {
  const previous = draftOf(name)?.past.at(-1);
  if (previous)
    offer(name, ({ graph, past, future }) => ({
      graph: previous,
      past: past.slice(0, -1),
      future: [graph, ...future],
    }));
}

export function redo(name: string): void {
  const next = draftOf(name)?.future[0];
  if (next)
    offer(name, ({ graph, past, future }) => ({
      graph: next,
      past: [...past, graph],
      future: future.slice(1),
    }));
}

/** Goes to the graph that the server has, as a step that can be undone. */
export function discard(name: string): void {
  const running = runningAs(name);
  if (!running) return;
  const settled = {
    revision: running.revision,
    hitch: undefined,
    faults: undefined,
    applied: undefined,
  };
  change(name, (it) => ({
    ...(isSame(it.graph, running.graph) ? {} : stepTo(running.graph, it)),
    ...settled,
  }));
}

/** Puts the draft in the place of someone else's edit. */
export const insist = (name: string): void =>
  offer(name, () => ({ revision: runningAs(name)?.revision ?? 0 }));

/** Begins a graph that the server does not have, with the history of `like` if that is given. */
export function create(name: string, graph: Graph, like?: Draft): Promise<void> {
  store(keyFor(name), { ...fresh(name, graph, 0), ...like, name, revision: 0, hitch: "sending" });
  return send(name);
}

export function forget(name: string): void {
  unseen.delete(keyFor(name));
  store(keyFor(name));
}

/** Follows other people's edits, and never at the cost of unfinished work. */
function follow(): void {
  for (const [key, { name, graph, revision, hitch }] of Object.entries(drafts.value)) {
    const running = runningAs(name);
    if (key !== keyFor(name) || sending.has(key)) continue;
    if ((running?.revision ?? 0) < (unseen.get(key) ?? 0)) continue;
    unseen.delete(key);
    if ((running?.revision ?? 0) === revision) {
      if (hitch === "unreachable" || hitch === "sending") void send(name);
    } else if (!running) {
      if (hitch) change(name, () => ({ revision: 0 }));
      else forget(name);
    } else if (!hitch || isSame(graph, running.graph)) discard(name);
    else if (hitch !== "conflict") change(name, () => ({ hitch: "conflict" }));
  }
}

state.subscribe(follow);
isConnected.subscribe(() => unseen.clear());
