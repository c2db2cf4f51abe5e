// Forms made from the registry's descriptions of parameters.

import { useId, type JSX } from "react";
import { parseHertz } from "../format";
import type { Fault, Json, Param, Values } from "../types";
import { Entry } from "./Entry";

const show = (value: Json | undefined): string =>
  typeof value === "string" ? value : value == null ? "" : JSON.stringify(value);

/** What cannot be read stays text, so that the server says what is wrong with it. */
function read(param: Param, text: string): Json | undefined {
  if (text.trim() === "") return undefined;
  if (param.kind === "string" || text.startsWith("$")) return text;
  try {
    return (param.unit === "Hz" ? parseHertz(text) : undefined) ?? (JSON.parse(text) as Json);
  } catch {
    return text;
  }
}

function range({ minimum, maximum }: Param): string {
  if (minimum === null) return maximum === null ? "" : ` At most ${maximum}.`;
  return maximum === null ? ` At least ${minimum}.` : ` From ${minimum} to ${maximum}.`;
}

interface FieldProps {
  param: Param;
  value: Json | undefined;
  parameters?: Values;
  fault?: string;
  label?: string;
  onChange: (value: Json | undefined) => void;
}

function Field({ param, value, parameters, fault, label, onChange }: FieldProps): JSX.Element {
  const id = useId();
  const common = { id, "aria-invalid": fault !== undefined, "aria-describedby": `${id}-help` };
  const reference = typeof value === "string" ? /^\$([^$].*)/.exec(value)?.[1] : undefined;
  const isOptionalFlag = param.kind === "boolean" && param.default === null;
  const choices = isOptionalFlag ? ["true", "false"] : param.choices;
  const unset = param.is_required ? "required" : show(param.default) || "unset";
  let control = (
    <Entry
      {...common}
      value={show(value)}
      placeholder={unset}
      onCommit={(text) => onChange(read(param, text))}
    />
  );
  if (reference === undefined && choices.length > 0) {
    control = (
      <select
        {...common}
        value={show(value)}
        onChange={(event) => onChange(read(param, event.target.value))}
      >
        <option value="">({unset})</option>
        {choices.map((choice) => (
          <option key={choice}>{choice}</option>
        ))}
      </select>
    );
  } else if (reference === undefined && param.kind === "boolean") {
    control = (
      <input
        {...common}
        type="checkbox"
        checked={(value ?? param.default) === true}
        onChange={(event) => onChange(event.target.checked)}
      />
    );
  }
  const referred = reference === undefined ? undefined : parameters?.[reference];
  return (
    <div className="field">
      <label htmlFor={id}>
        {label ?? param.name} {param.unit && <span className="dim">({param.unit})</span>}
      </label>
      {control}
      <small id={`${id}-help`}>
        {fault !== undefined && <span className="fault">{fault}</span>}
        {referred !== undefined && `That is ${show(referred) || "empty"}. `}
        {param.description}
        {range(param)}
      </small>
    </div>
  );
}

interface Props {
  params: Param[];
  values: Values;
  /** What values can refer to: the graph's parameters, and `mode.baud` and the like. */
  parameters?: Values;
  labels?: Record<string, string>;
  faults: Fault[];
  onChange: (values: Values) => void;
}

export function ParamForm({
  params,
  values,
  parameters,
  labels,
  faults,
  onChange,
}: Props): JSX.Element[] {
  const change = (name: string, value: Json | undefined) => {
    const changed = { ...values, [name]: value ?? null };
    if (value === undefined) delete changed[name];
    onChange(changed);
  };
  return params.map((param) => (
    <Field
      key={param.name}
      param={param}
      value={values[param.name]}
      parameters={parameters}
      label={labels?.[param.name]}
      fault={faults.find(({ parameter }) => parameter === param.name)?.message}
      onChange={(value) => change(param.name, value)}
    />
  ));
}
