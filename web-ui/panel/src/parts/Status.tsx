import type { JSX } from "react";
import { frequency, scaled } from "../format";
import { pickSource, troubles } from "../live";
import { useStore } from "../store";
import type { State } from "../types";

function summary({ stream }: State): string {
  if (!stream) return "No source";
  const centre = stream.center_hz === 0 ? "" : ` at ${frequency(stream.center_hz)}`;
  return `${stream.item === "real" ? "Audio" : "IQ"}, ${scaled(stream.rate_hz, "S/s")}${centre}`;
}

/** The source's health, and the log of gaps and errors. */
export function Status({
  state,
  isConnected,
}: {
  state?: State;
  isConnected: boolean;
}): JSX.Element {
  const log = useStore(troubles);
  const source = state?.graphs.find(({ name }) => name === "source");
  const alarms = [
    !isConnected && "Server unreachable; retrying",
    source?.error && `Source failed: ${source.error}`,
    source?.state === "ended" && "The source has ended",
    state?.trouble && `No samples: ${state.trouble}`,
    ...(state?.sources ?? []).map(
      (it) => it.source !== state?.source && it.error && `Source ${it.source ?? 1} failed`,
    ),
    state?.is_overloaded && "Overload: turn the gain down",
    ...(state?.alarms ?? []).map((alarm) => alarm.replace(/^./, (it) => it.toUpperCase())),
  ].filter((alarm) => typeof alarm === "string");
  return (
    <div className="status">
      {alarms.map((alarm) => (
        <span key={alarm} className="chip bad" role="alert">
          {alarm}
        </span>
      ))}
      {log.length > 0 && (
        <details>
          <summary className="chip warn">Gaps and errors: {log.length}</summary>
          <div className="card log">
            {log.map(({ site, remote, source, graph, event, time_s, duration_s, text }, place) => (
              <p key={place}>
                <b>{[remote && site, source, graph].filter(Boolean).join(" ")}</b>{" "}
                {event === "gap"
                  ? `gap${duration_s ? ` of ${duration_s} s` : ""} at ${time_s} s`
                  : "error"}
                : {text}
              </p>
            ))}
            <button onClick={() => troubles.set([])}>Clear</button>
          </div>
        </details>
      )}
      {state?.transmitter && state.transmitter.state !== "receiving" && (
        <span className="chip bad">{state.transmitter.is_keyed ? "On the air" : "Sending"}</span>
      )}
      {state && state.sources.length > 1 && (
        <select
          aria-label="Source shown"
          value={state.source ?? ""}
          onChange={({ target }) => pickSource(target.value)}
        >
          {state.sources.map(({ source }) => (
            <option key={source} value={source ?? ""}>
              Source {source ?? 1}
            </option>
          ))}
        </select>
      )}
      {state && (
        <a className="chip" href="#source">
          {summary(state)}
        </a>
      )}
    </div>
  );
}
