import { useEffect, useState, type JSX } from "react";
import { Store, useStore } from "../store";
import { call, fileRoute, upload } from "../api";
import type { Values } from "../types";
import { attempt } from "./Notice";

const SIGMF = /\.sigmf-(meta|data)$/;

const uploading = new Store<string | undefined>(undefined);
/** A recording that was refused. The source's form offers it again, with more settings. */
export const unplayed = new Store<File[] | undefined>(undefined);

export const playerOf = (path: string): Values => ({ path, speed: 1, repeat: true });

export function setSource(kind: string, values: Values): Promise<void> {
  const graph = { connections: [`${kind} > output`], blocks: { [kind]: values, output: {} } };
  return call("PUT", "graphs/source", graph);
}

/**
 * Uploads recordings, and plays the last with the skimmer on. The halves of a SigMF one keep one
 * name. If it cannot be played, nothing stays on the server.
 */
export async function playFiles(files: File[], values: Values = {}): Promise<void> {
  const [names, stems] = [[] as string[], new Map<string, string>()];
  if (files.length === 0) return;
  try {
    let path = "";
    for (const file of files) {
      uploading.set(file.name);
      const [stem, ending = ""] = [file.name.replace(SIGMF, ""), SIGMF.exec(file.name)?.[0]];
      const given = ending ? stems.get(stem) : undefined;
      const stored = await upload(file, (given ?? stem) + ending, given === undefined);
      stems.set(stem, stored.name.replace(SIGMF, ""));
      names.push(stored.name);
      path = stored.path;
    }
    await setSource("file-source", { ...playerOf(path), ...values, path });
  } catch (error) {
    await Promise.allSettled(names.map((name) => call("DELETE", fileRoute(name))));
    unplayed.set(files);
    location.hash = "source";
    throw error;
  } finally {
    uploading.set(undefined);
  }
  unplayed.set(undefined);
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
