// The settings of whatever is selected: a block, a wire, or else the graph itself.

import type { JSX } from "react";
import { itemRate } from "../format";
import { Entry } from "../parts/Entry";
import { attempt } from "../parts/Notice";
import { ParamForm } from "../parts/ParamForm";
import { Scope } from "../parts/Scope";
import type { Fault, Graph, Json, Param, Running, Values } from "../types";
import { describe } from "./BlockNode";
import { rename } from "./graphs";
import { fits, type Wire, type Wiring } from "./wiring";

interface Props {
  running: Pick<Running, "name" | "connections">;
  wiring: Wiring;
  faults: Fault[];
  /** What values can refer to. */
  known: Values;
  onEdit: (graph: Graph) => void;
  onRemove: () => void;
}

const ITEMS = ["real", "complex", "tones", "soft", "bits", "text"];

export function BlockSettings({
  name,
  wiring,
  faults,
  known,
  onEdit,
  onRemove,
}: Props & { name: string }): JSX.Element {
  const {
    summary = "This server has no block of that type.",
    params = [],
    inputs = [],
  } = wiring.declaration(name) ?? {};
  const own = faults.filter(({ block }) => block === name);
  const outputs = Object.keys(wiring.graph.blocks)
    .filter((other) => other !== name)
    .flatMap(
      (other) =>
        wiring
          .declaration(other)
          ?.outputs.map((port) => ({ end: `${other}.${port.name}`, port })) ?? [],
    );
  return (
    <>
      <header className="row">
        <h2>{name}</h2>
        <button className="end" onClick={onRemove}>
          Remove block
        </button>
      </header>
      <p className="dim">{summary}</p>
      {own
        .filter(({ parameter }) => !params.some((it) => it.name === parameter))
        .map((fault, n) => (
          <p key={n} className="fault">
            {describe(fault)}
          </p>
        ))}
      <ParamForm
        params={params}
        values={wiring.graph.blocks[name] ?? {}}
        parameters={known}
        faults={own}
        onChange={(values) => onEdit(wiring.withValues(name, values))}
      />
      {inputs.map((input) => {
        const to = `${name}.${input.name}`;
        const from = wiring.wires.find((wire) => wire.to === to)?.from ?? "";
        return (
          <label key={to} className="field">
            <span>Input “{input.name}” from</span>
            <select
              value={from}
              onChange={({ target: { value } }) =>
                onEdit(
                  value ? wiring.connected({ from: value, to }) : wiring.disconnected({ from, to }),
                )
              }
            >
              <option value="">(nothing)</option>
              {outputs
                .filter(({ end, port }) => end === from || fits(port, input))
                .map(({ end }) => (
                  <option key={end}>{end}</option>
                ))}
            </select>
            <small>Takes {input.types.join(" or ")}.</small>
          </label>
        );
      })}
    </>
  );
}

export function WireProbe({ wire, running, onRemove }: Props & { wire: Wire }): JSX.Element {
  const carried = running.connections.find(({ from }) => from === wire.from);
  return (
    <>
      <header className="row">
        <h2>Probe</h2>
        <button className="end" onClick={onRemove}>
          Remove wire
        </button>
      </header>
      <p>
        {wire.from} → {wire.to}
      </p>
      <p className="dim">
        {carried
          ? `${carried.item}, nominally ${itemRate(carried.rate_hz)}; ${carried.items.toLocaleString()} so far`
          : "Nothing flows here until the graph is accepted."}
      </p>
      {carried && <Scope key={wire.from} graph={running.name} output={wire.from} hasSpectrum />}
    </>
  );
}

/** A graph's own parameters have no schema, so their values must tell what they are. */
function guessed([name, value]: [string, Json]): Param {
  const kind = typeof value === "boolean" ? "boolean" : "object";
  const unit = name.endsWith("_hz") ? "Hz" : null;
  return {
    name,
    kind,
    unit,
    description: "",
    is_required: false,
    default: kind === "boolean" ? false : "",
    minimum: null,
    maximum: null,
    choices: [],
  };
}

export function GraphSettings({
  running,
  wiring: { graph },
  faults,
  known,
  onEdit,
}: Props): JSX.Element {
  const parameters = graph.parameters ?? {};
  const figures = Object.entries(known).filter(
    ([name, value]) => name.startsWith("mode.") && value !== null,
  );
  const emptied = Object.fromEntries(Object.keys(parameters).map((name) => [name, ""]));
  return (
    <>
      {running.name === "source" ? (
        <h2>source</h2>
      ) : (
        <label className="field">
          <b>Name</b>
          <Entry
            value={running.name}
            onCommit={(name) => attempt(rename(running.name, name.trim()))}
          />
        </label>
      )}
      <p className="dim">
        {graph.description} Select a block to set it up, or a wire to probe it. Drag from port to
        port to connect.
      </p>
      <ParamForm
        params={Object.entries(parameters).map(guessed)}
        values={parameters}
        faults={faults.filter(({ block }) => !block)}
        onChange={(values) => onEdit({ ...graph, parameters: { ...emptied, ...values } })}
      />
      {figures.length > 0 && (
        <details>
          <summary>The mode’s figures</summary>
          {figures.map(([name, value]) => (
            <p key={name} className="field">
              <span>${name}</span> <span className="dim">{JSON.stringify(value)}</span>
            </p>
          ))}
        </details>
      )}
      <p className="row dim">
        {ITEMS.map((item) => (
          <span key={item}>
            <i className={`dot ${item}`} /> {item}
          </span>
        ))}
      </p>
    </>
  );
}
