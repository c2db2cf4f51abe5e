import { Graph, layout } from "@dagrejs/dagre";
import type { XYPosition } from "@xyflow/react";
import { blockOf, type Wiring } from "./wiring";

export const NODE = { width: 164, height: 52 };
const GAP = { across: 56, down: 44 };

/**
 * Places the blocks in ranks, with the signal flowing down. A receiver is one long chain, so the
 * ranks are folded into columns of at most `height`.
 */
export function arrange(wiring: Wiring, height: number): Map<string, XYPosition> {
  const names = Object.keys(wiring.graph.blocks);
  const graph = new Graph().setGraph({ nodesep: 24, ranksep: GAP.down });
  names.forEach((name) => graph.setNode(name, { ...NODE }));
  wiring.wires.forEach(({ from, to }) => graph.setEdge(blockOf(from), blockOf(to), {}));
  layout(graph as Parameters<typeof layout>[0]);
  const pitch = NODE.height + GAP.down;
  const placed = names.map((name) => {
    const { x, y } = graph.node(name) as XYPosition;
    return { name, x, rank: Math.round((y - NODE.height / 2) / pitch) };
  });
  const ranks = Math.max(...placed.map(({ rank }) => rank)) + 1;
  const perColumn = Math.ceil(ranks / Math.ceil(ranks / Math.max(Math.floor(height / pitch), 3)));
  const positions = new Map<string, XYPosition>();
  for (let first = 0, left = 0; first < ranks; first += perColumn) {
    const column = placed.filter(({ rank }) => rank >= first && rank < first + perColumn);
    const across = column.map(({ x }) => x);
    column.forEach(({ name, x, rank }) =>
      positions.set(name, { x: left + x - Math.min(...across), y: (rank - first) * pitch }),
    );
    if (column.length > 0)
      left += Math.max(...across) - Math.min(...across) + NODE.width + GAP.across;
  }
  return positions;
}
