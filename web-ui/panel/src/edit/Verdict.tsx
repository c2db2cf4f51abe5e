import type { JSX } from "react";
import type { Fault, Running } from "../types";
import { describe } from "./BlockNode";
import { discard, insist, send, type Draft } from "./draft";

const OUTCOMES = { started: "Started", "in-place": "Changed in place", swapped: "Swapped in" };
const HITCHES = {
  sending: "Sending…",
  refused: "Edit refused",
  unreachable: "Not sent",
  conflict: "Changed elsewhere",
};
const SHOWN_FAULTS = 4;

export function Outcome({
  draft: { hitch, revision, applied },
  running,
}: {
  draft: Draft;
  running?: Running;
}): JSX.Element {
  const isRunning = running?.state === "running";
  const usual = !isRunning
    ? `The graph has ${running?.state ?? "ended"}`
    : applied
      ? `${OUTCOMES[applied]}; running`
      : "Running";
  return (
    <span role="status" className={`chip end ${hitch ? "warn" : isRunning ? "good" : "bad"}`}>
      {hitch === "refused" && revision === 0 ? "Not running yet" : hitch ? HITCHES[hitch] : usual}
    </span>
  );
}

interface Props {
  draft: Draft;
  running?: Running;
  faults: Fault[];
  onSelect: (block?: string) => void;
}

/** Why the server does not run what is shown, and the ways out. */
export function Verdict({
  draft: { name, hitch },
  running,
  faults,
  onSelect,
}: Props): JSX.Element | false {
  const isShown = faults.length > 0 || hitch === "unreachable" || hitch === "conflict";
  const before =
    running?.state === "running" ? "The old graph is still running." : "Nothing has changed.";
  return (
    isShown && (
      <div className="card verdict" role="alert">
        {hitch === "unreachable" && (
          <p className="row">
            The server cannot be reached. This edit is kept, and goes to it when it is back.
            <button onClick={() => void send(name)}>Try again</button>
          </p>
        )}
        {hitch === "conflict" && (
          <p className="row">
            {name} has been changed elsewhere since this edit began.
            <button onClick={() => insist(name)}>Use mine</button>
            <button onClick={() => discard(name)}>Take theirs</button>
          </p>
        )}
        {hitch === "refused" && !running && <p>It starts as soon as this is fixed:</p>}
        {hitch === "refused" && running && (
          <p className="row">
            {before} Fix this, or <button onClick={() => discard(name)}>Discard the edit</button>
          </p>
        )}
        {faults.slice(0, SHOWN_FAULTS).map((fault, n) => (
          <button key={n} className="fault" onClick={() => onSelect(fault.block)}>
            {fault.block && `${fault.block}, `}
            {describe(fault)}
          </button>
        ))}
      </div>
    )
  );
}
