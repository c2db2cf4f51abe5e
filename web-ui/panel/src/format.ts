import type { Span, Stream } from "./types";

const KILOHERTZ_FROM = 1e5;

/** Radio frequencies in kilohertz, as operators give them, and others in hertz. */
export function frequency(hz: number): string {
  return Math.abs(hz) >= KILOHERTZ_FROM ? `${(hz / 1e3).toFixed(3)} kHz` : `${Math.round(hz)} Hz`;
}

/**
 * Reads 1500, 48k, 14.0735M or 7074 kHz. In a field that shows `shownHz` in kilohertz, a bare
 * number has the unit that brings it nearest to that.
 */
export function parseHertz(text: string, shownHz = 0): number | undefined {
  const found = /^([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([kmg]?)(hz)?$/.exec(text.trim().toLowerCase());
  const isBare = Math.abs(shownHz) >= KILOHERTZ_FROM && !found?.[2] && !found?.[3];
  const exponents = isBare ? ["e3", "", "e6"] : [{ k: "e3", m: "e6", g: "e9" }[found?.[2] ?? ""]];
  const apart = (hz: number) => Math.abs(Math.log(Math.abs(hz / shownHz)));
  return exponents
    .map((exponent) => Number(`${found?.[1]}${exponent ?? ""}`))
    .filter(Number.isFinite)
    .sort((a, b) => apart(a) - apart(b))[0];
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

/** The time of day alone. */
export const clock = (ms: number): string => utc(ms).slice(11);

/** `text` with `more` after it, whose backspaces take characters back. */
export const extended = (text: string, more = ""): string =>
  more.split("\b").reduce((all, part, place) => (place ? all.slice(0, -1) : all) + part, text);
