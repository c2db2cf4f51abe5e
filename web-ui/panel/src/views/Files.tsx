import type { JSX } from "react";
import { call, fileRoute } from "../api";
import { fileName } from "../channels";
import { scaled } from "../format";
import { playerOf, setSource } from "../parts/DropZone";
import { useListing } from "../parts/listing";
import { attempt } from "../parts/Notice";
import type { State } from "../types";

const UNPLAYABLE = /\.(png|jpe?g|gif|bmp|webp|sigmf-data)$/i;

/** The halves of a SigMF recording are one. */
const recording = (name = "") => name.replace(/\.sigmf-data$/, ".sigmf-meta");

/** The files in the data folder: uploads, clips, and what has been sent or recorded to a file. */
export function Files({ state }: { state: State }): JSX.Element | false {
  const [files = [], refresh] = useListing(
    "files",
    state.graphs.map((it) => `${it.revision} ${it.state}`).join(),
  );
  const source = state.graphs.find((it) => it.name === "source" && it.state === "running");
  const playing = Object.values(source?.graph.blocks ?? {}).map(({ path }) =>
    typeof path === "string" ? recording(fileName(path)) : undefined,
  );
  const play = (path: string) =>
    setSource("file-source", playerOf(path)).then(() => (location.hash = "operate"));
  function remove(name: string): void {
    const isPlaying = playing.includes(recording(name));
    const warning = isPlaying ? `${name} is playing now. The source will be stopped. ` : "";
    if (!confirm(`${warning}Delete ${name}?`)) return;
    const stopped = isPlaying ? call("DELETE", "graphs/source") : Promise.resolve();
    attempt(stopped.then(() => call("DELETE", fileRoute(name))).then(refresh));
  }
  return (
    files.length > 0 && (
      <section className="card stack" aria-label="Files">
        <h3>Files on the server</h3>
        {files.map(({ name, bytes, path = `files/${name}` }) => (
          <div key={name} className="row">
            <a href={`/api/${fileRoute(name)}`} download={name} className="file">
              {name}
            </a>
            {playing.includes(name) && <span className="chip good">playing</span>}
            <span className="dim end">{scaled(bytes, "B")}</span>
            {!UNPLAYABLE.test(name) && (
              <button aria-label={`Play ${name}`} onClick={() => attempt(play(path))}>
                Play
              </button>
            )}
            <button aria-label={`Delete ${name}`} onClick={() => remove(name)}>
              Delete
            </button>
          </div>
        ))}
      </section>
    )
  );
}
