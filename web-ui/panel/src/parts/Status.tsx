import type { JSX } from "react";
import { frequency, scaled } from "../format";
import { pickSource, troubles } from "../live";
import { listening } from "../operate/listening";
import { useStore } from "../store";
import type { State, Transmitter } from "../types";
import { plain } from "../words";

function summary({ stream }: State): string {
  if (!stream) return "No source";
  const centre = stream.center_hz === 0 ? "" : ` at ${frequency(stream.center_hz)}`;
  return `${stream.item === "real" ? "Audio" : "IQ"}, ${scaled(stream.rate_hz, "S/s")}${centre}`;
}

function Ptt({
  transmitter: { state, is_keyed, can_key },
}: {
  transmitter: Transmitter;
}): JSX.Element {
  const isOn = is_keyed || state !== "receiving";
  const doing = state === "tuning" ? "Tuning" : isOn ? "Sending" : "Receiving";
  return (
    <span
      className={isOn ? "chip ptt on" : "chip ptt"}
      role="img"
      aria-label={`PTT ${is_keyed ? "on" : "off"}`}
    >
      {doing} · {can_key ? `PTT ${is_keyed ? "on" : "off"}` : "no PTT"}
    </span>
  );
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
  const spot = useStore(listening);
  const source = state?.graphs.find(({ name }) => name === "source");
  const isConnecting =
    source?.state === "running" && source.connections.every((it) => it.items === 0);
  const alarms = [
    !isConnected && "Server unreachable; retrying",
    source?.error && `Source failed: ${plain(source.error)}`,
    source?.state === "ended" && "The source has ended",
    state?.trouble &&
      `${isConnecting ? "Still connecting" : "No samples"}: ${plain(state.trouble)}`,
    ...(state?.sources ?? []).map(
      (it) => it.source !== state?.source && it.error && `Source ${it.source ?? 1} failed`,
    ),
    state?.is_overloaded && "Overload: turn the gain down",
    ...(state?.alarms ?? []).map((alarm) => plain(alarm).replace(/^./, (it) => it.toUpperCase())),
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
                : {plain(text ?? "")}
              </p>
            ))}
            <button onClick={() => troubles.set([])}>Clear</button>
          </div>
        </details>
      )}
      {isConnecting && !state?.trouble && (
        <span className="chip warn">Connecting to the source…</span>
      )}
      {spot && (
        <button
          className="chip good"
          title="Stop listening"
          onClick={() => listening.set(undefined)}
        >
          Listening{spot.freqHz !== undefined && `, ${frequency(spot.freqHz)}`}{" "}
          {spot.demodulation.toUpperCase()} ✕
        </button>
      )}
      {state?.dial && (
        <span className="chip dial">
          Dial {frequency(state.dial.freq_hz)} {state.dial.mode}
        </span>
      )}
      {state?.transmitter && <Ptt transmitter={state.transmitter} />}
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
