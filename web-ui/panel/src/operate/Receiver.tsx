import { useState, type JSX } from "react";
import { call } from "../api";
import type { Channel } from "../channels";
import { decibels, frequency, parseHertz } from "../format";
import { picturesReceived } from "../live";
import { Arriving } from "../parts/Arriving";
import { Entry } from "../parts/Entry";
import { ModeSelect } from "../parts/ModeSelect";
import { attempt, complain } from "../parts/Notice";
import { Scope } from "../parts/Scope";
import { Transcript } from "../parts/Transcript";
import { useStore } from "../store";
import type { Mode, Running, Values } from "../types";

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
  /** The skimmer's copy of the station that this receiver was opened on. */
  skimmed?: string;
  modes: Mode[];
  isHidden: boolean;
}

export function Receiver({ running, channel, skimmed, modes, isHidden }: Props): JSX.Element {
  const { name, graph, state, error } = running;
  const { mode, reverse } = graph.parameters ?? {};
  const [{ freqHz }, output] = [tuningOf(running, modes), scopeOutput(running)];
  // A decoder takes seconds to give its first text. Until then the skimmer's is followed.
  const [earlier, setEarlier] = useState<string>();
  if (!channel?.text && skimmed !== earlier) setEarlier(skimmed);
  const tune = (change: Values) => attempt(call("PATCH", `receivers/${name}`, change));
  const retune = (text: string) => {
    const freq_hz = parseHertz(text);
    if (freq_hz === undefined) complain("Write a frequency like 1500, 7074 kHz or 14.0735M.");
    else tune({ freq_hz });
  };
  const isCopying = state === "running" && channel && (channel.isOpen || channel.painting);
  return (
    <section className="card receiver" aria-label={`Receiver ${name}`}>
      <header className="row">
        <h3>{name}</h3>
        {typeof mode === "string" && (
          <ModeSelect modes={modes} value={mode} onChange={(mode) => tune({ mode })} />
        )}
        {freqHz !== undefined && (
          <Entry aria-label="Frequency" size={13} value={frequency(freqHz)} onCommit={retune} />
        )}
        {typeof reverse === "boolean" && (
          <label>
            <input
              type="checkbox"
              checked={reverse}
              onChange={(event) => tune({ reverse: event.target.checked })}
            />{" "}
            Reverse
          </label>
        )}
        <span className={isCopying ? "chip good" : "chip"} title="Signal over noise in 2500 Hz">
          {isCopying
            ? `SNR ${decibels(channel.snrDb ?? 0)}`
            : state === "running"
              ? "listening"
              : state}
        </span>
        <a className="button end" href={`#edit/${name}`}>
          Edit graph
        </a>
        <button
          aria-label={`Close ${name}`}
          onClick={() => attempt(call("DELETE", `graphs/${name}`))}
        >
          Close
        </button>
      </header>
      {error && <p className="fault">{error}</p>}
      <div className="copy">
        <Transcript earlier={earlier} name={name} text={channel?.text ?? ""} />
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
      {channel?.secondary && (
        <p className="secondary">
          <span className="dim">Secondary</span> {channel.secondary}
        </p>
      )}
    </section>
  );
}
