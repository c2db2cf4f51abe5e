import { useEffect, type JSX } from "react";
import { Store, useStore } from "../store";

const SHOWN_MS = 12_000;
const notice = new Store<{ text: string } | undefined>(undefined);

export const complain = (text: string): void => notice.set({ text });

/** Shows the failure of `work`, if it fails. */
export function attempt(work: Promise<unknown>): void {
  work.catch((error: unknown) => complain(error instanceof Error ? error.message : String(error)));
}

export function Notice(): JSX.Element | undefined {
  const shown = useStore(notice);
  useEffect(() => {
    const timer = setTimeout(() => notice.set(undefined), SHOWN_MS);
    return () => clearTimeout(timer);
  }, [shown]);
  return (
    shown && (
      <div className="notice" role="alert">
        <span>{shown.text}</span>
        <button onClick={() => notice.set(undefined)}>Dismiss</button>
      </div>
    )
  );
}
