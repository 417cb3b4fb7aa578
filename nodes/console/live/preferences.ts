import { createStore } from '../../web/store.ts';

export interface MissedCall {
  /** Absent if the caller withheld their identity. */
  readonly caller?: string;
  readonly at: number;
}

/** What this browser keeps for each dispatcher. */
export interface Preferences {
  /** The groups whose tiles come first, in the dispatcher's order. */
  readonly pinned: readonly string[];
  readonly selected?: string;
  /** Gains from 0 to 2: of all speech, and of single groups. */
  readonly volume: number;
  readonly volumes: Readonly<Record<string, number>>;
  readonly muted: readonly string[];
  /** When the newest message that was seen in each group was sent. */
  readonly seen: Readonly<Record<string, number>>;
  readonly missed: readonly MissedCall[];
}

const defaults: Preferences = {
  pinned: [],
  selected: undefined,
  volume: 1,
  volumes: {},
  muted: [],
  seen: {},
  missed: [],
};
const store = createStore(defaults);
let storageKey: string | undefined;

export const usePreference = store.use;
export const preferences = store.get;

/** A value of the wrong kind gets its default, so that a damaged entry cannot keep the console from opening. */
function read(key: string): Preferences {
  try {
    const stored = JSON.parse(localStorage.getItem(key) ?? '{}') as Record<string, unknown>;
    const kindOf = (value: unknown): string =>
      Array.isArray(value) ? 'array' : value === null ? 'null' : typeof value;
    const usable = Object.entries(defaults).map(([name, value]: [string, unknown]) => [
      name,
      kindOf(stored[name]) === kindOf(value ?? '') ? stored[name] : value,
    ]);
    return Object.fromEntries(usable) as Preferences;
  } catch {
    return defaults;
  }
}

export function loadPreferences(dispatcher: string): void {
  const key = `mcptt.v1.preferences ${dispatcher}`;
  if (key === storageKey) return;
  storageKey = key;
  store.update(read(key));
}

export function forgetPreferences(): void {
  storageKey = undefined;
  store.update(defaults);
}

/** False if the browser would not store it: the change then lasts until the page is closed. */
export function prefer(change: Partial<Preferences>): boolean {
  store.update(change);
  try {
    if (storageKey) localStorage.setItem(storageKey, JSON.stringify({ ...read(storageKey), ...change }));
    return true;
  } catch {
    return false;
  }
}

export function toggled(list: readonly string[], id: string): string[] {
  return list.includes(id) ? list.filter((other) => other !== id) : [...list, id];
}
