import { useEffect, useRef, useState } from 'preact/hooks';
import { speechRate } from '../../../shared/audio/pcm.ts';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { path } from '../live/api.ts';
import { notify } from '../live/state.ts';
import { fetchFile } from './requests.ts';

/** `together` keeps the original timing, so that groups which talked at once are heard at once. */
export type Pace = 'in-turn' | 'together';

export interface Player {
  readonly active: boolean;
  /** The bursts that are being heard, each with when it began to play, by `performance.now()`. */
  readonly heard: readonly { readonly talk: HistoryEvent; readonly since: number }[];
  /** The burst that began last. It stays through the pause that follows it. */
  readonly latest: Player['heard'][number] | undefined;
  /** Stops whatever the page was playing. `talks` are oldest first. */
  readonly play: (talks: readonly HistoryEvent[], pace?: Pace) => void;
  readonly stop: () => void;
}

const pauseBetween = 300;
/** Longer silences are cut to this. */
const longestSilence = 1500;

let context: AudioContext | undefined;
let current: AbortController | undefined;

/** Must first be called from a click, or the browser keeps it silent. */
export function unlockAudio(): AudioContext {
  void (context ??= new AudioContext({ sampleRate: speechRate })).resume();
  return context;
}

export function usePlayer(): Player {
  const [heard, setHeard] = useState<Player['heard']>([]);
  const [latest, setLatest] = useState<Player['latest']>();
  const [run, setRun] = useState<AbortController>();
  const own = useRef<AbortController | undefined>(undefined);
  useEffect(() => () => own.current?.abort(), []);
  const play: Player['play'] = (talks, pace = 'in-turn') => {
    current?.abort();
    const controller = (own.current = current = new AbortController());
    const { signal } = controller;
    setRun(controller);
    setLatest(undefined);
    signal.addEventListener('abort', () => setRun((active) => (active === controller ? undefined : active)));
    const sound = async (talk: HistoryEvent, buffer: AudioBuffer): Promise<void> => {
      const entry = { talk, since: performance.now() };
      setHeard((all) => [...all, entry]);
      setLatest(entry);
      await playBuffer(buffer, signal);
      setHeard((all) => all.filter((one) => one !== entry));
    };
    playAll(talks, pace, signal, sound)
      .catch((error: unknown) => signal.aborted || notify(error))
      .finally(() => controller.abort());
  };
  return { active: run !== undefined, heard, latest: run && latest, play, stop: () => own.current?.abort() };
}

async function playAll(
  talks: readonly HistoryEvent[],
  pace: Pace,
  signal: AbortSignal,
  sound: (talk: HistoryEvent, buffer: AudioBuffer) => Promise<void>,
): Promise<void> {
  const audio = unlockAudio();
  let sounding: Promise<unknown> = Promise.resolve();
  let last: { at: number; playedAt: number; spokenUntil: number } | undefined;
  for (const talk of talks) {
    const file = await fetchFile(path`/recordings/${talk.recording ?? ''}.wav`, signal);
    const buffer = await audio.decodeAudioData(await file.arrayBuffer());
    if (last && pace === 'in-turn') await sounding.then(() => sleep(pauseBetween));
    else if (last) {
      const due = Math.min(talk.at, last.spokenUntil + longestSilence) - last.at;
      await sleep(last.playedAt + due - performance.now());
    }
    if (signal.aborted) return;
    const spokenUntil = Math.max(last?.spokenUntil ?? 0, talk.at + 1000 * buffer.duration);
    last = { at: talk.at, playedAt: performance.now(), spokenUntil };
    sounding = Promise.all([sounding, sound(talk, buffer)]);
  }
  await sounding;
}

function playBuffer(buffer: AudioBuffer, signal: AbortSignal): Promise<void> {
  const audio = unlockAudio();
  const source = new AudioBufferSourceNode(audio, { buffer });
  const stop = (): void => source.stop();
  source.connect(audio.destination);
  source.start();
  signal.addEventListener('abort', stop);
  return new Promise((resolve) =>
    source.addEventListener('ended', () => {
      signal.removeEventListener('abort', stop);
      resolve();
    }),
  );
}

function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
