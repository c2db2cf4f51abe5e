import { ReactFlowProvider } from "@xyflow/react";
import { address } from "../api";
import { useEffect, useMemo, useState, type JSX, type ReactNode } from "react";
import { keyOf } from "../channels";
import { channels, state } from "../live";
import { Transcript } from "../parts/Transcript";
import { useStore } from "../store";
import type { Declaration, Graph, Running } from "../types";
import { describe } from "./BlockNode";
import { Canvas } from "./Canvas";
import { Draft } from "./draft";
import { BlockSettings, GraphSettings, WireProbe } from "./Inspector";
import { Palette } from "./Palette";
import { wireId, Wiring } from "./wiring";

const OUTCOMES = { started: "Started", "in-place": "Changed in place", swapped: "Swapped in" };

function Copy({ name }: { name: string }): JSX.Element {
  const key = keyOf(useStore(state)?.source, name);
  return <Transcript name={name} text={useStore(channels).get(key)?.text ?? ""} />;
}

interface Props {
  running: Running;
  blocks: Declaration[];
  /** The start of the toolbar. */
  children: ReactNode;
}

export function Editor({ running, blocks, children }: Props): JSX.Element {
  const [draft] = useState(() => new Draft(running));
  useEffect(() => draft.follow(running), [draft, running]);
  const { graph, past, future, faults: refused, applied } = useStore(draft);
  const wiring = useMemo(() => new Wiring(graph, blocks), [graph, blocks]);
  const [selected, setSelected] = useState<string>();
  const [tidied, setTidied] = useState(0);
  const faults = refused ?? running.faults;
  const wire = wiring.wires.find((it) => wireId(it) === selected);
  const block = selected !== undefined && selected in graph.blocks ? selected : undefined;

  const onEdit = (edited: Graph) => draft.edit(edited);
  const onRemove = () =>
    wire ? onEdit(wiring.disconnected(wire)) : block && onEdit(wiring.removed(block));
  const add = (declaration: Declaration) => {
    const added = wiring.added(declaration, wire);
    onEdit(added.graph);
    setSelected(added.name);
  };
  useEffect(() => {
    const press = (event: KeyboardEvent) => {
      if (event.target instanceof Element && event.target.matches("input, select, textarea"))
        return;
      const [key, isCommand] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
      if (isCommand && (key === "y" || (key === "z" && event.shiftKey))) draft.redo();
      else if (isCommand && key === "z") draft.undo();
      else if (key === "delete" || key === "backspace") onRemove();
      else if (key === "escape") setSelected(undefined);
      else if (key === "/") document.querySelector<HTMLElement>(".palette input")?.focus();
      else return;
      event.preventDefault();
    };
    addEventListener("keydown", press);
    return () => removeEventListener("keydown", press);
  });

  const common = { running, wiring, faults, onEdit, onRemove };
  const isRunning = running.state === "running";
  return (
    <div className="editor">
      <header className="row toolbar">
        {children}
        <button disabled={past.length === 0} title="Ctrl+Z" onClick={() => draft.undo()}>
          Undo
        </button>
        <button disabled={future.length === 0} title="Ctrl+Shift+Z" onClick={() => draft.redo()}>
          Redo
        </button>
        <button title="Lay the blocks out again" onClick={() => setTidied(tidied + 1)}>
          Tidy
        </button>
        <a
          className="button"
          href={address(`graphs/${running.name}/export`)}
          download
          title="The running graph, as a file for toneflow run"
        >
          Export
        </a>
        {!isRunning && <button onClick={() => onEdit({ ...graph })}>Run again</button>}
        <span role="status" className={`chip end ${refused ? "warn" : isRunning ? "good" : "bad"}`}>
          {refused
            ? "Edit refused"
            : isRunning
              ? applied
                ? `${OUTCOMES[applied]}; running`
                : "Running"
              : `The graph has ${running.state}`}
        </span>
      </header>
      <div className="canvas">
        <ReactFlowProvider>
          <Canvas {...common} selected={selected} tidied={tidied} onSelect={setSelected} />
        </ReactFlowProvider>
      </div>
      <aside className="inspector" aria-label="Settings">
        {faults.length > 0 && (
          <div className="card verdict" role="alert">
            {refused && (
              <p className="row">
                {isRunning ? "The old graph is still running." : "Nothing has changed."} Fix this,
                or <button onClick={() => draft.discard()}>Discard the edit</button>
              </p>
            )}
            {faults.slice(0, 3).map((fault, n) => (
              <button key={n} className="fault" onClick={() => setSelected(fault.block)}>
                {fault.block && `${fault.block}, `}
                {describe(fault)}
              </button>
            ))}
          </div>
        )}
        {wire ? (
          <WireProbe {...common} wire={wire} />
        ) : block ? (
          <BlockSettings key={block} {...common} name={block} />
        ) : (
          <GraphSettings {...common} />
        )}
      </aside>
      <Palette
        blocks={blocks}
        wiring={wiring}
        wire={wire}
        item={running.connections.find(({ from }) => from === wire?.from)?.item}
        onAdd={add}
      />
      {running.connections.some(({ item }) => item === "text") && running.name !== "send" && (
        <Copy name={running.name} />
      )}
    </div>
  );
}
