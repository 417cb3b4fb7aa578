import type { Board, MapSettings, PositionReport } from '../../../shared/console/protocol.ts';
import type { TalkState } from '../../web/push-to-talk.ts';
import { createStore } from '../../web/store.ts';

export interface State extends TalkState {
  readonly link: 'signed-out' | 'signing-in' | 'live' | 'lost';
  /** Why the operator is signed out. */
  readonly refusal?: string;
  readonly lostAt?: number;
  readonly operator: string;
  readonly mayWrite: boolean;
  /** May also change users and groups. */
  readonly isAdmin: boolean;
  readonly domain: string;
  /** The node's clock less this machine's. */
  readonly clockOffset: number;
  readonly board?: Board;
  /** Counts the changes of the directory, so that lists know to read again. */
  readonly revision: number;
  /** The selected group. */
  readonly channel?: string;
  /** While this is set, the talk button is for this private call, and not for the selected group. */
  readonly privateChannel?: string;
  /** The next press of the talk button broadcasts to this group. */
  readonly broadcastTo?: string;
  /** The user that the console listens and talks as, also while it is disconnected. */
  readonly actingAs?: string;
  /** The dialog of a user is open; with no user, the search for one. `group` is where the user was listed. */
  readonly openUnit?: { readonly user?: string; readonly group?: string };
  readonly map?: MapSettings;
  readonly maxMessageSize: number;
  readonly position?: PositionReport;
  readonly choosingUser: boolean;
  /** The browser does not let the page play sound yet. */
  readonly silenced: boolean;
  readonly notices: readonly Notice[];
}

export interface Notice {
  readonly text: string;
  readonly at: number;
}

const noticeTime = 15_000;

export let state: State = {
  link: 'signed-out',
  operator: '',
  mayWrite: false,
  isAdmin: false,
  domain: '',
  clockOffset: 0,
  revision: 0,
  maxMessageSize: 0,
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

export function useMayEdit(): boolean {
  const [mayAct, isAdmin] = [useMayAct(), useLive('isAdmin')];
  return mayAct && isAdmin;
}

/** Makes every list and form read the directory again. */
export function reloadDirectory(): void {
  update({ revision: state.revision + 1 });
}

export function textOf(error: unknown): string {
  const text = error instanceof Error ? error.message : String(error);
  return /^[a-z]+ /.test(text) ? text.charAt(0).toUpperCase() + text.slice(1) : text;
}

export function notify(problem: unknown): void {
  const notice = { text: textOf(problem), at: Date.now() };
  update({ notices: [...state.notices.filter(({ text }) => text !== notice.text), notice].slice(-3) });
  setTimeout(() => dismiss(notice), noticeTime);
}

export function dismiss(notice: Notice): void {
  update({ notices: state.notices.filter((other) => other !== notice) });
}
