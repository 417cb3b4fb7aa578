// The platform keeps these. The browser has a copy, which shows at once, and holds changes until the platform has them.
import {
  defaultPreferences,
  preferenceLimits,
  type PreferencesAnswer,
  type StoredPreferences,
} from '../../../shared/console/preferences.ts';
import { createStore } from '../../web/store.ts';
import { link } from './link.ts';
import { notify } from './state.ts';

export interface Preferences extends StoredPreferences {
  /** Stays in this browser: T must not talk to a group that was chosen at another desk. */
  readonly selected?: string;
}

type Name = keyof StoredPreferences;

/** A slider changes many times a second. */
const [savePause, retryPause] = [300, 5000];
/** Of one field as JSON, so that all of them fit into one message. Its oldest items go first. */
const maxFieldLength = 8000;

const names = Object.keys(defaultPreferences) as Name[];
const defaults: Preferences = { ...defaultPreferences, selected: undefined };
const store = createStore(defaults);

let owner: { readonly key: string; readonly user: string | undefined } | undefined;
/** The fields whose value the platform does not have yet. */
let unsent = new Set<Name>();
let asked: { readonly request: number; readonly change: Partial<StoredPreferences> } | undefined;
let [requests, hasFailed] = [0, false];
let timer: number | undefined;

export const usePreference = store.use;
export const preferences = store.get;

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

/** A value of the wrong kind gets its default, so that a damaged entry cannot keep the console from opening. */
function readCopy(key: string): void {
  let copy: Record<string, unknown> = {};
  try {
    copy = { ...(JSON.parse(localStorage.getItem(key) ?? '{}') as object) };
  } catch {
    // The platform's will do.
  }
  const kindOf = (value: unknown): string => (Array.isArray(value) ? 'array' : value === null ? 'null' : typeof value);
  const usable = Object.entries(defaults).map(([name, value]: [string, unknown]) => [
    name,
    kindOf(copy[name]) === kindOf(value ?? '') ? copy[name] : value,
  ]);
  store.update(Object.fromEntries(usable) as Preferences);
  unsent = new Set(names.filter((name) => Array.isArray(copy.unsent) && copy.unsent.includes(name)));
}

function writeCopy(): void {
  try {
    if (owner) localStorage.setItem(owner.key, JSON.stringify({ ...preferences(), unsent: [...unsent] }));
  } catch {
    // A browser that stores nothing still gets the platform's.
  }
}

/** Those of `user` or, with none, the operator's. Call it again on each new connection. */
export function loadPreferences(user: string | undefined, operator: string): void {
  const key = `mcptt.v1.preferences ${user ?? operator}`;
  if (key !== owner?.key) {
    forgetPreferences();
    readCopy(key);
  }
  owner = { key, user };
  exchange();
}

/** Sends what is unsent first, without waiting for the answer. */
export function forgetPreferences(): void {
  if (unsent.size > 0) exchange();
  clearTimeout(timer);
  [owner, asked, timer, unsent] = [undefined, undefined, undefined, new Set()];
  store.update(defaults);
}

export function prefer(change: Partial<Preferences>): void {
  const changed = names.filter((name) => name in change && !isSame(change[name], preferences()[name]));
  store.update(change);
  for (const name of changed) unsent.add(name);
  writeCopy();
  if (changed.length > 0 && !asked) timer ??= window.setTimeout(exchange, savePause);
}

function bounded(value: StoredPreferences[Name]): StoredPreferences[Name] {
  if (typeof value === 'number') return value;
  const items = (Array.isArray(value) ? value : Object.entries(value)).slice(-preferenceLimits.groups) as unknown[];
  while (new Blob([JSON.stringify(items)]).size > maxFieldLength) items.shift();
  return (Array.isArray(value) ? items : Object.fromEntries(items as [string, number][])) as StoredPreferences[Name];
}

function exchange(): void {
  clearTimeout(timer);
  timer = undefined;
  if (!owner) return;
  const change = Object.fromEntries([...unsent].map((name) => [name, bounded(preferences()[name])]));
  asked = { request: ++requests, change };
  if (!link.socket?.send({ type: 'preferences', user: owner.user, ...asked })) asked = undefined;
}

export function preferencesAnswered({ request, stored, fault }: PreferencesAnswer): void {
  if (request !== asked?.request) return;
  const { change } = asked;
  asked = undefined;
  if (!stored) {
    if (!hasFailed) notify(`Your layout and volumes are kept only in this browser for now: ${fault}`);
    hasFailed = true;
    timer ??= window.setTimeout(exchange, retryPause);
    return;
  }
  hasFailed = false;
  for (const name of names) {
    const own = preferences()[name];
    if (isSame(change[name], bounded(own))) unsent.delete(name);
    if (unsent.has(name) || isSame(own, stored[name] ?? defaults[name])) continue;
    // What the platform has never had, or has lost, it gets from this copy.
    if (name in stored) store.update({ [name]: stored[name] });
    else unsent.add(name);
  }
  writeCopy();
  if (unsent.size > 0) timer ??= window.setTimeout(exchange, savePause);
}

export function toggled(list: readonly string[], id: string): string[] {
  return list.includes(id) ? list.filter((other) => other !== id) : [...list, id];
}

/** Puts the entry last, since the first are dropped when there are too many. */
export function withEntry(record: Readonly<Record<string, number>>, id: string, value: number): Record<string, number> {
  return Object.fromEntries([...Object.entries(record).filter(([other]) => other !== id), [id, value]]);
}
