import { useState, type JSX } from "react";
import { call, upload } from "../api";
import { parseHertz } from "../format";
import { ModeSelect } from "../parts/ModeSelect";
import { attempt } from "../parts/Notice";
import { OnAir } from "../parts/OnAir";
import { Unsendable, unsendable } from "../parts/Unsendable";
import { kept, useStore } from "../store";
import type { Mode, Running, State } from "../types";
import { plain } from "../words";
import { Files } from "./Files";

const SIZES = ["59x74", "120x150", "160x120", "240x300", "320x240", "640x480"];

const message = kept("message", "");

async function send(form: FormData, mode: string, isToRadio: boolean): Promise<void> {
  const text = (name: string) => {
    const value = form.get(name);
    return typeof value === "string" ? value : undefined;
  };
  const freq_hz = parseHertz(text("freq") ?? "");
  if (text("freq") && freq_hz === undefined)
    throw new Error("Write the audio frequency like 1500.");
  const [picture, size, grey] = [form.get("picture"), text("size"), form.has("grey")];
  await call("POST", "send", {
    mode,
    freq_hz,
    grey,
    text: text("text"),
    file: text("file"),
    device: text("device"),
    reverse: isToRadio ? undefined : form.has("reverse"),
    rsid: form.has("rsid") || undefined,
    picture: picture instanceof File && picture.name ? (await upload(picture)).name : undefined,
    picture_format: size ? `${size}${grey && size !== "avatar" ? "-grey" : ""}` : undefined,
  });
}

function Progress({
  sender: { state, error, graph, connections },
}: {
  sender: Running;
}): JSX.Element {
  const [made, path] = [
    connections.find(({ to }) => to.startsWith("output.")),
    graph.blocks.output?.path,
  ];
  const length = made ? `${(made.items / made.rate_hz).toFixed(1)} s of signal` : "";
  if (error) return <span className="fault">{plain(error)}</span>;
  if (state === "running")
    return (
      <>
        Sending…{" "}
        <button type="button" onClick={() => attempt(call("DELETE", "graphs/send"))}>
          Stop
        </button>
      </>
    );
  return (
    <>
      {made && `Sent ${length}.`}{" "}
      {typeof path === "string" && (
        <a href={`/api/files/${encodeURIComponent(path.replace("files/", ""))}`} download>
          Download {path.replace("files/", "")}
        </a>
      )}
    </>
  );
}

export function Send({ state, modes }: { state: State; modes: Mode[] }): JSX.Element {
  const [text, [isBusy, setBusy]] = [useStore(message), useState(false)];
  const [ownMode, setOwnMode] = useState("thor-16");
  const [target, setTarget] = useState(state.transmitter ? "radio" : "file");
  // Its mode and carrier are those that all its clients see.
  const transmitter = target === "radio" ? state.transmitter : null;
  const mode = transmitter?.mode ?? ownMode;
  const setMode = (mode: string) =>
    transmitter ? attempt(call("PATCH", "transmitter", { mode })) : setOwnMode(mode);
  const sender = state.graphs.find(({ name }) => name === "send");
  const chosen = modes.find(({ name }) => name === mode);
  const hasPictures = chosen?.has_pictures ?? false;
  return (
    <div className="page">
      <h2>Send</h2>
      <form
        className="card stack"
        onSubmit={(event) => {
          event.preventDefault();
          setBusy(true);
          attempt(
            send(new FormData(event.currentTarget), mode, transmitter !== null).finally(() =>
              setBusy(false),
            ),
          );
        }}
      >
        <div className="row">
          <label>
            Mode <ModeSelect modes={modes} value={mode} onChange={setMode} />
          </label>
          <label>
            Audio Hz{" "}
            <input
              name="freq"
              size={6}
              placeholder={String(
                transmitter ? Math.round(transmitter.carrier_hz) : chosen?.centre_hz,
              )}
            />
          </label>
          <label title="Announces the mode first. Some modes always do.">
            <input type="checkbox" name="rsid" /> RSID
          </label>
          {!transmitter && (
            <label>
              <input type="checkbox" name="reverse" /> Reverse
            </label>
          )}
        </div>
        <label className="stack">
          Message
          <textarea
            name="text"
            rows={5}
            placeholder="CQ CQ de N0CALL"
            value={text}
            onChange={({ target }) => message.set(target.value)}
          />
        </label>
        <Unsendable text={text} mode={chosen} onMend={(text) => message.set(text)} />
        <fieldset className="row" disabled={!hasPictures}>
          <label>
            Picture{!hasPictures && " (not in this mode)"}{" "}
            <input type="file" name="picture" accept="image/*" />
          </label>
          <label>
            Size{" "}
            {chosen?.has_any_picture_size ? (
              <input
                name="size"
                size={9}
                placeholder="its own"
                pattern="\d+x\d+"
                title="Such as 200x150"
              />
            ) : (
              <select name="size">
                <option value="">nearest</option>
                {[...SIZES, "avatar"].map((size) => (
                  <option key={size}>{size}</option>
                ))}
              </select>
            )}
          </label>
          <label>
            <input type="checkbox" name="grey" /> Grey
          </label>
        </fieldset>
        <div className="row">
          <label>
            To{" "}
            <select value={target} onChange={(event) => setTarget(event.target.value)}>
              {state.transmitter && <option value="radio">the transmitter</option>}
              <option value="file">a file</option>
              <option value="card">the server’s sound card</option>
            </select>
          </label>
          {target === "file" && (
            <input
              key="file"
              name="file"
              aria-label="File name"
              defaultValue="message.wav"
              required
            />
          )}
          {target === "card" && (
            <>
              <input key="card" name="device" aria-label="Sound card" placeholder="default card" />
              <small>
                This keys no radio{state.transmitter ? "" : ": the server has no transmitter"}.
              </small>
            </>
          )}
        </div>
        <div className="row">
          <button
            className="primary"
            disabled={
              isBusy ||
              unsendable(text, chosen).length > 0 ||
              (transmitter ? transmitter.state !== "receiving" : sender?.state === "running")
            }
          >
            Send
          </button>
          <div role="status">
            {transmitter ? (
              <OnAir transmitter={transmitter} />
            ) : (
              sender && <Progress sender={sender} />
            )}
          </div>
        </div>
      </form>
      <Files state={state} />
    </div>
  );
}
