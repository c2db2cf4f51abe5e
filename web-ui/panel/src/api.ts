import { Store } from "./store";
import type { Fault } from "./types";
import { plain } from "./words";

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
  const worded = faults?.map((fault) => ({ ...fault, message: plain(fault.message) }));
  throw new Refusal(plain(error ?? response.statusText), response.status, worded);
}

export const socketAt = (route: string): WebSocket =>
  Object.assign(new WebSocket(`${location.origin.replace(/^http/, "ws")}${address(route)}`), {
    binaryType: "arraybuffer",
  });

/** The header that has an edit refused if someone else has changed the graph. 0 is a new graph. */
export const atRevision = (revision: number): Record<string, string> =>
  revision === 0 ? { "If-None-Match": "*" } : { "If-Match": `"${revision}"` };

export const fileRoute = (name: string): string => `files/${encodeURIComponent(name)}`;

/** With `isFirst`, half of a SigMF pair gets a name that is free for both. */
export const upload = (
  file: File,
  name = file.name,
  isFirst = true,
): Promise<{ name: string; path: string }> =>
  call("PUT", `${fileRoute(name)}?first=${isFirst}`, file);
