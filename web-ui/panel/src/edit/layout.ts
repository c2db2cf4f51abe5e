import { Graph, layout } from "@dagrejs/dagre";
import type { XYPosition } from "@xyflow/react";
import { blockOf, type Wire, type Wiring } from "./wiring";

export const NODE = { width: 164, height: 52 };
const GAP = { across: 76, down: 44 };

const PITCH = NODE.height + GAP.down;

function rank(names: string[], wires: Wire[]): { name: string; x: number; rank: number }[] {
  const graph = new Graph().setGraph({ nodesep: 40, ranksep: GAP.down });
  names.forEach((name) => graph.setNode(name, { ...NODE }));
  wires.forEach(({ from, to }) => graph.setEdge(blockOf(from), blockOf(to), {}));
  layout(graph as Parameters<typeof layout>[0]);
  return names.map((name) => {
    const { x, y } = graph.node(name) as XYPosition;
    return { name, x, rank: Math.round((y - NODE.height / 2) / PITCH) };
  });
}

/**
 * Places the blocks in ranks, with the signal flowing down. A receiver is one long chain, so the
 * ranks are folded into columns of at most `height`.
 */
export function arrange(
  wiring: Wiring,
  height: number,
): { positions: Map<string, XYPosition>; bypasses: Wire[] } {
  const names = Object.keys(wiring.graph.blocks);
  const wires = wiring.wires.filter(({ from, to }) =>
    [from, to].every((it) => names.includes(blockOf(it))),
  );
  const rankOf = new Map(rank(names, wires).map((it) => [it.name, it.rank]));
  // A wire that skips ranks is drawn round the side, and need not push the chain out of line.
  const isShort = ({ from, to }: Wire) =>
    (rankOf.get(blockOf(to)) ?? 0) - (rankOf.get(blockOf(from)) ?? 0) <= 1;
  const placed = rank(names, wires.filter(isShort));
  const ranks = Math.max(0, ...placed.map(({ rank }) => rank)) + 1;
  const perColumn = Math.ceil(ranks / Math.ceil(ranks / Math.max(Math.floor(height / PITCH), 3)));
  const positions = new Map<string, XYPosition>();
  for (let first = 0, left = 0; first < ranks; first += perColumn) {
    const column = placed.filter(({ rank }) => rank >= first && rank < first + perColumn);
    const across = column.map(({ x }) => x);
    column.forEach(({ name, x, rank }) =>
      positions.set(name, { x: left + x - Math.min(...across), y: (rank - first) * PITCH }),
    );
    if (column.length > 0)
      left += Math.max(...across) - Math.min(...across) + NODE.width + GAP.across;
  }
  return { positions, bypasses: wires.filter((it) => !isShort(it)) };
}
