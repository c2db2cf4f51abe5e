import { ReactFlowProvider } from "@xyflow/react";
import { useEffect, useMemo, useState, type JSX, type ReactNode } from "react";
import { keyOf } from "../channels";
import { channels, state } from "../live";
import { Transcript } from "../parts/Transcript";
import { useStore } from "../store";
import type { Catalogue, Declaration, Graph, Running } from "../types";
import { plain } from "../words";
import { Canvas } from "./Canvas";
import { edit, place, redo, undo, type Draft } from "./draft";
import { references, suggested } from "./figures";
import { BlockSettings, GraphSettings, WireProbe } from "./Inspector";
import { Palette } from "./Palette";
import { Outcome, Verdict } from "./Verdict";
import { wireId, Wiring } from "./wiring";

function Copy({ name }: { name: string }): JSX.Element {
  const key = keyOf(useStore(state)?.source, name);
  return <Transcript label={`Text of ${name}`}>{useStore(channels).get(key)?.text}</Transcript>;
}

interface Props {
  draft: Draft;
  /** What the server has under its name. */
  running?: Running;
  catalogue: Catalogue;
  /** The start of the toolbar. */
  children: ReactNode;
}

export function Editor({ draft, running, catalogue, children }: Props): JSX.Element {
  const { name, graph, past, future, places, hitch } = draft;
  const wiring = useMemo(() => new Wiring(graph, catalogue.blocks), [graph, catalogue]);
  const [selected, setSelected] = useState<string>();
  const failures = running?.faults.map((it) => ({ ...it, message: plain(it.message) }));
  const faults = (hitch ? draft.faults : failures) ?? [];
  const wire = wiring.wires.find((it) => wireId(it) === selected);
  const block = selected !== undefined && selected in graph.blocks ? selected : undefined;
  const shown = { name, connections: running?.connections ?? [] };

  const onEdit = (edited: Graph) => edit(name, edited);
  const onRemove = () =>
    wire ? onEdit(wiring.disconnected(wire)) : block && onEdit(wiring.removed(block));
  const add = (declaration: Declaration) => {
    const added = wiring.added(declaration, suggested(declaration, graph, catalogue), wire, block);
    onEdit(added.graph);
    setSelected(added.name);
  };
  useEffect(() => {
    const press = (event: KeyboardEvent) => {
      const isIn = (selector: string) =>
        event.target instanceof Element && event.target.matches(selector);
      const [key, isCommand] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
      const isField = isIn("input, select, textarea");
      if (
        isField &&
        !(
          isCommand &&
          isIn("[data-settled], [type=checkbox], select, [type=search]:placeholder-shown")
        )
      )
        return;
      if (isCommand && (key === "y" || (key === "z" && event.shiftKey))) redo(name);
      else if (isCommand && key === "z") undo(name);
      else if (isField) return;
      else if (key === "delete" || key === "backspace") onRemove();
      else if (key === "escape") setSelected(undefined);
      else if (key === "/") document.querySelector<HTMLElement>(".palette input")?.focus();
      else return;
      event.preventDefault();
    };
    addEventListener("keydown", press);
    return () => removeEventListener("keydown", press);
  });

  const common = {
    running: shown,
    wiring,
    faults,
    known: references(graph, catalogue.modes),
    onEdit,
    onRemove,
  };
  return (
    <div className="editor">
      <header className="row toolbar">
        {children}
        <span className="row" data-repeats>
          <button disabled={past.length === 0} title="Ctrl+Z" onClick={() => undo(name)}>
            Undo
          </button>
          <button disabled={future.length === 0} title="Ctrl+Shift+Z" onClick={() => redo(name)}>
            Redo
          </button>
        </span>
        <button title="Lay the blocks out again" onClick={() => place(name, {})}>
          Tidy
        </button>
        {running?.state !== "running" && (
          <button onClick={() => onEdit({ ...graph })}>Run again</button>
        )}
        <Outcome draft={draft} running={running} />
      </header>
      <div className="canvas">
        {Object.keys(graph.blocks).length === 0 && (
          <p className="empty hint">
            A receiver begins with <b>input</b> and ends with <b>events</b>. Add blocks from the
            palette: each follows the one before.
          </p>
        )}
        <ReactFlowProvider>
          <Canvas
            {...common}
            selected={selected}
            moved={places}
            onMove={(moved) => place(name, moved)}
            onSelect={setSelected}
          />
        </ReactFlowProvider>
      </div>
      <aside className="inspector" aria-label="Settings">
        <Verdict draft={draft} running={running} faults={faults} onSelect={setSelected} />
        {wire ? (
          <WireProbe {...common} wire={wire} />
        ) : block ? (
          <BlockSettings key={block} {...common} name={block} />
        ) : (
          <GraphSettings {...common} />
        )}
      </aside>
      <Palette
        blocks={catalogue.blocks}
        wiring={wiring}
        wire={wire}
        item={shown.connections.find(({ from }) => from === wire?.from)?.item}
        onAdd={add}
      />
      {shown.connections.some(({ item }) => item === "text") && name !== "send" && (
        <Copy name={name} />
      )}
    </div>
  );
}
