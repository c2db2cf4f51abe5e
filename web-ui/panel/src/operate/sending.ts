// Orders to the transmitter. They reach it one after another, but for an abort.

import { call } from "../api";
import { state } from "../live";
import { attempt } from "../parts/Notice";
import { kept, Store } from "../store";
import type { Values } from "../types";

/** What has been typed and not yet handed over. */
export const line = kept("line", "");
export const otherCall = kept("other-call", "");
/** Whether this page keeps the transmitter on the air, so that words go as they are typed. */
export const isHeld = new Store(false);

let [queue, aborts, wasOn] = [Promise.resolve(), 0, false];

state.subscribe(() => {
  const isOn = state.value?.transmitter?.state === "sending";
  if (wasOn && !isOn) isHeld.set(false);
  wasOn = isOn;
});

function enqueue(work: (isAborted: () => boolean) => Promise<void>): void {
  const before = aborts;
  const done = queue.then(() => work(() => aborts !== before));
  attempt(done);
  queue = done.catch(() => isHeld.set(false));
}

/** Hands over `text`, and then gives `order`. Text that does not get there is back in the line. */
export function say(text: string, order?: "idle" | "end" | "tune"): void {
  if (order) isHeld.set(order === "idle");
  enqueue(async (isAborted) => {
    if (text && !isAborted())
      await call("POST", "transmitter/text", { text }).catch((error: unknown) => {
        line.set(text + line.value);
        throw error;
      });
    if (order && !isAborted()) await call("POST", `transmitter/${order}`);
  });
}

export function abort(): void {
  aborts += 1;
  isHeld.set(false);
  attempt(call("POST", "transmitter/abort"));
  // Again behind an order that was already on its way.
  enqueue(() => call("POST", "transmitter/abort"));
}

export const tune = (change: Values): void => enqueue(() => call("PATCH", "transmitter", change));
