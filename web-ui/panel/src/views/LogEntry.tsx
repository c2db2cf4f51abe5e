import { useState, type JSX } from "react";
import { decibels, frequency, utc } from "../format";
import type { Logged } from "../types";

const MOST_CALLS = 8;

/** The text, with what was searched for marked. */
function marked(text: string, search: string): (string | JSX.Element)[] {
  const words = search.split('"').flatMap((part, place) => (place % 2 ? part : part.split(/\s+/)));
  const patterns = words.filter(Boolean).map((it) => it.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  if (patterns.length === 0) return [text];
  return text
    .split(new RegExp(`(${patterns.join("|")})`, "i"))
    .map((part, place) => (place % 2 ? <mark key={place}>{part}</mark> : part));
}

function Picture({ entry }: { entry: Logged }): JSX.Element {
  const [isGone, setGone] = useState(false);
  const { path, remote, remote_path, site, text, complete } = entry;
  const [, avatars, name] = /^pictures\/(avatars\/)?([^/]+)$/.exec(path ?? "") ?? [];
  const file = encodeURIComponent(name ?? "");
  const about = `Picture, ${text}${complete ? "" : ", cut short"}`;
  if (remote || !name || isGone) {
    const local = isGone ? "deleted" : path ? `saved as ${path}` : "not saved";
    return (
      <p className="dim">
        {about}: {remote_path ? `kept at ${site} as ${remote_path}` : local}
      </p>
    );
  }
  const image = (
    <img
      className="picture"
      src={`/api/${avatars ? "avatars" : "pictures"}/${file}`}
      alt={about}
      onError={() => setGone(true)}
    />
  );
  return <div className="row">{avatars ? image : <a href={`#pictures/${file}`}>{image}</a>}</div>;
}

function Form({ entry: { path, complete } }: { entry: Logged }): JSX.Element {
  const name = path?.split(/[/\\]/).at(-1);
  return (
    <p className="row">
      <span className={complete ? "chip good" : "chip bad"}>
        {complete ? "Form, checksum right" : "Form, damaged"}
      </span>
      {name && (
        <a href={`/api/forms/${encodeURIComponent(name)}`} download={name}>
          Download {name}
        </a>
      )}
    </p>
  );
}

interface Props {
  entry: Logged;
  /** What was searched for. */
  words: string;
  onCall: (call: string) => void;
}

export function LogEntry({ entry, words, onCall }: Props): JSX.Element {
  const { kind, began_ms, freq_hz, snr_db, site, graph, calls, secondary } = entry;
  const text = entry.text.trim();
  return (
    <article className="card entry">
      <header className="row">
        <time className="dim">{utc(began_ms)} UTC</time>
        {freq_hz !== null && <b>{frequency(freq_hz)}</b>}
        <span>{entry.mode}</span>
        {snr_db !== null && <span className="dim">{decibels(snr_db)}</span>}
        {calls.slice(0, MOST_CALLS).map((call) => (
          <button key={call} className="chip good" onClick={() => onCall(call)}>
            {call}
          </button>
        ))}
        <span className="chip end">{graph && graph !== "skimmer" ? `${site} ${graph}` : site}</span>
      </header>
      {kind === "picture" && <Picture entry={entry} />}
      {kind === "form" && <Form entry={entry} />}
      {kind !== "picture" && text && (
        <pre className="transcript" tabIndex={0}>
          {marked(text, words)}
          {kind === "transmission" && !entry.complete && (
            <span className="dim" title="Its end has not been heard">
              {" …"}
            </span>
          )}
        </pre>
      )}
      {secondary.trim() && (
        <p className="secondary">
          <span className="dim">Secondary</span> {marked(secondary, words)}
        </p>
      )}
    </article>
  );
}
