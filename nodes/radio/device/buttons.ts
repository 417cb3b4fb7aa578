import { save, state } from '../live/state.ts';
import { press, release, toggle } from '../live/talking.ts';

/** These report a press, and no release that can be relied on. */
const headsetKeys = ['MediaPlayPause', 'HeadsetHook'];
const mediaActions = ['play', 'pause'] as const;
/** One press may come both as a key and as a media action. */
const repeatGap = 400;

let silence: HTMLAudioElement | undefined;
/** The focus was last moved by the keyboard. `:focus-visible` cannot tell, as any key turns it on. */
let tabbed = false;
let toggledAt = -Infinity;
let learn: ((event: KeyboardEvent) => void) | undefined;

const nameOf = ({ code, key }: KeyboardEvent): string => code || key;

function isTalkKey(event: KeyboardEvent): boolean {
  const isIn = (selector: string): boolean =>
    event.target instanceof Element && event.target.closest(selector) !== null;
  if (isIn('input') && event.key.length === 1) return false;
  // Space keeps its meaning on a control that was reached by the keyboard.
  return nameOf(event) === state().saved.talkKey || (event.code === 'Space' && !(tabbed && isIn('button:not(.talk)')));
}

function headsetPressed(): void {
  if (performance.now() - toggledAt > repeatGap) toggle();
  toggledAt = performance.now();
}

export function listenToButtons(): void {
  let held: string | undefined;
  addEventListener('keydown', (event) => {
    tabbed ||= event.key === 'Tab';
    if (learn) return learn(event);
    if (state().link === 'signed-out' || state().link === 'stopped') return;
    if (headsetKeys.includes(event.key)) return void (event.repeat || headsetPressed());
    if (!isTalkKey(event)) return;
    event.preventDefault();
    if (event.repeat) return;
    held = nameOf(event);
    press();
  });
  addEventListener('pointerdown', () => (tabbed = false));
  addEventListener('keyup', (event) => {
    if (nameOf(event) !== held) return;
    event.preventDefault();
    held = undefined;
    release();
  });
  // The page would never learn that the key or the finger has come up.
  const releaseUnlessLatched = (): void => void (state().latched || release());
  for (const event of ['blur', 'pagehide']) addEventListener(event, releaseUnlessLatched);
  document.addEventListener('visibilitychange', releaseUnlessLatched);
  addEventListener('click', () => state().saved.headsetButton && setHeadsetButton(true));
}

/** The next key becomes the talk key: most Bluetooth talk buttons are keyboards with one key. Returns how to stop. */
export function learnTalkKey(done: () => void): () => void {
  learn = (event) => {
    event.preventDefault();
    if (!['Escape', 'Tab'].includes(event.key)) save({ talkKey: nameOf(event) });
    done();
  };
  return () => (learn = undefined);
}

/** A browser gives the headset's button only to a page that plays media, so this plays silence. It needs a gesture. */
export function setHeadsetButton(on: boolean): void {
  if (state().saved.headsetButton !== on) save({ headsetButton: on });
  for (const action of mediaActions) navigator.mediaSession.setActionHandler(action, on ? headsetPressed : null);
  if (!on) return silence?.pause();
  silence ??= Object.assign(new Audio(URL.createObjectURL(silentWav())), { loop: true });
  navigator.mediaSession.metadata ??= new MediaMetadata({ title: 'Push to talk' });
  silence.play().catch(() => undefined);
}

/** Ten seconds, since a browser takes a shorter sound for a notification. */
function silentWav(): Blob {
  const [rate, length] = [8000, 160_000];
  const numbers = (...values: number[]): Uint32Array<ArrayBuffer> => Uint32Array.from(values);
  const [pcmMono, sixteenBits] = [0x0001_0001, 0x0010_0002];
  const parts = ['RIFF', numbers(36 + length), 'WAVEfmt ', numbers(16, pcmMono, rate, 2 * rate, sixteenBits), 'data'];
  return new Blob([...parts, numbers(length), new Uint8Array(length)], { type: 'audio/wav' });
}
