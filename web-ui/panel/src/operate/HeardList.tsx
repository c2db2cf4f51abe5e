import type { JSX } from "react";
import { clock, decibels, frequency, utc } from "../format";
import { inform } from "../parts/Notice";
import { copy } from "../parts/saving";
import { useStore } from "../store";
import type { State } from "../types";
import { heard, type Heard } from "./heard";
import { ownCall } from "./Macros";

const asLine = ({ call, firstMs, freqHz, mode, isConfirmed }: Heard): string =>
  [utc(firstMs), call, frequency(freqHz ?? 0), mode, isConfirmed ? "" : "unconfirmed"]
    .join("\t")
    .trim();

interface Props {
  state: State;
  /** What a click does, in words. */
  verb: string;
  onPick: (station: Heard) => void;
}

export function HeardList({ state, verb, onPick }: Props): JSX.Element {
  const all = useStore(heard);
  const calls = all.calls.filter(
    (it) => it.call !== ownCall(state) && (it.source ?? null) === state.source,
  );
  function clear(): void {
    heard.set({ sinceMs: state.unix_ms, calls: [] });
    inform("The list is cleared.", { label: "Undo", run: () => heard.set(all) });
  }
  return (
    <section className="heard" aria-label="Heard">
      <header className="row">
        <h2>Heard</h2>
        <span className="dim">{calls.length || ""}</span>
        <button
          className="end"
          disabled={calls.length === 0}
          onClick={() => copy(calls.map(asLine).join("\n"))}
        >
          Copy
        </button>
        <button disabled={calls.length === 0} onClick={clear}>
          Clear
        </button>
      </header>
      {calls.length === 0 && (
        <p className="empty">Each call sign that follows DE is listed here.</p>
      )}
      <ol>
        {calls.map((it) => (
          <li key={it.call}>
            <button
              title={`${verb} on ${frequency(it.freqHz ?? 0)}. Last heard ${clock(it.lastMs)} UTC`}
              onClick={() => onPick(it)}
            >
              <time className="dim">{clock(it.firstMs).slice(0, 5)}</time>
              <b className="call">{it.call}</b>
              {!it.isConfirmed && <i className="doubt">unconfirmed</i>}
              <span className="dim end">
                {it.mode} {decibels(it.snrDb ?? 0)}
              </span>
            </button>
          </li>
        ))}
      </ol>
    </section>
  );
}
