import type { JSX } from "react";
import { call } from "../api";
import { attempt } from "../parts/Notice";
import type { Catalogue, State } from "../types";
import { Editor } from "./Editor";

async function openFile(file: File, taken: string[]): Promise<void> {
  const stem =
    file.name
      .replace(/\.[^.]*$/, "")
      .replace(/[^\w-]+/g, "-")
      .slice(0, 56) || "graph";
  let name = stem;
  for (let count = 2; taken.includes(name); count++) name = `${stem}-${count}`;
  await call("PUT", `graphs/${name}`, file, { "If-None-Match": "*" });
  location.hash = `edit/${name}`;
}

/** Chooses the graph to edit. */
export function Edit({
  state,
  catalogue,
  name,
}: {
  state: State;
  catalogue: Catalogue;
  name?: string;
}): JSX.Element {
  const running = state.graphs.find((it) => it.name === name) ?? state.graphs[0];
  const names = state.graphs.map((it) => it.name);
  const opener = (
    <label className="button" title="Run a graph file">
      Import
      <input
        type="file"
        className="unseen"
        accept=".toml,.json"
        onChange={({ target }) => {
          const file = target.files?.[0];
          if (file)
            attempt(
              openFile(file, [...names, "source", "skimmer", "send"]).finally(
                () => (target.value = ""),
              ),
            );
        }}
      />
    </label>
  );
  if (!running) {
    return (
      <div className="welcome">
        <h2>No graph is running</h2>
        <div className="row">
          <a className="button primary" href="#source">
            Choose a source
          </a>
          {opener}
        </div>
      </div>
    );
  }
  return (
    <Editor key={running.name} running={running} blocks={catalogue.blocks}>
      <label>
        Graph{" "}
        <select
          value={running.name}
          onChange={(event) => (location.hash = `edit/${event.target.value}`)}
        >
          {names.map((it) => (
            <option key={it}>{it}</option>
          ))}
        </select>
      </label>
      {names.join() === "source" && <a href="#operate">Open a receiver to edit its graph</a>}
      {opener}
      {running.name !== "source" && (
        <button onClick={() => attempt(call("DELETE", `graphs/${running.name}`))}>
          Close graph
        </button>
      )}
    </Editor>
  );
}
