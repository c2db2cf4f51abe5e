import {
  Background,
  Controls,
  ReactFlow,
  useReactFlow,
  useStore,
  type Connection,
  type Edge,
  type XYPosition,
} from "@xyflow/react";
import { useEffect, useMemo, type JSX } from "react";
import type { Fault, Graph, Running } from "../types";
import { BlockNode, type Block } from "./BlockNode";
import { arrange, NODE } from "./layout";
import { WireEdge } from "./WireEdge";
import { blockOf, portOf, wireId, type Wiring } from "./wiring";

const NODE_TYPES = { block: BlockNode };
const EDGE_TYPES = { wire: WireEdge };
const FIT = { maxZoom: 1.1, padding: 0.12 };

interface Props {
  running: Pick<Running, "name" | "connections">;
  wiring: Wiring;
  faults: Fault[];
  /** A block's name or a wire's ID. */
  selected?: string;
  /** Where blocks have been put by hand. */
  moved: Record<string, XYPosition>;
  onMove: (moved: Record<string, XYPosition>) => void;
  onSelect: (id?: string) => void;
  onEdit: (graph: Graph) => void;
}

export function Canvas({
  running,
  wiring,
  faults,
  selected,
  moved,
  onMove,
  onSelect,
  onEdit,
}: Props): JSX.Element {
  const { fitView } = useReactFlow();
  const [width, height] = [useStore((it) => it.width), useStore((it) => it.height)];
  const { positions: places, bypasses } = useMemo(
    () => arrange(wiring, Math.max(height, (760 * height) / (width || 1))),
    [wiring, width, height],
  );
  // Once a block has been moved, the view is the user's too.
  const shape = [...places.keys(), width, height].join();
  const isArranged = Object.keys(moved).length === 0;
  useEffect(() => {
    if (isArranged) void fitView(FIT);
  }, [shape, isArranged, fitView]);

  const nodes = useMemo(
    () =>
      [...places].map(([id, place]): Block => ({
        id,
        type: "block",
        ...NODE,
        measured: NODE,
        position: moved[id] ?? place,
        selected: id === selected,
        ariaLabel: `Block ${id}`,
        data: {
          graph: running.name,
          declaration: wiring.declaration(id),
          faults: faults.filter(({ block }) => block === id),
        },
      })),
    [places, moved, selected, faults, wiring, running.name],
  );
  // Where they cross, the main path is on top.
  const edges = [...new Set([...bypasses, ...wiring.wires])].map((wire): Edge => {
    const item =
      running.connections.find(({ from }) => from === wire.from)?.item ??
      wiring.port(wire.from, "outputs")?.types[0];
    const isFaulty = faults.some(({ block, port }) => `${block}.${port}` === wire.to);
    return {
      id: wireId(wire),
      type: "wire",
      data: { lane: bypasses.indexOf(wire) },
      selected: wireId(wire) === selected,
      className: isFaulty ? "faulty" : item,
      source: blockOf(wire.from),
      sourceHandle: portOf(wire.from),
      target: blockOf(wire.to),
      targetHandle: portOf(wire.to),
      ariaLabel: `Wire from ${wire.from} to ${wire.to}`,
    };
  });
  const connect = (it: Connection) =>
    onEdit(
      wiring.connected({
        from: `${it.source}.${it.sourceHandle}`,
        to: `${it.target}.${it.targetHandle}`,
      }),
    );

  return (
    <ReactFlow
      nodes={nodes}
      edges={edges}
      nodeTypes={NODE_TYPES}
      edgeTypes={EDGE_TYPES}
      colorMode="dark"
      minZoom={0.2}
      fitView
      fitViewOptions={FIT}
      deleteKeyCode={null}
      multiSelectionKeyCode={null}
      selectionKeyCode={null}
      onConnect={connect}
      onPaneClick={() => onSelect()}
      onEdgesChange={(changes) =>
        changes.forEach((it) => it.type === "select" && it.selected && onSelect(it.id))
      }
      onNodesChange={(changes) => {
        for (const change of changes) {
          if (change.type === "select" && change.selected) onSelect(change.id);
          if (change.type === "position" && change.position)
            onMove({ ...moved, [change.id]: change.position });
        }
      }}
    >
      <Background />
      <Controls orientation="horizontal" showInteractive={false} fitViewOptions={FIT} />
    </ReactFlow>
  );
}
