import { useState, type JSX } from "react";
import { call } from "../api";
import type { Channel } from "../channels";
import { closeGraph } from "../edit/graphs";
import { decibels } from "../format";
import { picturesReceived } from "../live";
import { Arriving } from "../parts/Arriving";
import { attempt } from "../parts/Notice";
import { Scope } from "../parts/Scope";
import { Transcript } from "../parts/Transcript";
import { Tuning } from "../parts/Tuning";
import { useStore } from "../store";
import type { Mode, Running, Values } from "../types";
import { plain } from "../words";
import { ListenButton } from "./ListenButton";

/** A receiver's mode and frequency, where its graph has them as parameters. */
export function tuningOf({ graph }: Running, modes: Mode[]): { mode?: Mode; freqHz?: number } {
  const { mode: name, freq_hz } = graph.parameters ?? {};
  const mode = modes.find((it) => it.name === name);
  return {
    mode,
    freqHz:
      typeof freq_hz === "number"
        ? freq_hz
        : freq_hz === "$mode.centre_hz"
          ? mode?.centre_hz
          : undefined,
  };
}

/** The symbols just before they are decided: tones, or else points. */
function scopeOutput({ connections }: Running): string | undefined {
  const decided = connections.filter(({ item }) => item !== "complex" && item !== "real");
  const into = (from: string) =>
    connections.find(({ to }) => to.split(".")[0] === from.split(".")[0]);
  const points = decided.map(({ from }) => into(from)).find((it) => it?.item === "complex");
  return (connections.find(({ item }) => item === "tones") ?? points ?? connections.at(-1))?.from;
}

function Avatar({ callSign }: { callSign: string }): JSX.Element {
  const [isThere, setThere] = useState(false);
  const source = `/api/avatars/${encodeURIComponent(callSign.toLowerCase().replaceAll("/", "_"))}.png?${useStore(picturesReceived)}`;
  return (
    <img
      className="picture"
      hidden={!isThere}
      src={source}
      alt={`Avatar of ${callSign}`}
      onLoad={() => setThere(true)}
      onError={() => setThere(false)}
    />
  );
}

interface Props {
  running: Running;
  channel?: Channel;
  modes: Mode[];
  isHidden: boolean;
}

export function Receiver({ running, channel, modes, isHidden }: Props): JSX.Element {
  const { name, graph, state, error } = running;
  const { mode, reverse } = graph.parameters ?? {};
  const [{ freqHz, mode: known }, output] = [tuningOf(running, modes), scopeOutput(running)];
  const tune = (change: Values) => attempt(call("PATCH", `receivers/${name}`, change));
  const isCopying = state === "running" && channel && (channel.isOpen || channel.painting);
  return (
    <section className="card receiver" aria-label={`Receiver ${name}`}>
      <header className="row">
        <h3>{name}</h3>
        <Tuning
          modes={modes}
          mode={typeof mode === "string" ? mode : undefined}
          freqHz={freqHz}
          reverse={typeof reverse === "boolean" ? reverse : undefined}
          onTune={tune}
        />
        <span className={isCopying ? "chip good" : "chip"} title="Signal over noise in 2500 Hz">
          {isCopying
            ? `SNR ${decibels(channel.snrDb ?? 0)}`
            : state === "running"
              ? "listening"
              : state}
        </span>
        <span className="row end">
          {freqHz !== undefined && (
            <ListenButton receiver={name} freqHz={freqHz} pitchHz={known?.centre_hz ?? 1500} />
          )}
          <a className="button" href={`#edit/${name}`}>
            Edit graph
          </a>
          <button aria-label={`Close ${name}`} onClick={() => closeGraph(name)}>
            Close
          </button>
        </span>
      </header>
      {error && <p className="fault">{plain(error)}</p>}
      <div className="copy">
        <Transcript label={`Text of ${name}`}>{channel?.text}</Transcript>
        {channel?.call && <Avatar callSign={channel.call} />}
        {channel?.painting ? (
          <Arriving painting={channel.painting} />
        ) : (
          channel?.picture && (
            <a href={`#pictures/${channel.picture}`}>
              <img
                className="picture"
                src={`/api/pictures/${channel.picture}`}
                alt="The last picture"
              />
            </a>
          )
        )}
        {output && !isHidden && state === "running" && <Scope graph={name} output={output} />}
      </div>
      {channel?.form && (
        <a href={`#forms/${encodeURIComponent(channel.form)}`}>Open the last form</a>
      )}
      {channel?.secondary && (
        <p className="secondary">
          <span className="dim">Secondary</span> {channel.secondary}
        </p>
      )}
    </section>
  );
}
