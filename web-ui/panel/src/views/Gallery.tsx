import { useEffect, useState, type JSX } from "react";
import { call } from "../api";
import { frequency } from "../format";
import * as live from "../live";
import { Arriving } from "../parts/Arriving";
import { Entry } from "../parts/Entry";
import { useListing } from "../parts/listing";
import { attempt, complain } from "../parts/Notice";
import { Store, useStore } from "../store";
import type { Listed } from "../types";

interface Alignment {
  slant_ppm: number;
  phase_pixels: number;
}

const CONTROLS = [
  { key: "slant_ppm", label: "Slant", unit: "ppm", reach: 8000, step: 1 },
  { key: "phase_pixels", label: "Phase", unit: "pixels", reach: 320, step: 0.25 },
] as const;

/** A saved picture keeps its name and its time, so this tells the browser to fetch it again. */
const saves = new Store(0);

/** An estimate has 17 digits, and can come back from the server with another last one. */
const isAlike = (a: Alignment, b: Alignment): boolean =>
  CONTROLS.every(({ key, step }) => Math.abs(a[key] - b[key]) < step / 1000);

function caption({ name, modified_ms }: Listed): string {
  const hz = /_(-?\d+)Hz/.exec(name)?.[1];
  const time = new Date(modified_ms).toLocaleString(undefined, {
    dateStyle: "short",
    timeStyle: "short",
  });
  return `${hz ? frequency(Number(hz)) : name}, ${time}`;
}

function Darkroom({ picture, onChange }: { picture: Listed; onChange: () => void }): JSX.Element {
  const route = `pictures/${encodeURIComponent(picture.name)}`;
  const [known, setKnown] = useState<{ current: Alignment; estimated: Alignment }>();
  const [tried, setTried] = useState<Alignment>();
  const saved = useStore(saves);
  useEffect(() => {
    let isLatest = true;
    attempt(call<typeof known>("GET", `${route}/alignment`).then((it) => isLatest && setKnown(it)));
    return () => {
      isLatest = false;
    };
  }, [route, saved]);
  async function save(): Promise<void> {
    await call("PUT", `${route}/alignment`, tried);
    saves.set(saved + 1);
    onChange();
  }
  const shown = tried ?? known?.current;
  const source = tried
    ? `${route}/preview?slant_ppm=${tried.slant_ppm}&phase_pixels=${tried.phase_pixels}`
    : `${route}?${saved}`;
  const isSaved = !tried || (known !== undefined && isAlike(tried, known.current));
  return (
    <section className="card darkroom" aria-label="Picture">
      <img src={`/api/${source}`} alt={`Received on ${caption(picture)}`} />
      <div className="stack">
        <h3>{caption(picture)}</h3>
        {shown &&
          CONTROLS.map(({ key, label, unit, reach, step }) => (
            <div key={key} className="stack">
              <label>
                {label}{" "}
                <Entry
                  size={8}
                  inputMode="decimal"
                  value={`${Number(shown[key].toFixed(2))}`}
                  onCommit={(text) =>
                    Math.abs(Number(text)) <= reach
                      ? setTried({ ...shown, [key]: Number(text) })
                      : complain(`${label} is a number from −${reach} to ${reach}.`)
                  }
                />{" "}
                <span className="dim">{unit}</span>
              </label>
              <input
                aria-label={label}
                type="range"
                min={-reach}
                max={reach}
                step={step}
                value={shown[key]}
                onChange={(event) => setTried({ ...shown, [key]: event.target.valueAsNumber })}
              />
            </div>
          ))}
        <div className="row">
          <button className="primary" disabled={isSaved} onClick={() => attempt(save())}>
            Save
          </button>
          <button onClick={() => setTried(known?.estimated)}>Automatic</button>
          <a className="button" href={`/api/${source}`} download={picture.name}>
            Download
          </a>
          <button
            onClick={() =>
              confirm("Delete this picture?") && attempt(call("DELETE", route).then(onChange))
            }
          >
            Delete
          </button>
        </div>
      </div>
    </section>
  );
}

export function Gallery({ name }: { name?: string }): JSX.Element {
  const [pictures, refresh] = useListing("pictures", useStore(live.picturesReceived));
  const arriving = [...useStore(live.channels).values()]
    .filter((it) => it.painting)
    .sort((a, b) => a.key.localeCompare(b.key));
  const saved = useStore(saves);
  const [newest, setNewest] = useState<string>();
  // A picture that arrives must not take the place of the one being straightened.
  if (newest === undefined && pictures?.[0]) setNewest(pictures[0].name);
  const chosen = pictures?.find((it) => encodeURI(it.name) === (name ?? newest)) ?? pictures?.[0];
  return (
    <div className="page">
      <h2>Pictures</h2>
      {chosen && <Darkroom key={chosen.name} picture={chosen} onChange={refresh} />}
      {pictures?.length === 0 && (
        <p className="empty">Pictures land here when a receiver or the skimmer hears one.</p>
      )}
      <div className="thumbnails">
        {arriving.map(
          ({ key, painting, freqHz }) =>
            painting && (
              <div key={key} className="card">
                <Arriving painting={painting} />
                <small>Arriving on {frequency(freqHz ?? 0)}</small>
              </div>
            ),
        )}
        {pictures?.map((picture) => (
          <a
            key={picture.name}
            className="card"
            href={`#pictures/${picture.name}`}
            aria-current={picture === chosen}
            onClick={() => document.querySelector("main")?.scrollTo(0, 0)}
          >
            <img
              className="picture"
              loading="lazy"
              alt=""
              src={`/api/pictures/${encodeURIComponent(picture.name)}?${saved}`}
            />
            <small>{caption(picture)}</small>
          </a>
        ))}
      </div>
    </div>
  );
}
