import type { Board, PositionReport, Talk } from '../../../shared/console/protocol.ts';
import { createStore } from '../../web/store.ts';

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

const store = createStore(state);

export function update(change: Partial<State>): void {
  state = { ...state, ...change };
  store.update(change);
}

export const useLive = store.use;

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
