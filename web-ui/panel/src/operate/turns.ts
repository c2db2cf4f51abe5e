// The transmitter's conversation: each over, received or sent.

import { fileName } from "../channels";
import { extended } from "../format";
import { kept } from "../store";
import type { Report } from "../types";

const KEPT_TURNS = 200;
const KEPT_CHARACTERS = 16_000;

export interface Turn {
  isSent: boolean;
  isOpen: boolean;
  firstMs: number;
  lastMs: number;
  text: string;
  /** Why a sent one ended early. */
  cut?: string;
  form?: string;
}

export const turns = kept<Turn[]>("turns", []);

function after(all: Turn[], { event, text, path, unix_ms: ms }: Report): Turn[] {
  const isSent = ["transmit", "sent", "receive"].includes(event);
  const open = all.findLast((it) => it.isSent === isSent && it.isOpen);
  const changed = (change: Partial<Turn>) =>
    all.map((it) => (it === open ? { ...it, lastMs: ms, ...change } : it));
  const begun = (text = "") => [
    ...changed({ isOpen: false }).slice(-KEPT_TURNS),
    { isSent, isOpen: true, firstMs: ms, lastMs: ms, text },
  ];
  switch (event) {
    case "start":
    case "transmit":
      return begun();
    case "text":
    case "sent":
      return open
        ? changed({ text: extended(open.text, text).slice(-KEPT_CHARACTERS) })
        : begun(text);
    case "end":
    case "receive":
      return changed({ isOpen: false, cut: text });
    case "form":
      return changed({ form: fileName(path) });
    default:
      return all;
  }
}

/** Takes events. If they are the server's history, they replace the turns that they cover. */
export function noteTurns(reports: Report[], isHistory: boolean): void {
  const own = reports.filter(({ graph, remote }) => graph === "modem" && !remote);
  const coveredMs = isHistory ? (own[0]?.unix_ms ?? Infinity) : Infinity;
  const earlier = turns.value.filter((it) => it.lastMs < coveredMs);
  if (isHistory)
    turns.set(
      own.reduce(
        after,
        earlier.map((it) => ({ ...it, isOpen: false })),
      ),
    );
  else if (own.length > 0) turns.set(own.reduce(after, earlier));
}
