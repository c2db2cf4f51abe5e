// The arithmetic of zooming and panning.

import type { Span } from "../types";

const NARROWEST_HZ = 200;

/** `view`, moved and shrunk as far as it must be to lie within `band`. */
export function within([low, high]: Span, band: Span): Span {
  const width = Math.min(Math.max(high - low, NARROWEST_HZ), band[1] - band[0]);
  const start = Math.min(Math.max((low + high - width) / 2, band[0]), band[1] - width);
  return [start, start + width];
}

export function zoomed([low, high]: Span, factor: number, aboutHz: number): Span {
  const scale = Math.max(1 / factor, NARROWEST_HZ / (high - low));
  return [aboutHz + (low - aboutHz) * scale, aboutHz + (high - aboutHz) * scale];
}

/** Round frequencies for a scale with room for about `count`, and their labels. */
export function ticks([low, high]: Span, count: number): { hz: number; label: string }[] {
  const least = (high - low) / Math.max(count, 1);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 5].find((it) => it * decade >= least) ?? 10);
  const digits = Math.max(0, 3 - Math.floor(Math.log10(step)));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => {
    const hz = (first + n) * step;
    return { hz, label: Math.abs(high) >= 1e5 ? `${(hz / 1e3).toFixed(digits)} kHz` : `${hz} Hz` };
  });
}
