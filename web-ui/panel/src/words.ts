// The server speaks of flags, blocks and paths. These are the panel's words for them.

/** A source's settings. */
export const SETTINGS: Record<string, string> = {
  path: "File",
  device: "Device",
  address: "Address",
  user: "Your name",
  rate_hz: "Sample rate",
  center_hz: "Centre frequency",
  gain_db: "Gain",
  gain_elements: "Gain by stage",
  format: "Sample format",
  iq: "IQ",
  channel: "Channel",
  speed: "Speed",
  repeat: "Repeat",
  start_s: "Start at",
  recorded: "Recorded on",
  duration_s: "Stop after",
  wait_s: "Wait for it",
  swap_iq: "Swap I and Q",
  keep_dc: "Keep the centre spike",
  ppm: "Clock error",
  antenna: "Antenna",
  bias_tee: "Bias tee",
  direct_sampling: "Direct sampling",
  device_setting: "Driver settings",
  password_from: "Password variable",
};

const setting = (flag: string): string => {
  const stem = flag.replaceAll("-", "_");
  const name = Object.keys(SETTINGS).find((it) => it.replace(/_(hz|db|s)$/, "") === stem);
  return `“${SETTINGS[name ?? ""] ?? flag}”`;
};

export const plain = (message: string): string =>
  message
    .replace(/^(block "[^"]*"(, [^:]*)?|(parameter|port) "[^"]*"): /, "")
    .replace(/[;,] (or )?start the server with --output/, "")
    .replace(/--([a-z][a-z-]*)/g, (_, flag: string) => setting(flag))
    .replace(/(^|[\s"(])(?:(?:[A-Z]:)?[\\/](?:[^\s\\/:"]+[\\/])+|files\/)/g, "$1");
