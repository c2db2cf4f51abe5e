import { useEffect, useState, type JSX } from "react";
import { call } from "../api";
import { Entry } from "../parts/Entry";
import { attempt, complain } from "../parts/Notice";
import { Unsendable, unsendable } from "../parts/Unsendable";
import { useStore } from "../store";
import type { Macro, Mode, State } from "../types";
import { expanded, KEYED_MACROS, MacroEditor, ownCall } from "./Macros";
import { abort, isHeld, line, otherCall, say } from "./sending";

export const focusLine = (): void =>
  document.querySelector<HTMLElement>(".composer .line")?.focus();

/** The line to type in, the keys and the macros. */
export function Composer({
  state,
  mode,
  isHidden,
}: {
  state: State;
  mode?: Mode;
  isHidden: boolean;
}): JSX.Element {
  const [typed, other, held] = [useStore(line), useStore(otherCall), useStore(isHeld)];
  const [isEditing, setEditing] = useState(false);
  const phase = state.transmitter?.state;

  /** What the mode cannot send stays in the line, where it is named. */
  function send(text: string, order?: "idle" | "end", rest = ""): void {
    if (unsendable(text, mode).length > 0) return line.set(text + rest);
    line.set(rest);
    say(text, order);
  }
  function type(text: string): void {
    const words = held ? (/^.*\s/s.exec(text)?.[0] ?? "") : "";
    if (words) send(words, undefined, text.slice(words.length));
    else line.set(text);
  }
  function run(macro: Macro): void {
    try {
      const { text, transmits, receives } = expanded(macro, ownCall(state), other);
      if (transmits || receives) send(typed + text, receives ? "end" : "idle");
      else type(typed + text);
    } catch (error) {
      complain(error instanceof Error ? error.message : String(error));
    }
    focusLine();
  }
  const transmit = () => send(typed, "idle");
  const receive = () => {
    if (phase === "tuning") abort();
    else if (held && unsendable(typed, mode).length === 0) send(typed, "end");
    else if (held || phase === "sending") say("", "end");
  };
  const carrier = () => (phase === "tuning" ? abort() : say("", "tune"));
  const enter = () => {
    if (held) send(`${typed}\n`);
    else if (typed.trim()) send(typed.replace(/\n?$/, "\n"), "end");
  };

  useEffect(() => {
    const press = (event: KeyboardEvent) => {
      const place = Number(/^F(\d)$/.exec(event.key)?.[1] ?? Infinity) - 1;
      const macro = place < KEYED_MACROS ? state.macros.list[place] : undefined;
      const keyed = { KeyT: transmit, KeyR: receive, KeyU: carrier }[event.code];
      const isPlain = !event.ctrlKey && !event.metaKey && !event.shiftKey;
      // The radio can be stopped from every view.
      if (event.key === "Escape" && (held || phase !== "receiving")) return abort();
      const action = event.altKey ? keyed : macro && (() => run(macro));
      if (!action || !isPlain || isHidden || isEditing) return;
      event.preventDefault();
      if (!event.repeat) action();
      focusLine();
    };
    addEventListener("keydown", press);
    return () => removeEventListener("keydown", press);
  });

  const key = (label: string, keys: string, run: () => void, isOn?: boolean) => (
    <button
      aria-keyshortcuts={keys}
      aria-pressed={isOn}
      onClick={() => {
        run();
        focusLine();
      }}
    >
      {label} <kbd aria-hidden>{keys.replace("Escape", "Esc")}</kbd>
    </button>
  );
  return (
    <div className="composer">
      <div className="row">
        <label className="dim">
          My call{" "}
          <Entry
            value={ownCall(state)}
            onCommit={(text) =>
              attempt(call("PUT", "macros", { ...state.macros, call: text.trim().toUpperCase() }))
            }
          />
        </label>
        <label className="dim">
          Their call{" "}
          <input
            spellCheck={false}
            value={other}
            onChange={({ target }) => otherCall.set(target.value.trim().toUpperCase())}
          />
        </label>
        <button className="end" onClick={() => setEditing(true)}>
          Edit macros
        </button>
      </div>
      <textarea
        className="line"
        aria-label="Type here"
        rows={1}
        spellCheck={false}
        placeholder={
          held
            ? "On the air: each word goes as you type it"
            : "Type here. Enter sends it as one over"
        }
        value={typed}
        onChange={({ target }) => type(target.value)}
        onKeyDown={(event) => {
          if (event.key !== "Enter" || event.shiftKey || event.nativeEvent.isComposing) return;
          event.preventDefault();
          enter();
        }}
      />
      <Unsendable text={typed} mode={mode} onMend={(text) => line.set(text)} />
      <div className="row">
        {key("Transmit", "Alt+T", transmit, phase === "sending")}
        {key("Receive", "Alt+R", receive)}
        {key("Abort", "Escape", abort)}
        {key("Tune", "Alt+U", carrier, phase === "tuning")}
      </div>
      <div className="row" role="group" aria-label="Macros">
        {state.macros.list.map((macro, place) => (
          <button key={place} title={macro.text} onClick={() => run(macro)}>
            {macro.name} {place < KEYED_MACROS && <kbd aria-hidden>F{place + 1}</kbd>}
          </button>
        ))}
      </div>
      {isEditing && <MacroEditor macros={state.macros} onClose={() => setEditing(false)} />}
    </div>
  );
}
