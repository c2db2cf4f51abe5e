import { useEffect, useState, type JSX } from "react";
import { call } from "../api";
import { utc } from "../format";
import { formsReceived } from "../live";
import { useListing } from "../parts/listing";
import { attempt } from "../parts/Notice";
import { useStore } from "../store";
import type { Form } from "../types";

const TITLES: Record<string, string> = {
  ics213: "ICS-213 general message",
  radiogram: "Radiogram",
  iaru: "IARU message",
};
/** flmsg's names for the fields of its common forms. */
const LABELS: Record<string, string> = {
  inc: "Incident",
  to: "To",
  p1: "Their position",
  fm: "From",
  p2: "Sender’s position",
  sb: "Subject",
  d1: "Date",
  t1: "Time",
  mg: "Message",
  s1: "Approved by",
  p3: "Approver’s position",
  rp: "Reply",
  d2: "Date of reply",
  t2: "Time of reply",
  s2: "Replied by",
  p4: "Replier’s position",
  hdr_fm: "Sent by",
  hdr_ed: "Edited by",
};

function Sheet({ name }: { name: string }): JSX.Element | undefined {
  const route = `forms/${encodeURIComponent(name)}`;
  const [form, setForm] = useState<Form>();
  useEffect(() => attempt(call<Form>("GET", `${route}/fields`).then(setForm)), [route]);
  const filled = form?.fields?.filter(({ value }) => value.trim()) ?? [];
  const isHeader = ({ name }: { name: string }) => Number(name.startsWith("hdr_"));
  return (
    form && (
      <article className="card stack sheet" aria-label="Form">
        <header className="row">
          <h3>{TITLES[form.kind ?? ""] ?? form.kind ?? "File"}</h3>
          <bdi>{form.name}</bdi>
          <span className={form.is_intact ? "chip good" : "chip bad"}>
            {form.is_intact ? "Checksum right" : "Checksum wrong: any part may be garbled"}
          </span>
          <a className="button end" href={`/api/${route}`} download={name}>
            Download
          </a>
          <button onClick={() => print()}>Print</button>
        </header>
        <dl>
          {filled
            .sort((a, b) => isHeader(a) - isHeader(b))
            .map(({ name, value }, place) => (
              <div key={place}>
                <dt>
                  {(form.kind === "ics213" || name.startsWith("hdr_")) &&
                  Object.hasOwn(LABELS, name)
                    ? LABELS[name]
                    : name}
                </dt>
                <dd>{value.trim()}</dd>
              </div>
            ))}
        </dl>
        {form.text && <pre className="transcript">{form.text}</pre>}
      </article>
    )
  );
}

export function Forms({ name }: { name?: string }): JSX.Element {
  const [files] = useListing("forms", useStore(formsReceived));
  const frames = files?.filter((it) => it.name.endsWith(".wrap"));
  const [newest, setNewest] = useState<string>();
  // A form that arrives must not take the place of the one being read.
  if (newest === undefined && frames?.[0]) setNewest(frames[0].name);
  const chosen = name ?? newest;
  return (
    <div className="page forms">
      <h2>Forms</h2>
      {chosen && <Sheet key={chosen} name={chosen} />}
      {frames?.length === 0 && (
        <p className="empty">Forms from flmsg land here when they are received.</p>
      )}
      {frames?.map((it) => (
        <a
          key={it.name}
          className="card row"
          href={`#forms/${it.name}`}
          aria-current={it.name === chosen}
        >
          <time className="dim">{utc(it.modified_ms)} UTC</time>
          {it.name.replace(/^[^_]*_|(\.damaged)?\.wrap$/g, "")}
          {it.name.endsWith(".damaged.wrap") && <span className="chip bad">damaged</span>}
        </a>
      ))}
    </div>
  );
}
