import { preferenceLimits } from '../../../shared/console/preferences.ts';
import type { PageMessage, PositionReport, PrivateCallRequest } from '../../../shared/console/protocol.ts';
import { PushToTalk } from '../../web/push-to-talk.ts';
import { readInbox } from './inbox.ts';
import { link, send, speaker } from './link.ts';
import { loadPreferences, prefer, preferences } from './preferences.ts';
import { notify, state, update } from './state.ts';

const storageKey = 'mcptt.v1.position';
const retryPause = 3000;

/** What is set up again after a reload or a lost connection. */
interface Wanted {
  readonly user: string;
  readonly listening: Readonly<Record<string, boolean>>;
}

let wanted = (JSON.parse(sessionStorage.getItem(storageKey) ?? 'null') ?? undefined) as Wanted | undefined;
/** The groups that were listened to at the last report. Undefined until a new client has registered. */
let heard: readonly string[] | undefined;
let retry: number | undefined;

export const pushToTalk = new PushToTalk({
  send: (message) =>
    link.socket?.send(
      message.type === 'press' ? { ...message, broadcast: message.channel === state.broadcastTo } : message,
    ) ?? false,
  speak: (frames) => link.socket?.speak(frames),
  update,
  signal: (tone) => speaker.sound(tone),
  problem: notify,
});

function want(position: Wanted | undefined): void {
  wanted = position;
  sessionStorage.setItem(storageKey, JSON.stringify(position ?? null));
  if (state.actingAs !== position?.user) adoptUser();
}

/** Loads what belongs to the user that the console acts as or, with none, to the operator. A selection stays. */
export function adoptUser(): void {
  const actingAs = state.mayWrite ? wanted?.user : undefined;
  loadPreferences(actingAs, state.operator);
  update({ actingAs, channel: state.channel ?? preferences().selected });
  readInbox();
}

export function take(user: string): void {
  want({ user, listening: {} });
  resumePosition();
}

/** A dispatcher always works as `self`. */
export function resumePosition(self?: string): void {
  if (self !== undefined && wanted?.user !== self) want({ user: self, listening: {} });
  clearTimeout(retry);
  if (!wanted) return;
  heard = undefined;
  send({ type: 'take', user: wanted.user });
  pushToTalk.openMicrophone();
}

export function leave(): void {
  want(undefined);
  send({ type: 'leave' });
  positionCutOff();
}

export function positionCutOff(): void {
  clearTimeout(retry);
  pushToTalk.cutOff();
  pushToTalk.closeMicrophone();
  update({ position: undefined, privateChannel: undefined });
}

export function positionChanged(position: PositionReport | undefined, again: boolean): void {
  if (!position) {
    if (again) retry = window.setTimeout(resumePosition, retryPause);
    else want(undefined);
    pushToTalk.cutOff();
    pushToTalk.closeMicrophone();
    return update({ position, privateChannel: undefined });
  }
  if (!wanted) return;
  if (position.registered)
    keepListening(wanted, [...position.listening, ...position.suspended.map(({ group }) => group)]);
  const active = (report: PositionReport | undefined): PositionReport['privateCalls'] =>
    report?.privateCalls.filter((call) => call.state === 'active') ?? [];
  const [before, now] = [active(state.position), active(position)];
  // A reply to a private call must not go to the group, so a call takes the talk button as soon as it is connected.
  const connected = now.find(({ channel }) => !before.some((call) => call.channel === channel));
  const kept =
    now.find(({ channel }) => channel === state.privateChannel) ?? (state.privateChannel ? now.at(-1) : undefined);
  if (connected?.peer) prefer({ missed: preferences().missed.filter(({ caller }) => caller !== connected.peer) });
  update({ position });
  selectPrivateCall((connected ?? kept)?.channel);
}

export function selectPrivateCall(privateChannel: string | undefined): void {
  if (privateChannel === state.privateChannel) return;
  update({ privateChannel });
  pushToTalk.clearReason();
}

export function selectGroup(channel: string): void {
  update({ channel });
  selectPrivateCall(undefined);
}

export function noteMissedCall(caller: string | undefined, at: number): void {
  const earlier = preferences().missed.filter((call) => caller === undefined || call.caller !== caller);
  prefer({ missed: [...earlier, { caller, at }].slice(-preferenceLimits.missed) });
}

/** Asks first whom to act as, if that has not been chosen. */
export function sendAsUser(message: PageMessage): void {
  if (wanted) send(message);
  else update({ choosingUser: true });
}

export function callUser(request: PrivateCallRequest): void {
  sendAsUser({ type: 'call', ...request });
}

function keepListening({ user, listening }: Wanted, now: readonly string[]): void {
  const before = heard;
  heard = now;
  if (!before) {
    for (const [group, on] of Object.entries(listening)) if (on !== now.includes(group)) listen(group, on);
    return;
  }
  const changed = [...before, ...now].filter((group) => before.includes(group) !== now.includes(group));
  want({ user, listening: { ...listening, ...Object.fromEntries(changed.map((id) => [id, now.includes(id)])) } });
}

export function listen(group: string, on: boolean): void {
  sendAsUser({ type: 'listen', group, on });
}

export function press(): void {
  pushToTalk.press(state.position && (state.privateChannel ?? state.channel));
}

export function release(): void {
  if (pushToTalk.pressed) update({ broadcastTo: undefined });
  pushToTalk.release();
}

/** A page that has lost the focus gets no event when the key or button is let go. */
export function releaseWhenUnattended(): void {
  for (const event of ['blur', 'pagehide', 'contextmenu']) addEventListener(event, release);
  document.addEventListener('visibilitychange', release);
}

/** Also true while the group is disabled, and will be heard again when it is enabled. */
export function isListenedTo(id: string, position: PositionReport | undefined): boolean {
  return !!position && (position.listening.includes(id) || position.suspended.some(({ group }) => group === id));
}
