import { BaseEdge, getSmoothStepPath, type EdgeProps } from "@xyflow/react";
import type { JSX } from "react";
import { NODE } from "./layout";

const STUB = 12;

/** A wire that would pass behind other blocks goes round their right side. */
export function WireEdge(props: EdgeProps): JSX.Element {
  const { sourceX, sourceY, targetX, targetY } = props;
  const isBypass = targetY - sourceY > 2 * NODE.height && Math.abs(targetX - sourceX) < NODE.width;
  const lane = sourceX + NODE.width / 2 + 16;
  const path = isBypass
    ? `M${sourceX} ${sourceY}v${STUB}H${lane}V${targetY - STUB}H${targetX}v${STUB}`
    : getSmoothStepPath({ ...props, offset: STUB })[0];
  return <BaseEdge path={path} />;
}
