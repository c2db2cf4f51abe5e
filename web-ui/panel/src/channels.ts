// What each receiver and each of the skimmer's stations has said, built up from events.

import { passband } from "./format";
import type { Report, State } from "./types";

const KEPT_CHARACTERS = 20_000;
const KEPT_SECONDARY = 80;
const KEPT_CHANNELS = 1200;

export interface Painting {
  width: number;
  height: number;
  rows: number;
  rgba: Uint8ClampedArray<ArrayBuffer>;
}

export interface Channel {
  /** A graph's name, or `skimmer/` and the station's channel. */
  key: string;
  isStation: boolean;
  number: number;
  mode?: string;
  freqHz?: number;
  snrDb?: number;
  /** The source time of its last event. */
  heardS: number;
  isOpen: boolean;
  text: string;
  secondary: string;
  /** The last call sign that followed "de". */
  call?: string;
  /** Counts the avatars received, so that a new one is fetched. */
  avatars: number;
  painting?: Painting;
  /** Its last picture's name in the gallery. */
  picture?: string;
}

function paint(old: Painting | undefined, picture: NonNullable<Report["picture"]>): Painting {
  const { width, height, rows, rgb = [] } = picture;
  const isSame = old?.width === width && old.height === height && old.rows < rows;
  const rgba = isSame ? old.rgba : new Uint8ClampedArray(4 * width * height);
  for (let x = 0; x < width && rows >= 1 && rows <= height; x++) {
    rgba.set([...rgb.slice(3 * x, 3 * x + 3), 255], 4 * ((rows - 1) * width + x));
  }
  return { width, height, rows, rgba };
}

function after(channel: Channel, report: Report): Partial<Channel> | undefined {
  switch (report.event) {
    case "start":
      return { isOpen: true, text: channel.text.replace(/([^\n])$/, "$1\n") };
    case "end":
      return { isOpen: false };
    case "text": {
      const text = (channel.text + (report.text ?? "")).slice(-KEPT_CHARACTERS);
      const calls = [...text.slice(-200).matchAll(/\bde +([a-z\d/]*\d[a-z\d/]*)[^a-z\d/]/gi)];
      return { isOpen: true, text, call: calls.at(-1)?.[1]?.toUpperCase() ?? channel.call };
    }
    case "secondary":
      return { secondary: (channel.secondary + (report.text ?? "")).slice(-KEPT_SECONDARY) };
    case "row":
      return report.picture && { painting: paint(channel.painting, report.picture) };
    case "picture":
      return report.path?.includes("avatars/")
        ? { painting: undefined, call: report.picture?.call, avatars: channel.avatars + 1 }
        : { painting: undefined, picture: report.path?.split("/").at(-1) };
  }
}

/** Takes one event into `channels`. A channel that changes is replaced, and moves to the end. */
export function note(channels: Map<string, Channel>, report: Report): void {
  const isStation = report.graph === "skimmer";
  const key = isStation ? `skimmer/${report.channel}` : report.graph;
  const old = channels.get(key) ?? {
    key,
    isStation,
    number: report.channel,
    heardS: 0,
    isOpen: false,
    text: "",
    secondary: "",
    avatars: 0,
  };
  const changes = after(old, report);
  if (!changes) return;
  const { mode, freq_hz: freqHz, snr_db: snrDb, time_s: heardS } = report;
  channels.delete(key);
  channels.set(key, { ...old, mode, freqHz, snrDb, heardS, ...changes });
  const [oldest] = channels.keys();
  if (channels.size > KEPT_CHANNELS && oldest !== undefined) channels.delete(oldest);
}

/** How long a station that has gone quiet stays listed. */
const LINGER_S = 120;
const SAME_STATION_HZ = 25;

/** The skimmer's stations by frequency. One that comes back takes the place of its older entry. */
export function stations(channels: Map<string, Channel>, state: State): Channel[] {
  if (!state.skimmer || !state.stream) return [];
  const [lowHz, highHz] = passband(state.stream);
  const found: Channel[] = [];
  for (const channel of [...channels.values()].reverse()) {
    const { freqHz = NaN, heardS, isOpen, mode } = channel;
    const isRecent =
      channel.number >= state.first_station && (isOpen || (state.time_s ?? 0) - heardS < LINGER_S);
    const isSame = (other: Channel) =>
      other.mode === mode && Math.abs((other.freqHz ?? 0) - freqHz) < SAME_STATION_HZ;
    if (channel.isStation && isRecent && freqHz > lowHz && freqHz < highHz && !found.some(isSame))
      found.push(channel);
  }
  return found.sort((a, b) => (a.freqHz ?? 0) - (b.freqHz ?? 0));
}
