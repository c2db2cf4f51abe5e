import { useEffect, type JSX } from "react";
import { Store, useStore } from "../store";

const SHOWN_MS = 12_000;

interface Shown {
  text: string;
  isBad?: boolean;
  action?: { label: string; run: () => void };
}

const notice = new Store<Shown | undefined>(undefined);

export const complain = (text: string): void => notice.set({ text, isBad: true });
export const inform = (text: string, action?: Shown["action"]): void =>
  notice.set({ text, action });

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
  const act = () => {
    notice.set(undefined);
    shown?.action?.run();
  };
  return (
    shown && (
      <div className={shown.isBad ? "notice bad" : "notice"} role="alert">
        <span>{shown.text}</span>
        {shown.action && <button onClick={act}>{shown.action.label}</button>}
        <button onClick={() => notice.set(undefined)}>Dismiss</button>
      </div>
    )
  );
}
