import { useEffect, useState, type JSX } from "react";
import { atRevision, call, Refusal } from "../api";
import { playerOf, playFiles, setSource, unplayed } from "../parts/DropZone";
import { attempt } from "../parts/Notice";
import { ParamForm } from "../parts/ParamForm";
import { useStore } from "../store";
import type { Declaration, Fault, State, Values } from "../types";
import { plain, SETTINGS } from "../words";
import { Files } from "./Files";

interface Attached {
  devices: { name: string; description: string }[];
  problems: string[];
}

const TITLES: Record<string, string> = {
  "file-source": "Recording",
  "audio-source": "Sound card",
  "soapy-source": "SoapySDR radio",
  "rtl-tcp-source": "rtl_tcp server",
  "kiwi-source": "KiwiSDR",
  "udp-source": "UDP",
  "tcp-source": "TCP",
  "zmq-source": "ZeroMQ",
};
/** What most people set, in this order. The rest is folded away. */
const USUAL = ["path", "device", "address", "user", "center_hz", "rate_hz", "gain_db"];

export function playDemo(): void {
  attempt(
    call("POST", "demo")
      .then(() => call("PUT", "skimmer", { on: true }))
      .then(() => (location.hash = "operate")),
  );
}

const isSource = ({ name, inputs, outputs }: Declaration): boolean =>
  name !== "input" &&
  inputs.length === 0 &&
  outputs.length === 1 &&
  outputs.every(({ types }) => types.includes("real") || types.includes("complex"));

export function Source({ state, blocks }: { state: State; blocks: Declaration[] }): JSX.Element {
  const kinds = blocks.filter(isSource);
  const running = state.graphs.find(({ name }) => name === "source");
  const present = Object.entries(running?.graph.blocks ?? {})
    .map(([name, values]) => ({
      name,
      values,
      kind: typeof values.type === "string" ? values.type : name,
    }))
    .find(({ kind }) => kinds.some(({ name }) => name === kind));
  const [draft, setDraft] = useState<{ kind: string; values: Values }>();
  const [faults, setFaults] = useState<Fault[]>([]);
  const [attached, setAttached] = useState<Attached>();
  const refused = useStore(unplayed);
  const [isBusy, setBusy] = useState(false);
  useEffect(() => {
    const path = refused?.at(-1)?.name;
    if (path)
      setDraft((old) =>
        old?.values.path === path ? old : { kind: "file-source", values: playerOf(path) },
      );
  }, [refused]);
  useEffect(() => () => unplayed.set(undefined), []);
  const { kind, values } = draft ?? present ?? { kind: "audio-source", values: {} };
  const { summary, params = [] } = kinds.find(({ name }) => name === kind) ?? {};

  function choose(kind: string, values: Values): void {
    setDraft({ kind, values });
    setFaults([]);
  }

  function apply(): void {
    // Blocks that were added behind the source stay.
    const done =
      refused && kind === "file-source" && values.path === refused.at(-1)?.name
        ? playFiles(refused, values)
        : running && present?.kind === kind
          ? call(
              "PUT",
              "graphs/source",
              { ...running.graph, blocks: { ...running.graph.blocks, [present.name]: values } },
              atRevision(running.revision),
            )
          : setSource(kind, values);
    setBusy(true);
    done
      .finally(() => setBusy(false))
      .then(
        () => (location.hash = "operate"),
        (error: Refusal) =>
          setFaults(error.faults.length > 0 ? error.faults : [{ message: error.message }]),
      );
  }

  const form = (shown: typeof params) => (
    <ParamForm
      params={shown}
      values={values}
      labels={SETTINGS}
      faults={faults}
      onChange={(values) => setDraft({ kind, values })}
    />
  );
  const usual = USUAL.flatMap((name) => params.filter((it) => it.name === name));
  const others = params.filter((it) => !usual.includes(it));
  return (
    <div className="page">
      <h2>Source</h2>
      <div className="row">
        <label className="button">
          Upload a recording
          <input
            type="file"
            multiple
            className="unseen"
            onChange={({ target }) =>
              attempt(playFiles([...(target.files ?? [])]).finally(() => (target.value = "")))
            }
          />
        </label>
        <button onClick={playDemo}>Play the demo band</button>
        <button onClick={() => attempt(call<Attached>("GET", "devices").then(setAttached))}>
          Find devices
        </button>
        {running && (
          <button onClick={() => attempt(call("DELETE", "graphs/source"))}>Stop the source</button>
        )}
      </div>
      {attached && (
        <div className="card stack" role="status">
          {attached.devices.length === 0 && <p>No radio or sound card was found.</p>}
          {attached.problems.map((problem) => (
            <small key={problem}>{plain(problem)}</small>
          ))}
          {attached.devices.map(({ name, description }) => (
            <button
              key={name}
              onClick={() =>
                choose(`${name.split(":")[0]}-source`, {
                  device: name.slice(name.indexOf(":") + 1),
                })
              }
            >
              {description} <span className="dim">{name}</span>
            </button>
          ))}
        </div>
      )}
      <section className="card stack" aria-label="Source settings">
        <label className="field">
          <span>Kind</span>
          <select
            value={kind}
            onChange={({ target: { value } }) =>
              choose(
                value,
                value === present?.kind
                  ? present.values
                  : value === "file-source"
                    ? playerOf("")
                    : {},
              )
            }
          >
            {kinds.map(({ name }) => (
              <option key={name} value={name}>
                {TITLES[name] ?? name}
              </option>
            ))}
          </select>
          <small>{summary}</small>
        </label>
        {form(usual)}
        <details
          open={
            usual.length === 0 ||
            refused !== undefined ||
            others.some(({ name }) => faults.some(({ parameter }) => parameter === name))
          }
        >
          <summary>More settings</summary>
          <div className="stack">{form(others)}</div>
        </details>
        {faults
          .filter(({ parameter }) => !parameter)
          .map(({ message }) => (
            <p key={message} className="fault" role="alert">
              {message}
            </p>
          ))}
        <div className="row">
          <button className="primary" disabled={isBusy} onClick={apply}>
            {isBusy ? "Connecting…" : "Listen"}
          </button>
        </div>
      </section>
      <Files state={state} />
    </div>
  );
}
