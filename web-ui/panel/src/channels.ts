// What each receiver and each station has said, built up from events.

import { extended, passband } from "./format";
import type { Report, State } from "./types";

const KEPT_CHARACTERS = 20_000;
const KEPT_SECONDARY = 80;
const KEPT_CHANNELS = 1200;
const MOST_DRIFT_HZ = 200;

export interface Painting {
  width: number;
  height: number;
  rows: number;
  rgba: Uint8ClampedArray<ArrayBuffer>;
}

export interface Channel {
  /** What tells it from all others. */
  key: string;
  /** Where it was heard, if that was not here. */
  site?: string;
  /** The source that it was heard on, if that has a name. */
  source?: string;
  isStation: boolean;
  number: number;
  mode?: string;
  freqHz?: number;
  reverse?: boolean;
  snrDb?: number;
  /** The source time of its last event. */
  heardS: number;
  heardMs: number;
  isOpen: boolean;
  text: string;
  /** The end of its latest transmission. */
  over: string;
  secondary: string;
  /** The last call sign that followed "de". */
  call?: string;
  /** The call sign under which it was spotted. */
  spotted?: string;
  /** Counts the avatars received, so that a new one is fetched. */
  avatars: number;
  painting?: Painting;
  /** Its last picture's name in the gallery. */
  picture?: string;
  /** Its last form's name. */
  form?: string;
}

/** A call sign after "de", once something that cannot be part of it has followed. */
const SIGNATURE =
  /\bde\s+((?:[a-z\d]{1,4}\/)?[a-z\d]{1,3}\d[a-z\d]{0,4}[a-z](?:\/[a-z\d]+)*)(?=[^a-z\d/])/gi;
const SIGNED_CHARACTERS = 200;

const lastCall = (text: string): string | undefined =>
  [...text.slice(-SIGNED_CHARACTERS).matchAll(SIGNATURE)].at(-1)?.[1]?.toUpperCase();

export const fileName = (path?: string | null): string | undefined => path?.split(/[/\\]/).at(-1);

const apartHz = (channel: Channel, freqHz = 0): number => Math.abs((channel.freqHz ?? 0) - freqHz);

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
      return { isOpen: true, text: channel.text.replace(/([^\n])$/, "$1\n"), over: "" };
    case "end":
      return { isOpen: false, call: lastCall(`${channel.over} `) ?? channel.call };
    case "text": {
      const text = extended(channel.text, report.text).slice(-KEPT_CHARACTERS);
      const over = extended(channel.over, report.text).slice(-SIGNED_CHARACTERS);
      return { isOpen: true, text, over, call: lastCall(over) ?? channel.call };
    }
    case "form":
      return { form: fileName(report.path) };
    case "spot":
      return { spotted: report.call };
    case "secondary":
      return { secondary: (channel.secondary + (report.text ?? "")).slice(-KEPT_SECONDARY) };
    case "row":
      return report.picture && { painting: paint(channel.painting, report.picture) };
    case "picture":
      return /avatars[/\\]/.test(report.path ?? "")
        ? { painting: undefined, call: report.picture?.call, avatars: channel.avatars + 1 }
        : { painting: undefined, picture: fileName(report.path) };
  }
}

/** The key of a graph's channel. */
export const keyOf = (source: string | null | undefined, graph: string): string =>
  `${source ?? ""}/${graph}`;

/** Takes one event into `channels`. A channel that changes is replaced, moved to the end and given. */
export function note(channels: Map<string, Channel>, report: Report): Channel | undefined {
  const { graph = "", remote, source } = report;
  const site = remote ? report.site : undefined;
  const isStation = site !== undefined || graph === "skimmer";
  const key = isStation
    ? `${site ?? ""}/${keyOf(source, graph)}/${report.channel}`
    : keyOf(source, graph);
  // Here a frequency is a place on the waterfall.
  const givenHz = (remote ? report.radio_hz : undefined) ?? report.freq_hz;
  // A station on a carrier is shown, and tuned to, in its upper sideband.
  const freqHz = givenHz === undefined ? undefined : givenHz + (report.audio_hz ?? 0);
  const known = channels.get(key);
  // A site that has been restarted gives its numbers to other stations.
  const isAnother =
    remote && report.event === "start" && known && apartHz(known, freqHz) > MOST_DRIFT_HZ;
  const old = (isAnother ? undefined : known) ?? {
    key,
    site,
    source,
    isStation,
    number: report.channel,
    heardS: 0,
    heardMs: 0,
    isOpen: false,
    text: "",
    over: "",
    secondary: "",
    avatars: 0,
  };
  const changes = after(old, report);
  if (!changes) return;
  const { mode, reverse, snr_db: snrDb, time_s: heardS, unix_ms: heardMs } = report;
  channels.delete(key);
  channels.set(key, { ...old, mode, freqHz, reverse, snrDb, heardS, heardMs, ...changes });
  const [oldest] = channels.keys();
  if (channels.size > KEPT_CHANNELS && oldest !== undefined) channels.delete(oldest);
  return channels.get(key);
}

/** How long a station that has gone quiet stays listed. */
const LINGER_S = 120;
const SAME_STATION_HZ = 25;
/** Another site's word that a transmission has ended can be lost. */
const LONGEST_PAUSE_S = 1200;

function isListed(channel: Channel, state: State): boolean {
  const { site, freqHz = NaN, heardS, heardMs, isOpen } = channel;
  if (site !== undefined)
    return (state.unix_ms - heardMs) / 1e3 < (isOpen ? LONGEST_PAUSE_S : LINGER_S);
  const own = state.sources.find(({ source }) => (source ?? undefined) === channel.source);
  if (!channel.isStation || !own?.skimmer || !own.stream) return false;
  const [lowHz, highHz] = passband(own.stream);
  const isRecent = isOpen || (own.time_s ?? 0) - heardS < LINGER_S;
  return channel.number >= own.first_station && isRecent && freqHz > lowHz && freqHz < highHz;
}

/** Every site's stations by frequency. One that comes back takes the place of its older entry. */
export function stations(channels: Map<string, Channel>, state: State): Channel[] {
  const offline = state.sites?.filter((it) => !it.is_online).map((it) => it.name) ?? [];
  const found: Channel[] = [];
  for (const channel of [...channels.values()].reverse()) {
    const { site, source, mode, freqHz } = channel;
    const isSame = (it: Channel) =>
      it.site === site &&
      it.source === source &&
      it.mode === mode &&
      apartHz(it, freqHz) < SAME_STATION_HZ;
    const heard = offline.includes(site ?? "") ? { ...channel, isOpen: false } : channel;
    if (isListed(heard, state) && !found.some(isSame)) found.push(heard);
  }
  return found.sort((a, b) => (a.freqHz ?? 0) - (b.freqHz ?? 0) || a.key.localeCompare(b.key));
}
