import type { JSX } from "react";
import { call } from "../api";
import { scaled } from "../format";
import { playerOf, setSource } from "../parts/DropZone";
import { useListing } from "../parts/listing";
import { attempt } from "../parts/Notice";

const UNPLAYABLE = /\.(png|jpe?g|gif|bmp|webp|sigmf-data)$/i;

/** The files in the data folder: uploads, and what has been sent to a file. */
export function Files({ version }: { version: unknown }): JSX.Element | false {
  const [files = [], refresh] = useListing("files", version);
  const play = (name: string) =>
    setSource("file-source", playerOf(`files/${name}`)).then(() => (location.hash = "operate"));
  return (
    files.length > 0 && (
      <section className="card stack" aria-label="Files">
        <h3>Files on the server</h3>
        {files.map(({ name, bytes }) => {
          const route = `files/${encodeURIComponent(name)}`;
          return (
            <div key={name} className="row">
              <a href={`/api/${route}`} download={name} className="file">
                {name}
              </a>
              <span className="dim end">{scaled(bytes, "B")}</span>
              {!UNPLAYABLE.test(name) && (
                <button aria-label={`Play ${name}`} onClick={() => attempt(play(name))}>
                  Play
                </button>
              )}
              <button
                aria-label={`Delete ${name}`}
                onClick={() =>
                  confirm(`Delete ${name}?`) && attempt(call("DELETE", route).then(refresh))
                }
              >
                Delete
              </button>
            </div>
          );
        })}
      </section>
    )
  );
}
