import type { JSX } from "react";
import type { Mode } from "../types";

interface Props {
  modes: Mode[];
  value: string;
  onChange: (mode: string) => void;
}

export function ModeSelect({ modes, value, onChange }: Props): JSX.Element {
  return (
    <select aria-label="Mode" value={value} onChange={(event) => onChange(event.target.value)}>
      {!modes.some(({ name }) => name === value) && <option>{value}</option>}
      {modes.map(({ name }) => (
        <option key={name}>{name}</option>
      ))}
    </select>
  );
}
