import type { JSX, MouseEvent } from "react";
import { address, call } from "../api";
import { attempt, inform } from "../parts/Notice";
import { useStore } from "../store";
import type { Catalogue, Graph, Running, State } from "../types";
import { draftOf, drafts, graphNames, type Draft } from "./draft";
import { Editor } from "./Editor";
import { modeOf } from "./figures";
import { begin, closeGraph, openFile, tuned } from "./graphs";

const EMPTY: Graph = {
  connections: [],
  parameters: { mode: "thor-16", freq_hz: 1500 },
  blocks: {},
};

function Openers({ shipped }: { shipped: Catalogue["shipped"] }): JSX.Element {
  const choose = (name: string, graph: Graph) => (event: MouseEvent<HTMLElement>) => {
    event.currentTarget.closest("details")?.removeAttribute("open");
    begin(name, tuned(graph));
  };
  return (
    <>
      <details className="menu">
        <summary className="button">New</summary>
        <div className="card choices">
          <button onClick={choose("graph", EMPTY)}>Empty graph</button>
          {Object.entries(shipped).map(([name, graph]) => (
            <button key={name} aria-label={`New ${name}`} onClick={choose(name, graph)}>
              {name} <small>{graph.description}</small>
            </button>
          ))}
        </div>
      </details>
      <label className="button" title="Open a graph file">
        Import
        <input
          type="file"
          className="unseen"
          accept=".toml,.json"
          onChange={({ target }) => {
            const file = target.files?.[0];
            if (file) attempt(openFile(file).finally(() => (target.value = "")));
          }}
        />
      </label>
    </>
  );
}

interface FamilyProps {
  state: State;
  catalogue: Catalogue;
  draft: Draft;
  running: Running;
}

/** Gives an edited receiver to the skimmer, and takes it back. */
function Family({ state, catalogue, draft, running }: FamilyProps): JSX.Element | undefined {
  const mode = "input" in running.graph.blocks ? modeOf(running.graph, catalogue.modes) : undefined;
  if (!mode) return;
  const family = mode.family.toUpperCase();
  const use = () =>
    call("POST", "skimmer/receivers", { graph: running.name }).then(() =>
      inform(`The skimmer and new receivers now copy ${family} as ${running.name} does.`),
    );
  return (
    <>
      <button
        disabled={draft.hitch !== undefined}
        title="For the skimmer and for new receivers"
        onClick={() => attempt(use())}
      >
        Use for this family
      </button>
      {state.own_receivers.includes(mode.receiver) && (
        <button onClick={() => attempt(call("DELETE", `skimmer/receivers/${mode.receiver}`))}>
          Back to the shipped {family}
        </button>
      )}
    </>
  );
}

/** Chooses the graph to edit. */
export function Edit({
  state,
  catalogue,
  name = "",
}: {
  state: State;
  catalogue: Catalogue;
  name?: string;
}): JSX.Element {
  useStore(drafts);
  const names = graphNames();
  const draft = draftOf(name) ?? draftOf(names[0] ?? "");
  if (!draft) {
    return (
      <div className="welcome">
        <h2>No graph is running</h2>
        <div className="row">
          <a className="button primary" href="#source">
            Choose a source
          </a>
          <Openers shipped={catalogue.shipped} />
        </div>
      </div>
    );
  }
  const running = state.graphs.find((it) => it.name === draft.name);
  return (
    <Editor key={draft.name} draft={draft} running={running} catalogue={catalogue}>
      <select
        aria-label="Graph"
        value={draft.name}
        onChange={(event) => (location.hash = `edit/${event.target.value}`)}
      >
        {names.map((it) => (
          <option key={it}>{it}</option>
        ))}
      </select>
      <Openers shipped={catalogue.shipped} />
      {running && (
        <a
          className="button"
          href={address(`graphs/${draft.name}/export`)}
          download
          title="The running graph, as a file"
        >
          Export
        </a>
      )}
      {draft.name !== "source" && (
        <>
          <button onClick={() => begin(`${draft.name}-copy`, draft.graph)}>Duplicate</button>
          <button onClick={() => closeGraph(draft.name)}>Close graph</button>
        </>
      )}
      {running && <Family state={state} catalogue={catalogue} draft={draft} running={running} />}
    </Editor>
  );
}
