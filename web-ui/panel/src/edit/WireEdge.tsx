import { BaseEdge, getSmoothStepPath, type Edge, type EdgeProps } from "@xyflow/react";
import type { JSX } from "react";
import { NODE } from "./layout";

const STUB = 12;
const LANE = 9;

/** A wire that skips blocks has a `lane` of its own on their right, and leaves its port sideways. */
export function WireEdge(props: EdgeProps<Edge<{ lane: number }>>): JSX.Element {
  const { sourceX, sourceY, targetX, targetY, data } = props;
  if (!data || data.lane < 0)
    return <BaseEdge path={getSmoothStepPath({ ...props, offset: STUB })[0]} />;
  const lane = sourceX + NODE.width / 2 + LANE * (data.lane + 1.5);
  const path = `M${sourceX + 4} ${sourceY - 3}l${STUB} 6H${lane}V${targetY - STUB / 2}H${targetX + STUB}L${targetX} ${targetY}`;
  return <BaseEdge path={path} interactionWidth={LANE} />;
}
