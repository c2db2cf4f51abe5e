import { useEffect, useState, useSyncExternalStore, type JSX } from "react";
import { call } from "./api";
import { Edit } from "./edit/Edit";
import * as live from "./live";
import { Operate } from "./operate/Operate";
import { DropZone } from "./parts/DropZone";
import { attempt, Notice } from "./parts/Notice";
import { Status } from "./parts/Status";
import { useStore } from "./store";
import type { Catalogue, Declaration, Mode } from "./types";
import { Forms } from "./views/Forms";
import { Gallery } from "./views/Gallery";
import { Log } from "./views/Log";
import { Send } from "./views/Send";
import { Source } from "./views/Source";

const VIEWS = ["Operate", "Edit", "Pictures", "Forms", "Log", "Source", "Send"];

function onNavigation(listener: () => void): () => void {
  addEventListener("hashchange", listener);
  return () => removeEventListener("hashchange", listener);
}

export function App(): JSX.Element {
  const [named, subject] = useSyncExternalStore(onNavigation, () => location.hash)
    .slice(1)
    .split("/");
  const view = VIEWS.find((it) => it.toLowerCase() === named) ?? "Operate";
  const [state, isConnected] = [useStore(live.state), useStore(live.isConnected)];
  const [catalogue, setCatalogue] = useState<Catalogue>();
  // A server that comes back may have other plugins.
  useEffect(() => {
    if (!isConnected) return;
    const lists = Promise.all([
      call<Declaration[]>("GET", "blocks"),
      call<Mode[]>("GET", "modes"),
      call<Catalogue["shipped"]>("GET", "shipped"),
    ]);
    attempt(lists.then(([blocks, modes, shipped]) => setCatalogue({ blocks, modes, shipped })));
  }, [isConnected]);
  return (
    <>
      <header className="top">
        <h1>toneflow</h1>
        <nav aria-label="Views">
          {VIEWS.map((name) => (
            <a
              key={name}
              href={`#${name.toLowerCase()}`}
              aria-current={name === view ? "page" : undefined}
            >
              {name}
            </a>
          ))}
        </nav>
        <Status state={state} isConnected={isConnected} />
      </header>
      {state && catalogue && (
        <main>
          {/* It stays mounted, so that the waterfall keeps its past. */}
          <Operate state={state} modes={catalogue.modes} isHidden={view !== "Operate"} />
          {view === "Edit" && (
            <Edit key={state.source} state={state} catalogue={catalogue} name={subject} />
          )}
          {view === "Pictures" && <Gallery name={subject} />}
          {view === "Forms" && <Forms name={subject} />}
          {view === "Log" && (
            <Log key={subject} state={state} modes={catalogue.modes} site={subject} />
          )}
          {view === "Source" && (
            <Source key={state.source} state={state} blocks={catalogue.blocks} />
          )}
          {view === "Send" && <Send state={state} modes={catalogue.modes} />}
        </main>
      )}
      <DropZone />
      <Notice />
    </>
  );
}
