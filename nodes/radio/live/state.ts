import type {
  CallBackNews,
  MissedCall,
  Named,
  NamedStream,
  People,
  RadioGroup,
  RadioReport,
  RadioText,
  UnitState,
} from '../../../shared/console/radio-protocol.ts';
import { readStored } from '../../web/login.ts';
import type { TalkState } from '../../web/push-to-talk.ts';
import { createStore } from '../../web/store.ts';

export type View = 'talk' | 'groups' | 'people' | 'texts' | 'recent' | 'more';

/** What the phone remembers for each user. */
export interface Saved {
  readonly selected?: string;
  /** Whether each group is heard when it is not the selected one. For the others, the user's `autoAffiliate` decides. */
  readonly scan: Readonly<Record<string, boolean>>;
  readonly missed: readonly MissedCall[];
  /** Missed calls up to this time have been looked at. */
  readonly missedSeenAt: number;
  /** The emergency button has been pressed, and the platform has not yet stored the alarm. */
  readonly emergencyUnsent?: boolean;
  /** A `KeyboardEvent.code`, beside Space. */
  readonly talkKey?: string;
  readonly headsetButton?: boolean;
  readonly introduced?: boolean;
  /** Oldest first. */
  readonly texts?: readonly RadioText[];
  /** Texts up to this time have been looked at. */
  readonly textsSeenAt?: number;
  /** Who waits to be called, oldest first. */
  readonly callBacks?: readonly CallBackNews[];
  /** The node's news of them up to this time is in that list. */
  readonly callBacksReadAt?: number;
  readonly shareLocation?: boolean;
  /** The time of the last move by a dispatcher that has been followed. */
  readonly movedAt?: number;
}

export interface Transmission extends NamedStream {
  readonly at: number;
  /** It grows while the transmission lasts. */
  readonly frames: Uint8Array[];
  /** Some of it was not played, because of a channel of higher priority or the user's own speech. */
  unheard: boolean;
}

export interface State extends TalkState {
  /** `stopped`: it does not connect again until the user asks. */
  readonly link: 'starting' | 'signed-out' | 'stopped' | 'connecting' | 'live';
  /** Why the link is not live. */
  readonly cause?: string;
  readonly lostAt?: number;
  readonly user?: Named;
  readonly saved: Saved;
  readonly groups?: readonly RadioGroup[];
  /** Absent while the link is not live. */
  readonly report?: RadioReport;
  /** The emergency as last reported, which a lost link does not end. */
  readonly emergency?: RadioReport['emergency'];
  readonly people?: People;
  /** Absent while the link is not live. */
  readonly unit?: UnitState;
  /** The newest first. */
  readonly transmissions: readonly Transmission[];
  readonly replaying?: Transmission;
  /** The channel that is being played. */
  readonly audible?: string;
  readonly view: View;
  /** A headset button keeps the floor until it is pressed again. */
  readonly latched: boolean;
  readonly silenced: boolean;
  readonly awake?: boolean;
  readonly locationFault?: string;
  readonly notice?: string;
}

const lastUserKey = 'mcptt.v1.radio.user';
const noticeTime = 8000;

const keyOf = (user: Named | undefined): string => `mcptt.v1.radio.saved ${user?.id}`;
const savedOf = (user: Named | undefined): Saved => ({
  scan: {},
  missed: [],
  missedSeenAt: 0,
  ...readStored<Saved>(localStorage, keyOf(user)),
});

/** Known before the link is up, so that the emergency button works out of coverage. */
const lastUser = readStored<Named>(localStorage, lastUserKey);

export const {
  get: state,
  update,
  use: useRadio,
} = createStore<State>({
  link: 'starting',
  user: lastUser,
  saved: savedOf(lastUser),
  transmissions: [],
  view: 'talk',
  talk: { state: 'idle' },
  microphone: 'closed',
  level: 0,
  latched: false,
  silenced: false,
});

function store(key: string, value: unknown): void {
  try {
    localStorage.setItem(key, JSON.stringify(value ?? null));
  } catch {
    notify("This phone's storage is full, so the radio cannot remember its settings");
  }
}

export function setUser(user: Named | undefined): void {
  if (user && user.id === state().user?.id) update({ user });
  else {
    // An emergency that was raised before the first connection is this user's.
    const { user: before, saved } = state();
    const emergencyUnsent = user && !before && saved.emergencyUnsent;
    localStorage.removeItem(keyOf(undefined));
    update({
      user,
      saved: savedOf(user),
      groups: undefined,
      emergency: undefined,
      people: undefined,
      transmissions: [],
    });
    if (emergencyUnsent) save({ emergencyUnsent });
  }
  store(lastUserKey, user);
}

export function save(change: Partial<Saved>): void {
  update({ saved: { ...state().saved, ...change } });
  store(keyOf(state().user), state().saved);
}

let noticeTimer: number | undefined;

export function notify(text: string): void {
  clearTimeout(noticeTimer);
  update({ notice: sentence(text) });
  noticeTimer = window.setTimeout(() => update({ notice: undefined }), noticeTime);
}

export function sentence(text: string): string {
  return /^[a-z]+ /.test(text) ? text.charAt(0).toUpperCase() + text.slice(1) : text;
}
