import type { JSX } from "react";
import { call, fileRoute } from "../api";
import type { Channel } from "../channels";
import { decibels, frequency, utc } from "../format";
import { Arriving } from "../parts/Arriving";
import { attempt, inform } from "../parts/Notice";
import type { Site } from "../types";

const SHOWN_CHARACTERS = 240;

async function saveClip({ number }: Channel): Promise<void> {
  const { name, duration_s } = await call<{ name: string; duration_s: number }>("POST", "clips", {
    channel: number,
  });
  const run = () => {
    for (const download of [name, name.replace(/meta$/, "data")])
      Object.assign(document.createElement("a"), {
        href: `/api/${fileRoute(download)}`,
        download,
      }).click();
  };
  inform(`${Math.round(duration_s)} s are saved among the files, as ${name}.`, {
    label: "Download",
    run,
  });
}

/** One heard here opens a receiver. Another site sends no samples, so its own leads to the log. */
export function Station({
  station,
  onOpen,
  hasClip,
}: {
  station: Channel;
  onOpen?: () => void;
  hasClip?: boolean;
}): JSX.Element {
  const { site, source, isOpen, spotted, painting } = station;
  return (
    <div className="listed">
      <button
        className={isOpen ? "station" : "station ended"}
        onClick={site === undefined ? onOpen : () => (location.hash = `log/${site}`)}
      >
        <span className="row">
          <b>{frequency(station.freqHz ?? 0)}</b> {station.mode}
          {spotted && <b className="call">{spotted}</b>}
          {site && <span className="chip">{site}</span>}
          {source && <span className="chip">{source}</span>}
          <span className="dim end">{decibels(station.snrDb ?? 0)}</span>
        </span>
        <span className="tail">
          <bdi>{station.text.slice(-SHOWN_CHARACTERS).trim() || "…"}</bdi>
        </span>
        {painting && <Arriving painting={painting} />}
      </button>
      {hasClip && (
        <button
          className="clip"
          aria-label={`Save a clip of ${frequency(station.freqHz ?? 0)}`}
          title="Save its last seconds as a recording"
          onClick={() => attempt(saveClip(station))}
        >
          Clip
        </button>
      )}
    </div>
  );
}

/** The other sites, and which of them are there. */
export function Sites({ sites }: { sites: Site[] }): JSX.Element {
  return (
    <div className="row" role="group" aria-label="Sites">
      {sites.length === 0 && <span className="dim">No other site has published yet.</span>}
      {sites.map(({ name, is_online, heard_ms }) => (
        <a
          key={name}
          className={is_online ? "chip good" : "chip warn"}
          href={`#log/${name}`}
          title={heard_ms === null ? undefined : `Last event: ${utc(heard_ms)} UTC`}
        >
          {is_online ? name : `${name}: offline`}
        </a>
      ))}
    </div>
  );
}
