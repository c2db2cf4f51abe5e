import type { JSX } from "react";
import { call } from "../api";
import type { Transmitter } from "../types";
import { plain } from "../words";
import { attempt } from "./Notice";

const SHOWN_CHARACTERS = 60;

/** What the transmitter is doing, whoever has asked for it, and the way to stop that. */
export function OnAir({ transmitter }: { transmitter: Transmitter }): JSX.Element | null {
  const { state, can_key, sent, unsent, cut } = transmitter;
  if (state === "receiving") {
    if (cut) return <p className="fault">Cut short: {plain(cut)}.</p>;
    const unkeyed = can_key ? "" : " No radio was keyed from here.";
    return sent ? (
      <p className="dim">
        Sent {[...sent].length} characters.{unkeyed}
      </p>
    ) : null;
  }
  return (
    <p className="row">
      {state === "tuning" ? "Tuning…" : "Sending…"}
      <bdi>
        {sent.slice(-SHOWN_CHARACTERS)}
        <span className="dim">{unsent.slice(0, SHOWN_CHARACTERS)}</span>
      </bdi>
      <button type="button" onClick={() => attempt(call("POST", "transmitter/abort"))}>
        Stop
      </button>
    </p>
  );
}
