import type { JSX } from "react";
import { passband } from "../format";
import { state } from "../live";
import { useStore } from "../store";
import { listening } from "./listening";

interface Props {
  receiver: string;
  freqHz: number;
  /** The audio frequency at which its mode is usually heard. */
  pitchHz: number;
}

/** Audio is heard as it is, and IQ as a radio on the upper sideband would give it. */
export function ListenButton({ receiver, freqHz, pitchHz }: Props): JSX.Element {
  const [isOn, stream] = [useStore(listening)?.receiver === receiver, useStore(state)?.stream];
  const dialHz =
    stream?.item === "complex" ? Math.max(freqHz - pitchHz, passband(stream)[0] + 1) : undefined;
  return (
    <button
      aria-pressed={isOn}
      aria-label={`Listen to ${receiver}`}
      onClick={() =>
        listening.set(isOn ? undefined : { receiver, freqHz: dialHz, demodulation: "usb" })
      }
    >
      Listen
    </button>
  );
}
