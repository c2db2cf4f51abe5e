// The graph as it stands in the editor. Every edit is offered to the server at once. One that is
// refused stays here with its faults, so that a change of several steps can be finished.

import { atRevision, call, Refusal } from "../api";
import { complain } from "../parts/Notice";
import { Store } from "../store";
import type { Fault, Graph, Running } from "../types";

const KEPT_STEPS = 200;

export interface Step {
  graph: Graph;
  past: Graph[];
  future: Graph[];
  /** Why the server runs another graph than this one. */
  faults?: Fault[];
  applied?: Running["applied"];
}

export class Draft extends Store<Step> {
  /** The revision that the edits were made to. */
  private revision: number;
  private latest: Running;
  private isSending = false;

  constructor(running: Running) {
    super({ graph: running.graph, past: [], future: [] });
    [this.revision, this.latest] = [running.revision, running];
  }

  /** Follows other people's edits, unless there is unfinished work here. */
  follow(running: Running): void {
    if (running.revision >= this.latest.revision) this.latest = running;
    if (this.latest.revision > this.revision && !this.isSending && !this.value.faults)
      this.discard();
  }

  /** Goes back to the graph that is running. Undoing past someone else's edit would wipe it. */
  discard(): void {
    const past =
      this.latest.revision === this.revision ? [...this.value.past, this.value.graph] : [];
    this.revision = this.latest.revision;
    this.set({ graph: this.latest.graph, past, future: [] });
  }

  edit(graph: Graph): void {
    this.offer({
      graph,
      past: [...this.value.past.slice(-KEPT_STEPS), this.value.graph],
      future: [],
    });
  }

  undo(): void {
    const { graph, past, future } = this.value;
    const previous = past.at(-1);
    if (previous)
      this.offer({ graph: previous, past: past.slice(0, -1), future: [graph, ...future] });
  }

  redo(): void {
    const {
      graph,
      past,
      future: [next, ...future],
    } = this.value;
    if (next) this.offer({ graph: next, past: [...past, graph], future });
  }

  private offer(step: Step): void {
    this.set({ ...step, faults: this.value.faults });
    if (!this.isSending) void this.send();
  }

  private async send(): Promise<void> {
    const [{ graph }, route] = [this.value, `graphs/${this.latest.name}`];
    this.isSending = true;
    try {
      const running = await call<Running>("PUT", route, graph, atRevision(this.revision));
      this.revision = running.revision;
      this.follow(running);
      this.set({ ...this.value, faults: undefined, applied: running.applied });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 412) {
        complain(`Your edit was refused: ${error.message}. This is the graph that runs now.`);
        this.discard();
        return;
      }
      this.set({
        ...this.value,
        faults: error.faults.length > 0 ? error.faults : [{ message: error.message }],
      });
    } finally {
      this.isSending = false;
    }
    if (this.value.graph !== graph) await this.send();
    else this.follow(this.latest);
  }
}
