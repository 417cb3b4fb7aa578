import type { PositionReport } from '../../../shared/console/protocol.ts';
import { PushToTalk } from '../../web/push-to-talk.ts';
import { link, send, speaker } from './link.ts';
import { notify, state, update } from './state.ts';

const storageKey = 'mcptt.v1.position';
const retryPause = 3000;

/** What is set up again after a reload or a lost connection. */
interface Wanted {
  readonly user: string;
  readonly listening: Readonly<Record<string, boolean>>;
}

let wanted = (JSON.parse(sessionStorage.getItem(storageKey) ?? 'null') ?? undefined) as Wanted | undefined;
/** What was heard at the last report. Undefined until a new client has registered. */
let heard: readonly string[] | undefined;
let retry: number | undefined;

export const pushToTalk = new PushToTalk({
  send: (message) => link.socket?.send(message) ?? false,
  speak: (frames) => link.socket?.speak(frames),
  update,
  signal: (tone) => speaker.sound(tone),
  problem: notify,
});

function want(position: Wanted | undefined): void {
  wanted = position;
  sessionStorage.setItem(storageKey, JSON.stringify(position ?? null));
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
  update({ position: undefined });
}

export function positionChanged(position: PositionReport | undefined, again: boolean): void {
  if (!position) {
    if (again) retry = window.setTimeout(resumePosition, retryPause);
    else want(undefined);
    pushToTalk.cutOff();
    pushToTalk.closeMicrophone();
    return update({ position });
  }
  if (!wanted) return;
  if (position.registered) keepListening(wanted, position.listening);
  // The button must not be left aimed at a private call that is over.
  const isPeer = (report: PositionReport | undefined): boolean =>
    report?.privateCalls.some(({ peer }) => peer === state.channel) ?? false;
  update({ position, channel: isPeer(state.position) && !isPeer(position) ? undefined : state.channel });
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
  if (wanted) send({ type: 'listen', group, on });
  else update({ choosingUser: true });
}

export function press(): void {
  pushToTalk.press(state.position && state.channel);
}

export function release(): void {
  pushToTalk.release();
}

/** The page would never learn that the key has come up. */
export function releaseWhenUnattended(): void {
  for (const event of ['blur', 'pagehide', 'contextmenu']) addEventListener(event, release);
  document.addEventListener('visibilitychange', release);
}
