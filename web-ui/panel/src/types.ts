// The shapes of the API, as docs/panel.md describes them.

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
export type Values = Record<string, Json>;

export interface Graph {
  version?: number;
  name?: string;
  description?: string;
  connections: string[];
  parameters?: Values;
  blocks: Record<string, Values>;
}

export interface Fault {
  block?: string;
  port?: string;
  parameter?: string;
  message: string;
}

export interface Connection {
  from: string;
  to: string;
  item: string;
  rate_hz: number;
  items: number;
}

export interface Running {
  name: string;
  revision: number;
  state: "running" | "ended" | "failed";
  error: string | null;
  faults: Fault[];
  graph: Graph;
  connections: Connection[];
  applied?: "started" | "in-place" | "swapped";
  warning?: string;
}

export interface Stream {
  item: string;
  rate_hz: number;
  center_hz: number;
}

export interface SourceState {
  /** Its name, if it has one. */
  source: string | null;
  stream: Stream | null;
  time_s: number | null;
  trouble: string | null;
  error: string | null;
  skimmer: boolean;
  first_station: number;
  /** The shipped graphs whose places edited ones have taken. */
  own_receivers: string[];
  dial: { freq_hz: number; mode: string | null } | null;
}

export interface Transmitter {
  state: "receiving" | "sending" | "tuning";
  can_key: boolean;
  is_keyed: boolean;
  is_looped: boolean;
  follows_rsid: boolean;
  sends_rsid: boolean;
  afc: boolean;
  snr_db: number | null;
  mode: string;
  carrier_hz: number;
  freq_hz: number;
  reverse: boolean;
  sent: string;
  unsent: string;
  cut: string | null;
  error: string | null;
}

export interface Macro {
  name: string;
  text: string;
}

export interface State extends SourceState {
  operator: { call: string | null };
  macros: { call: string; list: Macro[] };
  sources: SourceState[];
  /** Null unless the server has an output. */
  transmitter: Transmitter | null;
  is_overloaded: boolean;
  unix_ms: number;
  site: string;
  /** Null unless the server subscribes to other sites. */
  sites: Site[] | null;
  alarms: string[];
  graphs: Running[];
}

export interface Site {
  name: string;
  is_online: boolean;
  heard_ms: number | null;
}

export interface Port {
  name: string;
  types: string[];
}

export interface Param {
  name: string;
  description: string;
  kind: "boolean" | "integer" | "number" | "string" | "array" | "object";
  unit: string | null;
  is_required: boolean;
  default: Json;
  minimum: number | null;
  maximum: number | null;
  choices: string[];
}

export interface Declaration {
  name: string;
  summary: string;
  inputs: Port[];
  outputs: Port[];
  params: Param[];
}

/** With all its other figures, which graphs refer to as `$mode.name`. */
export interface Mode extends Values {
  name: string;
  family: string;
  receiver: string;
  /** The characters that it can send, if not all. */
  alphabet: string | null;
  width_hz: number;
  centre_hz: number;
  has_pictures: boolean;
  has_any_picture_size: boolean;
}

export interface Catalogue {
  blocks: Declaration[];
  modes: Mode[];
  shipped: Record<string, Graph>;
}

export interface Report {
  event: string;
  graph?: string;
  source?: string;
  site: string;
  remote?: boolean;
  channel: number;
  time_s: number;
  unix_ms: number;
  mode?: string;
  freq_hz?: number;
  audio_hz?: number;
  radio_hz?: number;
  call?: string;
  reverse?: boolean;
  snr_db?: number;
  text?: string;
  duration_s?: number;
  path?: string;
  picture?: { width: number; height: number; rows: number; rgb?: number[]; call?: string };
}

export interface Logged {
  id: number;
  kind: "transmission" | "picture" | "form";
  site: string;
  remote: boolean;
  graph: string | null;
  began_ms: number;
  ended_ms: number;
  complete: boolean;
  mode: string | null;
  freq_hz: number | null;
  snr_db: number | null;
  calls: string[];
  path: string | null;
  remote_path: string | null;
  secondary: string;
  text: string;
}

export interface Form {
  name: string;
  is_intact: boolean;
  kind?: string;
  fields?: { name: string; value: string }[];
  text?: string;
}

export interface LogPage {
  entries: Logged[];
  next: string | null;
}

export type Probed = { rate_hz: number; spectrum_db: number[] | null } & (
  | { item: "complex" | "tones"; values: number[][] }
  | { item: "real" | "soft" | "bits" | "text"; values: number[] }
);

export interface Listed {
  name: string;
  bytes: number;
  modified_ms: number;
  /** For graphs, if it is not in its folder. */
  path?: string;
}

/** The low and high edge of a range of frequencies, in hertz. */
export type Span = readonly [number, number];
