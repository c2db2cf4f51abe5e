import { useSyncExternalStore } from "react";

/** A value that components can follow. */
export class Store<T> {
  private readonly listeners = new Set<() => void>();

  constructor(public value: T) {}

  set(value: T): void {
    this.value = value;
    this.listeners.forEach((listener) => listener());
  }

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };
}

export const useStore = <T>(store: Store<T>): T =>
  useSyncExternalStore(store.subscribe, () => store.value);

/** Stored values of another version are left alone. */
const PREFIX = "toneflow-1:";
const SAVE_MS = 300;

/**
 * A store that outlives the page. Each tab has its own value, and a new one starts from the last
 * that any has saved. A browser that refuses storage only makes it forget.
 */
export function kept<T>(name: string, initial: T): Store<T> {
  const [key, store] = [PREFIX + name, new Store(initial)];
  let timer: number | undefined;
  const unlessRefused = (work: () => void) => {
    try {
      work();
    } catch (error) {
      console.warn(`${name} cannot be kept`, error);
    }
  };
  const save = () => {
    if (timer === undefined) return;
    clearTimeout(timer);
    timer = undefined;
    const text = JSON.stringify(store.value);
    unlessRefused(() => [sessionStorage, localStorage].forEach((it) => it.setItem(key, text)));
  };
  unlessRefused(() => {
    const text = sessionStorage.getItem(key) ?? localStorage.getItem(key);
    if (text) store.value = JSON.parse(text) as T;
  });
  store.subscribe(() => (timer ??= window.setTimeout(save, SAVE_MS)));
  addEventListener("pagehide", save);
  return store;
}
