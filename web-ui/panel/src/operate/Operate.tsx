import { useEffect, useRef, useState, type JSX } from "react";
import { call } from "../api";
import { keyOf, stations as stationsIn, type Channel } from "../channels";
import { passband } from "../format";
import * as live from "../live";
import { ModeSelect } from "../parts/ModeSelect";
import { attempt } from "../parts/Notice";
import { useStore } from "../store";
import type { Mode, Running, State } from "../types";
import { playDemo } from "../views/Source";
import { focusLine } from "./Composer";
import { Conversation } from "./Conversation";
import { HeardList } from "./HeardList";
import { DEMODULATIONS, listening, type Spot } from "./listening";
import { Receiver, tuningOf } from "./Receiver";
import { otherCall, tune } from "./sending";
import { Sites, Station } from "./Station";
import { Waterfall, type Marker } from "./Waterfall";

/** A signal to go to. */
interface Target {
  mode?: string;
  freqHz?: number;
  reverse?: boolean;
  call?: string;
}

/** What each demodulation hears, from its dial. */
const HEARD_HZ = { usb: [0, 3000], lsb: [-3000, 0], am: [-4000, 4000], fm: [-8000, 8000] } as const;

function listener({ freqHz = 0, demodulation }: Spot): Marker {
  const [low, high] = HEARD_HZ[demodulation];
  const name = demodulation.toUpperCase();
  return { name, freqHz: freqHz + (low + high) / 2, widthHz: high - low, kind: "listener" };
}

/** Differs whenever the waterfall's past and zoom no longer apply. */
function bandKey({ source, stream, graphs }: State): string {
  const blocks = Object.values(graphs.find(({ name }) => name === "source")?.graph.blocks ?? {});
  const places = blocks.map(({ path, device, address }) => path ?? device ?? address);
  return JSON.stringify([source, stream && passband(stream), places]);
}

export function Operate({
  state,
  modes,
  isHidden,
}: {
  state: State;
  modes: Mode[];
  isHidden: boolean;
}): JSX.Element {
  const [channels, spot] = [useStore(live.channels), useStore(listening)];
  const [mode, setMode] = useState("thor-16");
  const [tool, setTool] = useState("receive");
  /** The receiver to bring into view, once it is there. */
  const [wanted, setWanted] = useState<string>();
  const isOpening = useRef(false);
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
  const tuned = receivers.flatMap((running) => {
    const [{ mode, freqHz }, reverse] = [
      tuningOf(running, modes),
      running.graph.parameters?.reverse === true,
    ];
    const widthHz = mode?.width_hz ?? 0;
    return freqHz === undefined
      ? []
      : [{ name: running.name, mode: mode?.name, freqHz, reverse, widthHz }];
  });
  const markers: Marker[] = [...tuned, ...(spot && !spot.receiver ? [listener(spot)] : [])];
  if (transmitter)
    markers.push({
      name: "TX",
      freqHz: transmitter.freq_hz,
      widthHz: widthOf(transmitter.mode),
      kind: "transmitter",
    });

  useEffect(() => {
    const card = document.querySelector(`[aria-label="Receiver ${wanted}"]`);
    if (!card) return;
    card.scrollIntoView({ block: "nearest" });
    setWanted(undefined);
  }, [wanted, state]);

  function open({ mode, freqHz = 0, reverse = false }: Target): void {
    const there = tuned.find(
      (it) =>
        it.mode === mode && it.reverse === reverse && Math.abs(it.freqHz - freqHz) < it.widthHz / 8,
    );
    if (there) return setWanted(there.name);
    if (isOpening.current) return;
    isOpening.current = true;
    const opened = call<Running>("POST", "receivers", {
      mode,
      freq_hz: Math.round(freqHz),
      reverse,
    });
    attempt(opened.then(({ name }) => setWanted(name)).finally(() => (isOpening.current = false)));
  }

  function answer({ mode, freqHz = 0, reverse = false, call }: Target): void {
    tune({ mode: mode ?? null, freq_hz: Math.round(freqHz), reverse });
    if (call) otherCall.set(call);
    focusLine();
  }

  function act(target: Target, hz = target.freqHz): void {
    const demodulation = DEMODULATIONS.find((it) => it === tool);
    if (demodulation) listening.set({ freqHz: hz, demodulation });
    else if (tool === "answer" && transmitter) answer(target);
    else open(target);
  }

  function pick(hz: number, centreHz: number): void {
    const covering = stations.filter(
      (it) => Math.abs((it.freqHz ?? 0) - hz) < 0.6 * widthOf(it.mode),
    );
    const own = tool === "answer" && transmitter ? transmitter : { mode, reverse: false };
    act(
      covering.find((it) => it.isOpen) ??
        covering[0] ?? { mode: own.mode, reverse: own.reverse, freqHz: centreHz },
      hz,
    );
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
    <div className={transmitter ? "operate talking" : "operate"} hidden={isHidden}>
      {band ? (
        <Waterfall
          key={bandKey(state)}
          band={band}
          stations={stations}
          markers={markers}
          widthHz={{ receive: widthOf(mode), answer: widthOf(transmitter?.mode) }[tool] ?? 0}
          onPick={pick}
          onStation={act}
        >
          <select
            aria-label="What a click does"
            value={tool}
            onChange={({ target }) => setTool(target.value)}
          >
            <option value="receive">Click opens a receiver</option>
            {transmitter && <option value="answer">Click tunes the transmitter</option>}
            {DEMODULATIONS.map((it) => (
              <option key={it} value={it}>
                Click listens in {it.toUpperCase()}
              </option>
            ))}
          </select>
        </Waterfall>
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
      {transmitter && (
        <Conversation state={state} transmitter={transmitter} modes={modes} isHidden={isHidden} />
      )}
      <section className="receivers" aria-label="Receivers">
        <header className="row">
          <h2>Receivers</h2>
          <label className="end dim">
            Unlabelled signals: <ModeSelect modes={modes} value={mode} onChange={setMode} />
          </label>
        </header>
        {receivers.length === 0 && (
          <p className="empty">
            Click a signal to open a receiver on it. Scroll or pinch to zoom, and drag to pan.
          </p>
        )}
        {receivers.toReversed().map((running) => (
          <Receiver
            key={running.name}
            running={running}
            channel={channels.get(keyOf(state.source, running.name))}
            modes={modes}
            isHidden={isHidden}
          />
        ))}
      </section>
      <HeardList
        state={state}
        verb={transmitter ? "Answer" : "Open a receiver"}
        onPick={transmitter ? answer : open}
      />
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
            hasClip={stations.includes(station)}
            onOpen={() =>
              isShown(station) ? open(station) : live.pickSource(station.source ?? "")
            }
          />
        ))}
      </section>
    </div>
  );
}
