import { useState, type JSX } from "react";
import type { Declaration, Port } from "../types";
import { blockOf, fits, type Wire, type Wiring } from "./wiring";

interface Props {
  blocks: Declaration[];
  wiring: Wiring;
  /** Where a block would go, and what that carries if it runs. */
  wire?: Wire;
  item?: string;
  onAdd: (block: Declaration) => void;
}

function Ports({ ports }: { ports: Port[] }): JSX.Element[] {
  return ports.map(({ name, types }) => (
    <i key={name} className={`dot ${types.join(" ")}`} title={types.join(" or ")} />
  ));
}

export function Palette({ blocks, wiring, wire, item, onAdd }: Props): JSX.Element {
  const [search, setSearch] = useState("");
  const words = search.toLowerCase().split(/\s+/);
  const suits = ({ inputs: [input], outputs: [output] }: Declaration) =>
    !wire ||
    (fits(item ? { name: "", types: [item] } : wiring.port(wire.from, "outputs"), input) &&
      (!output || fits(output, wiring.port(wire.to, "inputs"))));
  const rank = (block: Declaration) =>
    (block.name === search ? 0 : block.name.includes(search) ? 1 : 2) + (suits(block) ? 0 : 3);
  const found = blocks
    .filter(({ name, summary }) =>
      words.every((word) => `${name} ${summary}`.toLowerCase().includes(word)),
    )
    .sort((a, b) => rank(a) - rank(b));
  const add = (block: Declaration) => {
    setSearch("");
    onAdd(block);
  };
  return (
    <aside className="palette" aria-label="Palette">
      <input
        type="search"
        aria-label="Search blocks"
        placeholder="Search blocks ( / )"
        value={search}
        onChange={(event) => setSearch(event.target.value)}
        onKeyDown={({ key }) => key === "Enter" && search && found[0] && add(found[0])}
      />
      <small>
        {wire
          ? `Inserts between ${blockOf(wire.from)} and ${blockOf(wire.to)}.`
          : "A block goes into the selected wire, or after the selected block."}
      </small>
      <div className="choices">
        {found.length === 0 && <p className="empty">No block matches.</p>}
        {found.map((block) => (
          <button
            key={block.name}
            className={suits(block) ? "" : "quiet"}
            aria-label={`Add ${block.name}`}
            title={block.summary}
            onClick={() => add(block)}
          >
            <span className="row">
              <b>{block.name}</b>
              <span className="end dim">
                <Ports ports={block.inputs} /> → <Ports ports={block.outputs} />
              </span>
            </span>
            <small>{block.summary}</small>
          </button>
        ))}
      </div>
    </aside>
  );
}
