// Paints the spectrum and the waterfall, and remembers the rows so that zooming keeps the past.

import type { Row } from "../live";
import type { Span } from "../types";

const KEPT_ROWS = 600;
const STEP_DB = 0.625;
/** How far above the noise the colours and the trace reach. */
const RANGE_STEPS = 38 / STEP_DB;
/** In a signal without noise, nothing further below the peak is worth showing. */
const DEEPEST_STEPS = 55 / STEP_DB;
/** How many rows are searched for the signal under a click. */
const SEARCHED_ROWS = 40;
const STOPS = [
  [6, 10, 22],
  [16, 38, 92],
  [24, 150, 170],
  [240, 214, 80],
  [255, 120, 60],
  [255, 245, 235],
];

const COLOURS = Uint32Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [from = [], to = []] = STOPS.slice(Math.floor(place));
  const [red = 0, green = 0, blue = 0] = from.map(
    (value, n) => value + ((to[n] ?? 0) - value) * (place % 1),
  );
  return (255 << 24) | (blue << 16) | (green << 8) | red;
});

/** A row's highest level in each of `count` equal parts of `view`. */
function columns({ span, levels }: Row, view: Span, count: number): Float32Array {
  const perHz = levels.length / (span[1] - span[0]);
  const [first, step] = [(view[0] - span[0]) * perHz, ((view[1] - view[0]) * perHz) / count];
  const peaks = new Float32Array(count);
  for (let x = 0; x < count; x++) {
    let [bin, peak] = [Math.floor(first + x * step), 0];
    do peak = Math.max(peak, levels[bin] ?? 0);
    while (++bin < Math.min(Math.floor(first + (x + 1) * step), levels.length) && bin > 0);
    peaks[x] = peak;
  }
  return peaks;
}

export class Painter {
  private rows: Row[] = [];
  private view: Span = [0, 1];
  private floor?: number;
  private smoothed?: Float32Array;

  constructor(
    private readonly trace: HTMLCanvasElement,
    private readonly fall: HTMLCanvasElement,
  ) {}

  show(view: Span): void {
    this.view = view;
    this.smoothed = undefined;
    for (const canvas of [this.trace, this.fall]) {
      [canvas.width, canvas.height] = [canvas.clientWidth || 1, canvas.clientHeight || 1];
    }
    this.paint(this.rows.slice(0, this.fall.height));
    if (this.rows[0]) this.plot(this.rows[0]);
  }

  add(row: Row): void {
    this.rows = [row, ...this.rows.slice(0, KEPT_ROWS)];
    const sorted = row.levels.toSorted();
    const floor = Math.max(sorted[sorted.length >> 2] ?? 0, (sorted.at(-1) ?? 0) - DEEPEST_STEPS);
    // Digital silence tells nothing of the noise.
    if (floor > 0) this.floor = 0.9 * (this.floor ?? floor) + 0.1 * floor;
    this.fall.getContext("2d")?.drawImage(this.fall, 0, 1);
    this.paint([row]);
    this.plot(row);
  }

  /** The centre of the signal of this width that covers `hz`, or `hz` if there is only noise. */
  centreNear(hz: number, widthHz: number): number {
    const parts = 32;
    const sums = new Float32Array(3 * parts);
    const rows = this.rows.slice(0, SEARCHED_ROWS);
    for (const row of rows) {
      columns(row, [hz - 1.5 * widthHz, hz + 1.5 * widthHz], sums.length).forEach((level, n) => {
        sums[n] = (sums[n] ?? 0) + 10 ** ((level * STEP_DB) / 10);
      });
    }
    // Roots, so that one strong tone does not outweigh the rest of the signal.
    const strength = (first: number) =>
      sums.subarray(first, first + parts).reduce((sum, power) => sum + Math.sqrt(power), 0);
    const strengths = Array.from({ length: 2 * parts + 1 }, (_, first) => strength(first));
    const near = strengths.slice(parts / 4, -parts / 4);
    const best = Math.max(...near);
    if (!(best > 1.2 * Math.min(...strengths))) return hz;
    return hz + ((near.indexOf(best) + parts / 4 - parts) * widthHz) / parts;
  }

  private share(level: number): number {
    return Math.min(Math.max((level - (this.floor ?? 0)) / RANGE_STEPS, 0), 1);
  }

  private paint(rows: Row[]): void {
    const { width } = this.fall;
    if (rows.length === 0) return;
    const image = new ImageData(width, rows.length);
    const pixels = new Uint32Array(image.data.buffer);
    rows.forEach((row, y) => {
      columns(row, this.view, width).forEach((level, x) => {
        pixels[y * width + x] = COLOURS[Math.floor(255 * this.share(level))] ?? 0;
      });
    });
    this.fall.getContext("2d")?.putImageData(image, 0, 0);
  }

  private plot(row: Row): void {
    const { width, height } = this.trace;
    const pen = this.trace.getContext("2d");
    if (!pen) return;
    const before = this.smoothed;
    this.smoothed = columns(row, this.view, width).map(
      (level, x) => 0.15 * level + 0.85 * (before?.[x] ?? level),
    );
    pen.clearRect(0, 0, width, height);
    pen.beginPath();
    pen.moveTo(-1, height);
    this.smoothed.forEach((level, x) => pen.lineTo(x, height * (0.97 - 0.94 * this.share(level))));
    pen.lineTo(width + 1, height);
    [pen.fillStyle, pen.strokeStyle] = ["#5fd0c526", "#5fd0c5"];
    pen.fill();
    pen.stroke();
  }
}
