import type { JSX } from "react";
import { frequency, parseHertz } from "../format";
import type { Mode, Values } from "../types";
import { Entry } from "./Entry";
import { ModeSelect } from "./ModeSelect";
import { complain } from "./Notice";

interface Props {
  modes: Mode[];
  /** Each control is shown if it has a value. */
  mode?: string;
  freqHz?: number;
  reverse?: boolean;
  onTune: (change: Values) => void;
}

export function Switch(props: {
  label: string;
  title?: string;
  isOn: boolean;
  onChange: (isOn: boolean) => void;
}): JSX.Element {
  return (
    <label title={props.title}>
      <input
        type="checkbox"
        checked={props.isOn}
        onChange={({ target }) => props.onChange(target.checked)}
      />{" "}
      {props.label}
    </label>
  );
}

/** A receiver's or the transmitter's mode, frequency and sideband. */
export function Tuning({ modes, mode, freqHz, reverse, onTune }: Props): JSX.Element {
  const retune = (text: string) => {
    const freq_hz = parseHertz(text, freqHz);
    if (freq_hz === undefined) complain("Write a frequency like 1500, 7074 kHz or 14.0735M.");
    else onTune({ freq_hz });
  };
  return (
    <>
      {mode !== undefined && (
        <ModeSelect modes={modes} value={mode} onChange={(mode) => onTune({ mode })} />
      )}
      {freqHz !== undefined && (
        <Entry aria-label="Frequency" size={13} value={frequency(freqHz)} onCommit={retune} />
      )}
      {reverse !== undefined && (
        <Switch label="Reverse" isOn={reverse} onChange={(reverse) => onTune({ reverse })} />
      )}
    </>
  );
}
