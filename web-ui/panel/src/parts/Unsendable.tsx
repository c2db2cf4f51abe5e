import type { JSX } from "react";
import type { Mode } from "../types";

/** The characters of `text` that the mode lacks. */
export function unsendable(text: string, mode?: Mode): string[] {
  const alphabet = mode?.alphabet;
  const capitals = text.replace(/[a-z]/g, (it) => it.toUpperCase());
  return alphabet ? [...new Set(capitals)].filter((it) => !alphabet.includes(it)) : [];
}

/** Names them, and offers `text` with spaces in their place. */
export function Unsendable(props: {
  text: string;
  mode?: Mode;
  onMend: (text: string) => void;
}): JSX.Element | false {
  const lacking = unsendable(props.text, props.mode);
  const mended = () => [...props.text].map((it) => (lacking.includes(it) ? " " : it)).join("");
  return (
    lacking.length > 0 && (
      <p className="row fault" role="alert">
        <span>
          {props.mode?.name} cannot send <b>{lacking.join(" ")}</b>
        </span>
        <button type="button" onClick={() => props.onMend(mended())}>
          Leave them out
        </button>
      </p>
    )
  );
}
