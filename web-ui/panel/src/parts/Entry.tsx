import { useState, type InputHTMLAttributes, type JSX } from "react";

type Props = {
  value: string;
  onCommit: (text: string) => void;
} & InputHTMLAttributes<HTMLInputElement>;

/** A text field that takes effect on Enter or on leaving it. Escape takes the typing back. */
export function Entry({ value, onCommit, ...rest }: Props): JSX.Element {
  const [typed, setTyped] = useState<string>();
  const commit = () => {
    if (typed !== undefined && typed !== value) onCommit(typed);
    setTyped(undefined);
  };
  return (
    <input
      {...rest}
      // Without typing of its own to take back, Ctrl+Z is the editor's.
      data-settled={typed === undefined || undefined}
      spellCheck={false}
      autoComplete="off"
      value={typed ?? value}
      onChange={(event) => setTyped(event.target.value)}
      onBlur={commit}
      onKeyDown={({ key }) => {
        if (key === "Enter") commit();
        if (key === "Escape") setTyped(undefined);
      }}
    />
  );
}
