import type { Span, Stream } from "./types";

/** Radio frequencies in kilohertz, as operators give them, and others in hertz. */
export function frequency(hz: number): string {
  return Math.abs(hz) >= 1e5 ? `${(hz / 1e3).toFixed(3)} kHz` : `${Math.round(hz)} Hz`;
}

/** Reads 1500, 48k, 14.0735M or 7074 kHz. */
export function parseHertz(text: string): number | undefined {
  const found = /^([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([kmg]?)(?:hz)?$/.exec(text.trim().toLowerCase());
  const exponent = { k: "e3", m: "e6", g: "e9" }[found?.[2] ?? ""] ?? "";
  const hz = Number(`${found?.[1]}${exponent}`);
  return Number.isFinite(hz) ? hz : undefined;
}

export function scaled(value: number, unit: string): string {
  const [size, prefix] = value >= 1e6 ? [1e6, "M"] : value >= 1e3 ? [1e3, "k"] : [1, ""];
  return `${Number((value / size).toPrecision(3))} ${prefix}${unit}`;
}

export const itemRate = (perS: number): string => `${scaled(perS, "").replace(" ", "")} items/s`;

export const decibels = (db: number): string => `${db >= 0.5 ? "+" : ""}${Math.round(db)} dB`;

export function passband({ item, rate_hz, center_hz }: Stream): Span {
  return [item === "real" ? center_hz : center_hz - rate_hz / 2, center_hz + rate_hz / 2];
}

/** As in a station's log: 2026-03-14 09:15:00. */
export const utc = (ms: number): string =>
  new Date(ms).toISOString().slice(0, 19).replace("T", " ");
