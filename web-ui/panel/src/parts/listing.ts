import { useEffect, useState } from "react";
import { call } from "../api";
import type { Listed } from "../types";
import { attempt } from "./Notice";

/** A folder's files, fetched again whenever `version` changes, and a way to fetch them now. */
export function useListing(
  route: "files" | "pictures" | "forms",
  version: unknown,
): [Listed[] | undefined, () => void] {
  const [files, setFiles] = useState<Listed[]>();
  const [requests, setRequests] = useState(0);
  useEffect(() => attempt(call<Listed[]>("GET", route).then(setFiles)), [route, version, requests]);
  return [files, () => setRequests((count) => count + 1)];
}
