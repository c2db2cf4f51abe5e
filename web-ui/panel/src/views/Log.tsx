import { useEffect, useState, type ChangeEvent, type JSX } from "react";
import { call } from "../api";
import { kept, useStore } from "../store";
import type { Logged, LogPage, Mode, State } from "../types";
import { LogEntry } from "./LogEntry";

const ENTRIES_A_PAGE = 25;
const REFRESH_MS = 2000;
const DAY_MS = 86_400_000;
const ANYTHING = { q: "", call: "", mode: "", site: "", kind: "", since: "", until: "" };

type Wanted = typeof ANYTHING;

/** What is in the fields, and what was last searched for. */
const asked = kept("search", { typed: ANYTHING, wanted: ANYTHING });

function route({ since, until, ...texts }: Wanted, after = "", path = "log"): string {
  const query = new URLSearchParams({ ...texts, after, limit: `${ENTRIES_A_PAGE}` });
  if (since) query.set("since_ms", `${Date.parse(since)}`);
  if (until) query.set("until_ms", `${Date.parse(until) + DAY_MS}`);
  return `${path}?${query}`;
}

interface Search {
  wanted: Wanted;
  /** Where each page after the first begins, up to the one shown. */
  trail: string[];
}

interface Answer {
  search: Search;
  page?: LogPage;
  problem?: string;
}

/** Whether new entries would move what is being read. */
function isReading(): boolean {
  const isSelecting = getSelection()?.isCollapsed === false;
  return (
    isSelecting ||
    Boolean(document.querySelector("main")?.scrollTop || document.querySelector(".entry.whole"))
  );
}

/** The last answer. The first page follows the log, as often as the search's cost allows. */
function useAnswer(search: Search): Answer | undefined {
  const [answer, setAnswer] = useState<Answer>();
  useEffect(() => {
    let [timer, isWanted] = [0, true];
    async function ask(): Promise<void> {
      const began = performance.now();
      const got = await call<LogPage>("GET", route(search.wanted, search.trail.at(-1))).then(
        (page) => ({ page }),
        (error: Error) => ({ problem: error.message }),
      );
      if (!isWanted) return;
      const isHeld = isReading();
      // The entries shown stay, and only grow.
      const same = (old: Logged) =>
        ("page" in got && got.page.entries.find(({ id }) => id === old.id)) || old;
      setAnswer((old) =>
        isHeld && old?.search === search && old.page
          ? { search, page: { ...old.page, entries: old.page.entries.map(same) } }
          : { search, ...got },
      );
      const pauseMs = Math.max(REFRESH_MS, 20 * (performance.now() - began));
      if (search.trail.length === 0) timer = window.setTimeout(() => void ask(), pauseMs);
    }
    void ask();
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [search]);
  return answer;
}

interface Props {
  state: State;
  modes: Mode[];
  site?: string;
}

export function Log({ state, modes, site = "" }: Props): JSX.Element {
  const { typed } = useStore(asked);
  const setTyped = (typed: Wanted) => asked.set({ ...asked.value, typed });
  const [search, setSearch] = useState<Search>({
    wanted: site ? { ...ANYTHING, site } : asked.value.wanted,
    trail: [],
  });
  useEffect(() => {
    if (site) asked.set({ typed: { ...ANYTHING, site }, wanted: { ...ANYTHING, site } });
  }, [site]);
  const answer = useAnswer(search);
  const [isBusy, page, { trail }] = [answer?.search !== search, answer?.page, search];
  const isNarrowed = Object.values(search.wanted).some(Boolean);
  const find = (wanted: Wanted) => {
    asked.set({ typed: wanted, wanted });
    setSearch({ wanted, trail: [] });
  };
  const field = (name: keyof Wanted, take: (wanted: Wanted) => void) => ({
    value: typed[name],
    onChange: (event: ChangeEvent<HTMLInputElement | HTMLSelectElement>) =>
      take({ ...typed, [name]: event.target.value }),
  });
  const names = modes.map(({ name }) => name);
  const sites = [state.site, ...(state.sites ?? []).map(({ name }) => name)];
  const choice = (label: string, name: keyof Wanted, any: string, values: string[]) => (
    <select aria-label={label} {...field(name, find)}>
      <option value="">{any}</option>
      {[...new Set(values)].map((value) => (
        <option key={value}>{value}</option>
      ))}
    </select>
  );
  const turn = (trail: string[]) => {
    setSearch({ ...search, trail });
    document.querySelector("main")?.scrollTo(0, 0);
  };
  return (
    <div className="page logbook">
      <form
        className="card stack"
        role="search"
        onSubmit={(event) => {
          event.preventDefault();
          find(typed);
        }}
      >
        <div className="row">
          <input
            className="words"
            aria-label="Words"
            placeholder='Words, or "a phrase"'
            spellCheck={false}
            {...field("q", setTyped)}
          />
          <input
            aria-label="Call sign"
            placeholder="Call sign"
            size={11}
            spellCheck={false}
            {...field("call", setTyped)}
          />
          <button className="primary">Search</button>
          <button type="button" disabled={!isNarrowed} onClick={() => find(ANYTHING)}>
            Show all
          </button>
        </div>
        <div className="row">
          {choice("Kind", "kind", "Any kind", ["transmission", "picture", "form"])}
          {choice(
            "Mode",
            "mode",
            "Any mode",
            names.flatMap((name) => [name.replace(/-.*/, ""), name]),
          )}
          <input
            aria-label="Site"
            placeholder="Any site"
            size={11}
            list="sites"
            spellCheck={false}
            {...field("site", setTyped)}
          />
          <datalist id="sites">
            {[...new Set(sites)].map((name) => (
              <option key={name} value={name} />
            ))}
          </datalist>
          <label className="dim">
            From <input type="date" max="9999-12-31" {...field("since", find)} />
          </label>
          <label className="dim">
            To <input type="date" max="9999-12-31" {...field("until", find)} />
          </label>
          {Object.entries({ ADIF: "toneflow.adi", CSV: "toneflow.csv" }).map(([label, name]) => (
            <a
              key={name}
              className="button"
              href={`/api/${route(search.wanted, "", `log/${name}`)}`}
              download={name}
            >
              Export {label}
            </a>
          ))}
        </div>
      </form>
      <section className={isBusy ? "stack quiet" : "stack"} aria-label="Entries" aria-busy={isBusy}>
        {answer?.problem && <p className="fault">{answer.problem}</p>}
        {page?.entries.length === 0 && (
          <p className="empty">
            {isNarrowed
              ? "Nothing in the log fits this search."
              : "Every transmission, picture and form that is received is listed here."}
          </p>
        )}
        {page?.entries.map((entry) => (
          <LogEntry
            key={entry.id}
            entry={entry}
            words={answer?.search.wanted.q ?? ""}
            onCall={(call) => find({ ...ANYTHING, call })}
          />
        ))}
      </section>
      {(trail.length > 0 || page?.next) && (
        <div className="row pager" data-repeats>
          <button disabled={isBusy || trail.length === 0} onClick={() => turn(trail.slice(0, -1))}>
            Newer
          </button>
          <span className="dim">Page {trail.length + 1}</span>
          <button
            disabled={isBusy || !page?.next}
            onClick={() => turn([...trail, page?.next ?? ""])}
          >
            Older
          </button>
        </div>
      )}
    </div>
  );
}
