import { useLayoutEffect, useState } from 'preact/hooks';
import type { Board, PositionReport, Talk } from '../../../shared/console/protocol.ts';

export interface State {
  readonly link: 'signed-out' | 'signing-in' | 'live' | 'lost';
  /** Why the operator is signed out. */
  readonly refusal?: string;
  readonly lostAt?: number;
  readonly operator: string;
  readonly mayWrite: boolean;
  readonly domain: string;
  /** The node's clock less this machine's. */
  readonly clockOffset: number;
  readonly board?: Board;
  /** Counts the changes of the directory, so that lists know to read again. */
  readonly revision: number;
  /** The group, or the other user of a private call, that the talk button is for. */
  readonly channel?: string;
  readonly position?: PositionReport;
  readonly choosingUser: boolean;
  readonly talk: Talk;
  readonly microphone: 'closed' | 'open' | { readonly fault: string };
  /** 0 to 1. */
  readonly level: number;
  readonly silenced: boolean;
  readonly notices: readonly { readonly text: string; readonly at: number }[];
}

const listeners = new Set<() => void>();

export let state: State = {
  link: 'signed-out',
  operator: '',
  mayWrite: false,
  domain: '',
  clockOffset: 0,
  revision: 0,
  choosingUser: false,
  talk: { state: 'idle' },
  microphone: 'closed',
  level: 0,
  silenced: false,
  notices: [],
};

export function update(change: Partial<State>): void {
  state = { ...state, ...change };
  for (const listener of listeners) listener();
}

/** Renders again when this part of the state changes, and only then. */
export function useLive<Key extends keyof State>(key: Key): State[Key] {
  const [, setSeen] = useState(() => state[key]);
  useLayoutEffect(() => {
    const listener = (): void => setSeen(() => state[key]);
    listeners.add(listener);
    listener();
    return () => listeners.delete(listener);
  }, [key]);
  return state[key];
}

export function useMayAct(): boolean {
  const [link, mayWrite] = [useLive('link'), useLive('mayWrite')];
  return link === 'live' && mayWrite;
}

export function textOf(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error);
  return /^[a-z]+ /.test(text) ? text.charAt(0).toUpperCase() + text.slice(1) : text;
}

export function notify(problem: unknown): void {
  const text = textOf(problem);
  update({ notices: [...state.notices.filter((other) => other.text !== text), { text, at: Date.now() }].slice(-3) });
}
