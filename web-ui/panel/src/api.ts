import { Store } from "./store";
import type { Fault } from "./types";

/** The source that the page shows, unless it is the first. */
export const pickedSource = new Store<string | undefined>(undefined);

/** The address of a route under /api, for the source that is shown. */
export function address(route: string): string {
  const source = pickedSource.value;
  const query = source
    ? `${route.includes("?") ? "&" : "?"}source=${encodeURIComponent(source)}`
    : "";
  return `/api/${route}${query}`;
}

export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly faults: Fault[] = [],
  ) {
    super(message);
  }
}

/** Calls a route under /api. A file is sent as it is, and any other body as JSON. */
export async function call<T = void>(
  method: string,
  route: string,
  body?: unknown,
  headers: Record<string, string> = {},
): Promise<T> {
  const request = { method, headers, body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(address(route), request).catch(() => {
    throw new Refusal("The server cannot be reached.", 0);
  });
  const answer: unknown = await response.json().catch(() => undefined);
  if (response.ok) return answer as T;
  const { error, faults } = (answer ?? {}) as { error?: string; faults?: Fault[] };
  throw new Refusal(error ?? response.statusText, response.status, faults);
}

/** The header that has an edit refused if someone else has changed the graph. */
export const atRevision = (revision: number): Record<string, string> => ({
  "If-Match": `"${revision}"`,
});

export const upload = (file: File): Promise<{ name: string; path: string }> =>
  call("PUT", `files/${encodeURIComponent(file.name)}`, file);
