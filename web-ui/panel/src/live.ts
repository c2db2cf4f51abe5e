// The page's one connection to the server, and what has come through it.

import { pickedSource, socketAt } from "./api";
import { note, type Channel } from "./channels";
import { noteCall } from "./operate/heard";
import { noteTurns } from "./operate/turns";
import { Store } from "./store";
import type { Report, Span, State } from "./types";

export interface Row {
  span: Span;
  levels: Uint8Array;
}

const RECONNECT_MS = 1000;
/** Events come in bursts; the page is drawn once for each burst. */
const BATCH_MS = 40;
const KEPT_TROUBLES = 50;
const RATE_WINDOW_MS = 5000;

export const isConnected = new Store(true);
export const state = new Store<State | undefined>(undefined);
export const channels = new Store(new Map<string, Channel>());
export const spectrum = new Store<Row | undefined>(undefined);
/** Gaps and errors, newest first. */
export const troubles = new Store<Report[]>([]);
export const picturesReceived = new Store(0);
export const formsReceived = new Store(0);
/** Items per second, by `graph/block.port`. */
export const rates = new Store(new Map<string, number>());

let socket: WebSocket | undefined;
let view = "";
let pending: Report[] = [];
let counts = new Map<string, { ms: number; items: number }[]>();

function isReversed({ graph }: Report): boolean {
  const { transmitter, graphs = [] } = state.value ?? {};
  const own = graphs.find(({ name }) => name === graph)?.graph.parameters;
  return (graph === "modem" ? transmitter : own)?.reverse === true;
}

function takeReports(reports: Report[], isHistory: boolean): void {
  const known = new Map(isHistory ? [] : channels.value);
  for (const report of reports) {
    const channel = note(known, report);
    if (channel) noteCall(report, channel, isReversed(report));
  }
  noteTurns(reports, isHistory);
  if (reports.some(({ event }) => event === "form")) formsReceived.set(formsReceived.value + 1);
  channels.set(known);
  const bad = reports.filter(({ event }) => event === "gap" || event === "error").reverse();
  if (bad.length > 0) troubles.set([...bad, ...troubles.value].slice(0, KEPT_TROUBLES));
  if (reports.some(({ event }) => event === "picture"))
    picturesReceived.set(picturesReceived.value + 1);
}

function measureRates({ graphs }: State): void {
  const [ms, before, measured] = [performance.now(), counts, new Map<string, number>()];
  counts = new Map();
  for (const { name, connections } of graphs) {
    for (const { from, items } of connections) {
      const key = `${name}/${from}`;
      // A swap starts the count again.
      const past = (before.get(key) ?? []).filter(
        (it) => ms - it.ms < RATE_WINDOW_MS && it.items <= items,
      );
      counts.set(key, [...past, { ms, items }]);
      if (past[0] && ms - past[0].ms > 900)
        measured.set(key, (1e3 * (items - past[0].items)) / (ms - past[0].ms));
    }
  }
  rates.set(measured);
}

function receive({ data }: MessageEvent<string | ArrayBuffer>): void {
  if (typeof data !== "string") {
    const edges = new DataView(data);
    spectrum.set({
      span: [edges.getFloat64(0, true), edges.getFloat64(8, true)],
      levels: new Uint8Array(data, 16),
    });
    return;
  }
  const message = JSON.parse(data) as Report | { state: State } | { history: Report[] };
  if ("state" in message) {
    measureRates(message.state);
    state.set(message.state);
  } else if ("history" in message) {
    pending = [];
    troubles.set([]);
    takeReports(message.history, true);
  } else if (pending.push(message) === 1) {
    setTimeout(() => takeReports(pending.splice(0), false), BATCH_MS);
  }
}

export function connect(): void {
  socket = socketAt("live");
  socket.onmessage = receive;
  socket.onopen = () => {
    isConnected.set(true);
    socket?.send(view);
  };
  socket.onclose = () => {
    isConnected.set(false);
    // A server that comes back may not have it.
    pickedSource.set(undefined);
    setTimeout(connect, RECONNECT_MS);
  };
}

/** Shows another of the server's sources. */
export function pickSource(name: string): void {
  if (socket) [socket.onclose, socket.onmessage] = [null, null];
  socket?.close();
  pickedSource.set(name);
  connect();
}

/** Asks for this part of the spectrum from now on. */
export function watch([low_hz, high_hz]: Span, bins: number): void {
  view = JSON.stringify({ low_hz, high_hz, bins: Math.round(bins) });
  if (socket?.readyState === WebSocket.OPEN) socket.send(view);
}
