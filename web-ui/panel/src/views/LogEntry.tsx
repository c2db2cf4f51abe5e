import { useState, type JSX } from "react";
import { fileName } from "../channels";
import { decibels, frequency, utc } from "../format";
import { copy, download } from "../parts/saving";
import type { Logged } from "../types";

const MOST_CALLS = 8;
/** A longer text is folded, in characters and in lines. */
const LONG = [400, 6] as const;

/** The text, with what was searched for marked. */
function marked(text: string, search: string): (string | JSX.Element)[] {
  const words = search
    .split(/["“”„]/)
    .flatMap((part, place) => (place % 2 ? part : part.split(/\s+/)));
  const pattern = (word: string) =>
    word
      .trim()
      .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
      .replace(/\s+/g, "\\s+")
      .replace(/['‘’]/g, "['‘’]");
  const patterns = words.map(pattern).filter(Boolean);
  if (patterns.length === 0) return [text];
  return text
    .split(new RegExp(`(${patterns.join("|")})`, "i"))
    .map((part, place) => (place % 2 ? <mark key={place}>{part}</mark> : part));
}

function Picture({ entry }: { entry: Logged }): JSX.Element {
  const [isGone, setGone] = useState(false);
  const { path, remote, remote_path, site, text, complete } = entry;
  const [, avatars, name] = /^pictures[/\\](avatars[/\\])?([^/\\]+)$/.exec(path ?? "") ?? [];
  const file = encodeURIComponent(name ?? "");
  const about = `Picture, ${text}${complete ? "" : ", cut short"}`;
  if (remote || !name || isGone) {
    const local = isGone ? "deleted" : path ? `saved as ${fileName(path)}` : "not saved";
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
  const name = fileName(path);
  return (
    <p className="row">
      <span className={complete ? "chip good" : "chip bad"}>
        {complete ? "Form, checksum right" : "Form, damaged"}
      </span>
      {name && <a href={`#forms/${encodeURIComponent(name)}`}>Show its fields</a>}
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
  const [isWhole, setWhole] = useState(false);
  const isLong = text.length > LONG[0] || text.split("\n").length > LONG[1];
  const file = `${utc(began_ms).replace(/[-:]/g, "").replace(" ", "T")}Z.txt`;
  return (
    <article
      className={
        isWhole ? "card entry whole" : isLong && !words ? "card entry folded" : "card entry"
      }
    >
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
      {kind !== "picture" && text && (
        <div className="row tools">
          {isLong && !words && (
            <button aria-expanded={isWhole} onClick={() => setWhole(!isWhole)}>
              {isWhole ? "Fold" : "Read all"}
            </button>
          )}
          <button className="end" onClick={() => copy(text)}>
            Copy
          </button>
          <button onClick={() => download(file, `${text}\n`)}>Download</button>
        </div>
      )}
      {secondary.trim() && (
        <p className="secondary">
          <span className="dim">Secondary</span> {marked(secondary, words)}
        </p>
      )}
    </article>
  );
}
