import { useEffect, useState, type JSX } from "react";
import { Store, useStore } from "../store";
import { call, upload } from "../api";
import type { Values } from "../types";
import { attempt } from "./Notice";

const uploading = new Store<string | undefined>(undefined);
/** A recording that was refused, for the source's form to take up. */
export const unplayed = new Store<Values | undefined>(undefined);

export const playerOf = (path: string): Values => ({ path, speed: 1, repeat: true });

export function setSource(kind: string, values: Values): Promise<void> {
  const graph = { connections: [`${kind} > output`], blocks: { [kind]: values, output: {} } };
  return call("PUT", "graphs/source", graph);
}

/** Uploads a recording, or both halves of a SigMF one, and plays it with the skimmer on. */
export async function playFiles(files: File[]): Promise<void> {
  let path: string | undefined;
  for (const file of files) {
    uploading.set(file.name);
    path = (await upload(file).finally(() => uploading.set(undefined))).path;
  }
  if (path === undefined) return;
  const player = playerOf(path);
  await setSource("file-source", player).catch((error: unknown) => {
    unplayed.set(player);
    location.hash = "source";
    throw error;
  });
  location.hash = "operate";
  await call("PUT", "skimmer", { on: true });
}

/** Takes files that are dropped anywhere on the page. */
export function DropZone(): JSX.Element | false {
  const [isOver, setOver] = useState(false);
  const name = useStore(uploading);
  useEffect(() => {
    const listening = new AbortController();
    const on = (type: "dragover" | "dragleave" | "drop", act: (files: File[]) => void) =>
      addEventListener(
        type,
        (event) => {
          const isForInput =
            event.target instanceof HTMLInputElement && event.target.type === "file";
          if (!event.dataTransfer?.types.includes("Files") || isForInput) return;
          event.preventDefault();
          setOver(type === "dragover");
          if (type === "drop") act([...event.dataTransfer.files]);
        },
        listening,
      );
    for (const type of ["dragover", "dragleave", "drop"] as const)
      on(type, (files) => attempt(playFiles(files)));
    return () => listening.abort();
  }, []);
  return (
    (isOver || name !== undefined) && (
      <div className="drop" role="status">
        {name === undefined ? "Drop a recording to play it" : `Uploading ${name}…`}
      </div>
    )
  );
}
