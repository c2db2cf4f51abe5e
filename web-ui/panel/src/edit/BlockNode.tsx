import { Handle, Position, type Node, type NodeProps } from "@xyflow/react";
import type { JSX } from "react";
import { itemRate } from "../format";
import { rates } from "../live";
import { useStore } from "../store";
import type { Declaration, Fault, Port } from "../types";

export type Block = Node<{ graph: string; declaration?: Declaration; faults: Fault[] }, "block">;

export const describe = ({ port, parameter, message }: Fault): string =>
  [port ?? parameter, message].filter(Boolean).join(": ");

export function BlockNode({
  id,
  data: { graph, declaration, faults },
}: NodeProps<Block>): JSX.Element {
  const rate = useStore(rates).get(`${graph}/${id}.${declaration?.outputs[0]?.name}`);
  const handles = (type: "source" | "target", ports: Port[] = []) =>
    ports.map(({ name, types }, place) => (
      <Handle
        key={name}
        id={name}
        type={type}
        position={type === "source" ? Position.Bottom : Position.Top}
        className={`port ${types.join(" ")} ${faults.some(({ port }) => port === name) ? "faulty" : ""}`}
        style={{ left: `${(100 * (place + 1)) / (ports.length + 1)}%` }}
        title={`${name}: ${types.join(" or ")}`}
      />
    ));
  const details = [
    declaration?.name !== id && declaration?.name,
    rate !== undefined && itemRate(rate),
  ];
  return (
    <div
      className={faults.length > 0 ? "block faulty" : "block"}
      title={faults.map(describe).join("\n") || declaration?.summary}
    >
      {handles("target", declaration?.inputs)}
      <b>{id}</b>
      <small>{faults[0] ? describe(faults[0]) : details.filter(Boolean).join(" · ")}</small>
      {handles("source", declaration?.outputs)}
    </div>
  );
}
