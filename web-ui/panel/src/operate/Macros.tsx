import { useState, type JSX } from "react";
import { call } from "../api";
import { attempt } from "../parts/Notice";
import type { Macro, State } from "../types";

/** The first so many have a function key. */
export const KEYED_MACROS = 8;

export const ownCall = ({ macros, operator }: State): string =>
  macros.call || (operator.call ?? "");

/** Its text with the calls filled in, and whether it goes on the air and off it. */
export function expanded(
  { text }: Macro,
  own: string,
  other: string,
): { text: string; transmits: boolean; receives: boolean } {
  const filled = text.replace(/<(MYCALL|CALL|TX|RX)>/gi, (_, word: string) => {
    const value = { MYCALL: own, CALL: other }[word.toUpperCase()];
    if (value === "")
      throw new Error(`Fill in ${/^my/i.test(word) ? "your" : "their"} call sign first.`);
    return value ?? "";
  });
  return { text: filled, transmits: /<TX>/i.test(text), receives: /<RX>/i.test(text) };
}

export function MacroEditor({
  macros,
  onClose,
}: {
  macros: State["macros"];
  onClose: () => void;
}): JSX.Element {
  const [list, setList] = useState(macros.list);
  const change = (place: number, part: Partial<Macro>) =>
    setList(list.map((it, other) => (other === place ? { ...it, ...part } : it)));
  return (
    <dialog
      className="card"
      aria-label="Macros"
      ref={(it) => void (it && !it.open && it.showModal())}
      onClose={onClose}
    >
      <div className="stack">
        <h2>Macros</h2>
        <small>
          &lt;MYCALL&gt; and &lt;CALL&gt; stand for your call sign and theirs. &lt;TX&gt; goes on
          the air, and &lt;RX&gt; receives once all is sent.
        </small>
        {list.map(({ name, text }, place) => (
          <div key={place} className="macro">
            <input
              aria-label={`Name ${place + 1}`}
              value={name}
              onChange={({ target }) => change(place, { name: target.value })}
            />
            <textarea
              aria-label={`Text ${place + 1}`}
              rows={2}
              value={text}
              onChange={({ target }) => change(place, { text: target.value })}
            />
            <button aria-label={`Remove ${name}`} onClick={() => setList(list.toSpliced(place, 1))}>
              ✕
            </button>
          </div>
        ))}
        <div className="row">
          <button onClick={() => setList([...list, { name: "New", text: "" }])}>Add a macro</button>
          <button className="end" onClick={onClose}>
            Cancel
          </button>
          <button
            className="primary"
            onClick={() => attempt(call("PUT", "macros", { ...macros, list }).then(onClose))}
          >
            Save
          </button>
        </div>
      </div>
    </dialog>
  );
}
