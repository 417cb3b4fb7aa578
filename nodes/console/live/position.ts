import type { PositionReport, Talk } from '../../../shared/console/protocol.ts';
import { type Microphone, openMicrophone } from '../../web/audio/microphone.ts';
import { link, send, speaker } from './link.ts';
import { state, textOf, update } from './state.ts';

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
let microphone: Promise<Microphone | undefined> | undefined;
let opened: Microphone | undefined;
let retry: number | undefined;
let pressed = false;

function want(position: Wanted | undefined): void {
  wanted = position;
  sessionStorage.setItem(storageKey, JSON.stringify(position ?? null));
}

export function take(user: string): void {
  want({ user, listening: {} });
  resumePosition();
}

export function resumePosition(): void {
  clearTimeout(retry);
  if (!wanted) return;
  heard = undefined;
  send({ type: 'take', user: wanted.user });
  if (!microphone) tryMicrophone();
}

export function leave(): void {
  want(undefined);
  send({ type: 'leave' });
  positionCutOff();
}

export function positionCutOff(): void {
  clearTimeout(retry);
  release();
  closeMicrophone();
  update({ position: undefined, talk: { state: 'idle' } });
}

export function positionChanged(position: PositionReport | undefined, again: boolean): void {
  if (!position) {
    if (again) retry = window.setTimeout(resumePosition, retryPause);
    else want(undefined);
    release();
    closeMicrophone();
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

export function tryMicrophone(): void {
  closeMicrophone();
  const fail = (error: unknown): undefined => {
    if (microphone !== opening) return;
    release();
    closeMicrophone();
    update({ microphone: { fault: textOf(error) } });
  };
  const opening: typeof microphone = (microphone = openMicrophone(() => fail('The microphone was unplugged')).catch(
    fail,
  ));
  void opening.then((device) => {
    if (!device || microphone !== opening) return;
    opened = device;
    update({ microphone: 'open' });
  });
}

function closeMicrophone(): void {
  void microphone?.then((device) => device?.close());
  microphone = opened = undefined;
  update({ microphone: 'closed' });
}

export function press(): void {
  const { channel, position } = state;
  if (pressed) return;
  if (!channel || !position || !opened) return speaker.sound('refused');
  pressed = true;
  send({ type: 'press', channel });
  update({ talk: { state: 'waiting', channel } });
  let frames = 0;
  opened.start((samples) => {
    link.socket?.speak(samples);
    if (frames++ % 4 === 0) update({ level: Math.sqrt(Math.max(0, ...samples) / 32768) });
  });
}

export function release(): void {
  if (!pressed) return;
  pressed = false;
  opened?.stop();
  send({ type: 'release' });
  update({ level: 0, talk: state.talk.state === 'idle' ? state.talk : { state: 'idle' } });
}

export function talkChanged(talk: Talk): void {
  // News of an earlier press can cross a later release, or press.
  if (!pressed || (talk.state === 'idle' && talk.reason === undefined)) return;
  update({ talk });
  if (talk.state === 'talking') speaker.sound('granted');
  if (talk.state === 'idle') speaker.sound('refused');
}

/** The page would never learn that the key has come up. */
export function releaseWhenUnattended(): void {
  for (const event of ['blur', 'pagehide', 'contextmenu']) addEventListener(event, release);
  document.addEventListener('visibilitychange', release);
}
