import type { JSX } from "react";
import { call } from "../api";
import type { Channel } from "../channels";
import { frequency, parseHertz } from "../format";
import { Entry } from "../parts/Entry";
import { ModeSelect } from "../parts/ModeSelect";
import { attempt, complain } from "../parts/Notice";
import { OnAir } from "../parts/OnAir";
import { Transcript } from "../parts/Transcript";
import type { Mode, Transmitter, Values } from "../types";

interface Props {
  transmitter: Transmitter;
  channel?: Channel;
  modes: Mode[];
}

/** The mode and the carrier that flmsg and the other clients share, and what is heard there. */
export function TransmitterCard({ transmitter, channel, modes }: Props): JSX.Element {
  const tune = (change: Values) => attempt(call("PATCH", "transmitter", change));
  const retune = (text: string) => {
    const freq_hz = parseHertz(text);
    if (freq_hz === undefined) complain("Write a frequency like 1500 or 7074 kHz.");
    else tune({ freq_hz });
  };
  return (
    <section className="card receiver" aria-label="Transmitter">
      <header className="row">
        <h3>modem</h3>
        <ModeSelect modes={modes} value={transmitter.mode} onChange={(mode) => tune({ mode })} />
        <Entry
          aria-label="Frequency"
          size={13}
          value={frequency(transmitter.freq_hz)}
          onCommit={retune}
        />
        <label>
          <input
            type="checkbox"
            checked={transmitter.reverse}
            onChange={(event) => tune({ reverse: event.target.checked })}
          />{" "}
          Reverse
        </label>
        <a className="button end" href="#send">
          Send…
        </a>
      </header>
      <OnAir transmitter={transmitter} />
      <div className="copy">
        <Transcript name="modem" text={channel?.text ?? ""} />
      </div>
    </section>
  );
}
