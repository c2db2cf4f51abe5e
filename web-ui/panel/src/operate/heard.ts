// The call signs that have been heard here, as for a net's check-ins.

import type { Channel } from "../channels";
import { kept } from "../store";
import type { Report } from "../types";

const MOST_CALLS = 500;

export interface Heard {
  call: string;
  /** Whether it has been given twice, or spotted. One copy may be garbled. */
  isConfirmed: boolean;
  firstMs: number;
  lastMs: number;
  source?: string;
  mode?: string;
  freqHz?: number;
  reverse?: boolean;
  snrDb?: number;
}

/** In the order of their coming. What is older than `sinceMs` has been cleared. */
export const heard = kept("heard", { sinceMs: 0, calls: [] as Heard[] });

/** Takes an event, what it has made of its channel, and whether a receiver by hand is reversed. */
export function noteCall(report: Report, channel: Channel, isReversed?: boolean): void {
  const { sinceMs, calls } = heard.value;
  const { source, mode, freqHz, snrDb, heardMs, over } = channel;
  const call = report.event === "spot" ? report.call : channel.call;
  if (!call || report.remote || heardMs <= sinceMs) return;
  const copies = over
    .toUpperCase()
    .split(/[^A-Z\d/]+/)
    .filter((word) => word === call).length;
  if (copies === 0 && report.event !== "spot") return;
  const old = calls.find((it) => it.call === call);
  const isConfirmed = old?.isConfirmed === true || copies > 1 || report.event === "spot";
  const reverse = channel.reverse ?? isReversed;
  const latest = { lastMs: heardMs, source, mode, freqHz, reverse, snrDb };
  const isNewer = !old || (old.lastMs <= heardMs && report.event !== "spot");
  const now = { call, firstMs: heardMs, ...latest, ...old, ...(isNewer && latest), isConfirmed };
  const all = old ? calls.map((it) => (it === old ? now : it)) : [...calls, now];
  heard.set({ sinceMs, calls: all.slice(-MOST_CALLS) });
}
