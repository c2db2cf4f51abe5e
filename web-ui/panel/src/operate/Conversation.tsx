import type { JSX } from "react";
import { clock, decibels } from "../format";
import { Transcript } from "../parts/Transcript";
import { Switch, Tuning } from "../parts/Tuning";
import { useStore } from "../store";
import type { Mode, State, Transmitter } from "../types";
import { plain } from "../words";
import { Composer } from "./Composer";
import { ListenButton } from "./ListenButton";
import { tune } from "./sending";
import { turns, type Turn } from "./turns";

function Over({ turn, waiting }: { turn: Turn; waiting: string }): JSX.Element {
  const { isSent, firstMs, text, cut, form } = turn;
  return (
    <p className={isSent ? "turn sent" : "turn"}>
      <time title="UTC">
        {clock(firstMs)} {isSent ? "TX" : "RX"}
      </time>
      <bdi>
        <span className="text">{waiting ? text.trimStart() : text.trim()}</span>
        {waiting && <span className="waiting">{waiting.trimEnd()}</span>}
        {cut && <span className="fault">Cut short: {plain(cut)}.</span>}
        {form && (
          <a className="chip good" href={`#forms/${encodeURIComponent(form)}`}>
            Open the form
          </a>
        )}
      </bdi>
    </p>
  );
}

interface Props {
  state: State;
  transmitter: Transmitter;
  modes: Mode[];
  isHidden: boolean;
}

/** The transmitter that flmsg and the other clients share, and what is said on its frequency. */
export function Conversation({ state, transmitter, modes, isHidden }: Props): JSX.Element {
  const { freq_hz, reverse, sent, unsent, snr_db, error } = transmitter;
  const mode = modes.find(({ name }) => name === transmitter.mode);
  const all = useStore(turns);
  const open = all.findLast((it) => it.isSent && it.isOpen);
  // Events tell sooner than the state what has gone out.
  const waiting = open?.text.startsWith(sent)
    ? unsent.slice(open.text.length - sent.length)
    : unsent;
  const shown = all.filter((it) => it === open || it.text.trim() || it.cut);
  return (
    <section className="conversation" aria-label="Transmitter">
      <header className="row">
        <Tuning
          modes={modes}
          mode={transmitter.mode}
          freqHz={freq_hz}
          reverse={reverse}
          onTune={tune}
        />
        <Switch
          label="AFC"
          title="Answer exactly where the other station is"
          isOn={transmitter.afc}
          onChange={(afc) => tune({ afc })}
        />
        <Switch
          label="RSID"
          title="Announce the mode before each over, and follow others' announcements"
          isOn={transmitter.sends_rsid}
          onChange={(isOn) => tune({ sends_rsid: isOn, follows_rsid: isOn })}
        />
        {snr_db !== null && <span className="chip good">SNR {decibels(snr_db)}</span>}
        <span className="end">
          <ListenButton
            receiver="the transmitter's frequency"
            freqHz={freq_hz}
            pitchHz={transmitter.carrier_hz}
          />
        </span>
      </header>
      {error && <p className="fault">{plain(error)}</p>}
      <Transcript label="Conversation">
        {shown.length === 0 && !waiting && (
          <p className="dim">
            What is heard on this frequency, and what you send.
            {transmitter.is_looped &&
              " This transmitter sends onto the recording that is playing, and keys no radio."}
          </p>
        )}
        {shown.map((turn) => (
          <Over
            key={`${turn.isSent}${turn.firstMs}`}
            turn={turn}
            waiting={turn === open ? waiting : ""}
          />
        ))}
        {!open && waiting && <p className="waiting">{waiting}</p>}
      </Transcript>
      <Composer state={state} mode={mode} isHidden={isHidden} />
    </section>
  );
}
