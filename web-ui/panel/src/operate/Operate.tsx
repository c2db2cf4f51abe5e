import { useState, type JSX } from "react";
import { call } from "../api";
import { keyOf, stations as stationsIn, type Channel } from "../channels";
import { passband } from "../format";
import * as live from "../live";
import { ModeSelect } from "../parts/ModeSelect";
import { attempt } from "../parts/Notice";
import { useStore } from "../store";
import type { Mode, Running, State } from "../types";
import { playDemo } from "../views/Source";
import { Receiver, tuningOf } from "./Receiver";
import { Sites, Station } from "./Station";
import { TransmitterCard } from "./TransmitterCard";
import { Waterfall } from "./Waterfall";

export function Operate({
  state,
  modes,
  isHidden,
}: {
  state: State;
  modes: Mode[];
  isHidden: boolean;
}): JSX.Element {
  const channels = useStore(live.channels);
  const [mode, setMode] = useState("thor-16");
  // For each receiver, the key of the station that it was opened on.
  const [origins, setOrigins] = useState<Record<string, string>>({});
  const band = state.stream && passband(state.stream);
  const widthOf = (name?: string) => modes.find((it) => it.name === name)?.width_hz ?? 0;
  const everywhere = stationsIn(channels, state);
  const isShown = ({ source }: Channel) => (source ?? null) === state.source;
  const stations = everywhere.filter((it) => it.site === undefined && isShown(it));
  // It listens to the first source.
  const transmitter = state.source === state.sources[0]?.source ? state.transmitter : null;
  const receivers = state.graphs.filter(({ graph }) =>
    Object.entries(graph.blocks).some(([name, block]) => (block.type ?? name) === "input"),
  );
  const markers = receivers.flatMap((running) => {
    const { mode, freqHz } = tuningOf(running, modes);
    return freqHz === undefined
      ? []
      : [{ name: running.name, mode: mode?.name, freqHz, widthHz: mode?.width_hz ?? 0 }];
  });
  const carrier = transmitter && {
    name: "modem",
    mode: transmitter.mode,
    freqHz: transmitter.freq_hz,
    widthHz: widthOf(transmitter.mode),
  };

  function open(mode = "", hz = 0, origin = ""): void {
    const show = (name: string) =>
      document.querySelector<HTMLElement>(`[aria-label="Text of ${name}"]`)?.focus();
    const there = markers.find(
      (it) => it.mode === mode && Math.abs(it.freqHz - hz) < it.widthHz / 8,
    );
    if (there) return show(there.name);
    const opened = call<Running>("POST", "receivers", { mode, freq_hz: Math.round(hz) });
    attempt(opened.then(({ name }) => setOrigins((known) => ({ ...known, [name]: origin }))));
  }

  function pick(hz: number, centreHz: number): void {
    const covering = stations.filter(
      (it) => Math.abs((it.freqHz ?? 0) - hz) < 0.6 * widthOf(it.mode),
    );
    const station = covering.find((it) => it.isOpen) ?? covering[0];
    open(station?.mode ?? mode, station?.freqHz ?? centreHz, station?.key);
  }

  if (!band && state.sites)
    return (
      <section className="stations elsewhere" aria-label="Stations" hidden={isHidden}>
        <header className="row">
          <h2>Stations</h2>
          <Sites sites={state.sites} />
        </header>
        {everywhere.length === 0 && <p className="empty">No site is hearing a station.</p>}
        {everywhere.map((station) => (
          <Station key={station.key} station={station} />
        ))}
      </section>
    );
  return (
    <div className="operate" hidden={isHidden}>
      {band ? (
        <Waterfall
          key={state.source}
          band={band}
          stations={stations}
          markers={carrier ? [...markers, carrier] : markers}
          widthHz={widthOf(mode)}
          onPick={pick}
          onStation={(it) => open(it.mode, it.freqHz, it.key)}
        />
      ) : (
        <div className="welcome">
          <h2>Nothing to listen to yet</h2>
          <p>Drop a recording anywhere on this page, or</p>
          <div className="row">
            <a className="button primary" href="#source">
              Choose a source
            </a>
            <button onClick={playDemo}>Play the demo band</button>
          </div>
        </div>
      )}
      <section className="receivers" aria-label="Receivers">
        <header className="row">
          <h2>Receivers</h2>
          <label className="end dim">
            Unlabelled signals open as <ModeSelect modes={modes} value={mode} onChange={setMode} />
          </label>
        </header>
        {transmitter && (
          <TransmitterCard
            transmitter={transmitter}
            channel={channels.get(keyOf(state.source, "modem"))}
            modes={modes}
          />
        )}
        {receivers.length === 0 && (
          <p className="empty">
            Click a signal in the waterfall to open a receiver on it. Scroll or pinch to zoom, and
            drag to pan.
          </p>
        )}
        {receivers.toReversed().map((running) => (
          <Receiver
            key={running.name}
            running={running}
            skimmed={channels.get(origins[running.name] ?? "")?.text}
            channel={channels.get(keyOf(state.source, running.name))}
            modes={modes}
            isHidden={isHidden}
          />
        ))}
      </section>
      <section className="stations" aria-label="Stations">
        <header className="row">
          <h2>Stations</h2>
          <label className="end">
            <input
              type="checkbox"
              role="switch"
              checked={state.skimmer}
              onChange={(event) => attempt(call("PUT", "skimmer", { on: event.target.checked }))}
            />{" "}
            Skimmer
          </label>
        </header>
        {state.sites && <Sites sites={state.sites} />}
        {everywhere.length === 0 && (
          <p className="empty">
            {state.skimmer
              ? "Listening. A station shows up some seconds after it starts."
              : "Turn the skimmer on to find, label and copy every station."}
          </p>
        )}
        {everywhere.map((station) => (
          <Station
            key={station.key}
            station={station}
            onOpen={() =>
              isShown(station)
                ? open(station.mode, station.freqHz, station.key)
                : live.pickSource(station.source ?? "")
            }
          />
        ))}
      </section>
    </div>
  );
}
