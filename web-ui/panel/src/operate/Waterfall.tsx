import {
  useEffect,
  useRef,
  useState,
  type JSX,
  type KeyboardEvent,
  type PointerEvent,
  type ReactNode,
} from "react";
import type { Channel } from "../channels";
import { frequency } from "../format";
import { spectrum, watch } from "../live";
import type { Span } from "../types";
import { Painter } from "./painter";
import { ticks, within, zoomed } from "./view";

/** A press that moves further than this is a drag, and not a click. */
const CLICK_PIXELS = 5;
const LABEL_PIXELS = 92;
const LABEL_LANES = 3;

export interface Marker {
  name: string;
  freqHz: number;
  widthHz: number;
  kind?: "transmitter" | "listener";
}

interface Props {
  band: Span;
  stations: Channel[];
  markers: Marker[];
  /** The width of the mode that a click opens. */
  widthHz: number;
  /** The frequency that was picked, and the centre of the signal there. */
  onPick: (hz: number, centreHz: number) => void;
  onStation: (station: Channel) => void;
  /** Further controls, beside those for zooming. */
  children: ReactNode;
}

export function Waterfall({
  band,
  stations,
  markers,
  widthHz,
  onPick,
  onStation,
  children,
}: Props): JSX.Element {
  const [box, trace, fall] = [
    useRef<HTMLDivElement>(null),
    useRef<HTMLCanvasElement>(null),
    useRef<HTMLCanvasElement>(null),
  ];
  const painter = useRef<Painter>(undefined);
  const pointers = useRef(new Map<number, number>());
  const travel = useRef(0);
  const [wanted, setWanted] = useState<Span>([-1e12, 1e12]);
  const [[width, height], setSize] = useState([0, 0]);
  const [cursorHz, setCursorHz] = useState<number>();
  const view = within(wanted, band);
  const [low, high] = view;
  const spanHz = high - low;

  useEffect(() => {
    if (!box.current || !trace.current || !fall.current) return;
    const own = (painter.current = new Painter(trace.current, fall.current));
    const observer = new ResizeObserver(
      ([it]) => it && setSize([it.contentRect.width, it.contentRect.height]),
    );
    observer.observe(box.current);
    // React listens to the wheel passively, and so cannot keep the page from scrolling.
    box.current.onwheel = (event) => event.preventDefault();
    const stop = spectrum.subscribe(() => spectrum.value && own.add(spectrum.value));
    return () => {
      observer.disconnect();
      stop();
    };
  }, [box, trace, fall]);
  useEffect(() => {
    // A margin on both sides leaves something to see when the view moves.
    watch([2 * low - high, 2 * high - low], 4 * Math.max(width, 600));
    // While another view is shown it has no size.
    if (width === 0) return;
    const frame = requestAnimationFrame(() => painter.current?.show([low, high]));
    return () => cancelAnimationFrame(frame);
  }, [low, high, width, height]);

  const hzAt = (x: number) =>
    low + ((x - (box.current?.getBoundingClientRect().left ?? 0)) / width) * spanHz;
  const left = (hz: number) => ((hz - low) / spanHz) * width;
  const strip = (hz: number, acrossHz: number) => ({
    left: left(hz - acrossHz / 2),
    width: (acrossHz / spanHz) * width,
  });
  const pan = (hz: number) => setWanted([low + hz, high + hz]);
  const zoom = (factor: number, aboutHz = (low + high) / 2) =>
    setWanted(zoomed(view, factor, aboutHz));
  const pick = (hz: number) => onPick(hz, painter.current?.centreNear(hz, widthHz) ?? hz);

  function move({ pointerId, clientX }: PointerEvent): void {
    const before = pointers.current.get(pointerId);
    setCursorHz(hzAt(clientX));
    if (before === undefined) return;
    pointers.current.set(pointerId, clientX);
    travel.current += Math.abs(clientX - before);
    const other = [...pointers.current].find(([id]) => id !== pointerId)?.[1];
    if (other === undefined) pan(hzAt(before) - hzAt(clientX));
    else zoom((Math.abs(clientX - other) + 20) / (Math.abs(before - other) + 20), hzAt(other));
  }

  function press(event: KeyboardEvent): void {
    const at = cursorHz ?? (low + high) / 2;
    const step = (sign: number) => {
      const hz = Math.min(
        Math.max(at + sign * spanHz * (event.shiftKey ? 0.1 : 0.01), band[0]),
        band[1],
      );
      setCursorHz(hz);
      pan(hz - Math.min(Math.max(hz, low), high));
    };
    const actions: Record<string, () => void> = {
      ArrowLeft: () => step(-1),
      ArrowRight: () => step(1),
      "+": () => zoom(1.5, at),
      "=": () => zoom(1.5, at),
      "-": () => zoom(1 / 1.5, at),
      "0": () => setWanted(band),
      Enter: () => pick(at),
    };
    const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : actions[event.key];
    if (action) event.preventDefault();
    action?.();
  }

  // Each label takes the first lane with room. The list beside the receivers has them all.
  const laneEnds = new Array<number>(LABEL_LANES).fill(-Infinity);
  const labels = stations.flatMap((station) => {
    const x = left(station.freqHz ?? NaN);
    const lane = laneEnds.findIndex((end) => end < x - LABEL_PIXELS);
    if (!(x >= 0 && x <= width) || lane < 0) return [];
    laneEnds[lane] = x;
    return [
      { station, style: { left: Math.min(Math.max(x, 38), width - 38), top: 4 + 26 * lane } },
    ];
  });

  return (
    <div
      className="waterfall"
      ref={box}
      onWheel={(event) =>
        zoom(2 ** -Math.max(-1, Math.min(1, event.deltaY / 250)), hzAt(event.clientX))
      }
    >
      <div
        className="surface"
        role="slider"
        tabIndex={0}
        aria-label="Waterfall. Arrows move, plus and minus zoom, Enter opens a receiver"
        aria-valuemin={band[0]}
        aria-valuemax={band[1]}
        aria-valuenow={cursorHz ?? (low + high) / 2}
        aria-valuetext={frequency(cursorHz ?? (low + high) / 2)}
        onKeyDown={press}
        onFocus={() => setCursorHz(cursorHz ?? (low + high) / 2)}
        onBlur={() => setCursorHz(undefined)}
        onPointerDown={(event) => {
          if (event.button !== 0) return;
          event.currentTarget.setPointerCapture(event.pointerId);
          pointers.current.set(event.pointerId, event.clientX);
          travel.current = pointers.current.size > 1 ? Infinity : 0;
        }}
        onPointerMove={move}
        onPointerUp={(event) => pointers.current.delete(event.pointerId)}
        onClick={(event) =>
          event.detail < 2 && travel.current < CLICK_PIXELS && pick(hzAt(event.clientX))
        }
        onPointerCancel={(event) => pointers.current.delete(event.pointerId)}
        onPointerLeave={() => setCursorHz(undefined)}
      >
        <canvas ref={trace} className="trace" />
        <div className="scale">
          {ticks(view, width / 110).map(({ hz, label }) => (
            <span key={hz} style={{ left: left(hz) }}>
              {label}
            </span>
          ))}
        </div>
        <canvas ref={fall} className="fall" />
        {markers.map((it) => (
          <div
            key={`${it.kind}${it.name}`}
            className={`marker ${it.kind ?? ""}`}
            style={strip(it.freqHz, it.widthHz)}
          >
            <span>{it.name}</span>
          </div>
        ))}
        {cursorHz !== undefined && (
          <div className="marker cursor" style={strip(cursorHz, widthHz)}>
            <span>{frequency(cursorHz)}</span>
          </div>
        )}
      </div>
      {labels.map(({ station, style }) => (
        <button
          key={station.key}
          className={station.isOpen ? "label" : "label ended"}
          style={style}
          tabIndex={-1}
          title={`${station.mode} on ${frequency(station.freqHz ?? 0)}`}
          onClick={() => onStation(station)}
        >
          {station.call ?? station.mode}
        </button>
      ))}
      <div className="zoom" data-repeats>
        {children}
        <button aria-label="Zoom in" onClick={() => zoom(2)}>
          +
        </button>
        <button aria-label="Zoom out" onClick={() => zoom(0.5)}>
          −
        </button>
        <button onClick={() => setWanted(band)}>Whole band</button>
      </div>
    </div>
  );
}
