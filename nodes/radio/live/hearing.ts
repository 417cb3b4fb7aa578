// A radio plays one channel at a time, since two voices at once are both lost. The others can be replayed.
import type { NamedStream } from '../../../shared/console/radio-protocol.ts';
import { speaker } from './link.ts';
import { state, type Transmission, update } from './state.ts';

const maxTransmissions = 20;
/** Two minutes. */
const maxFrames = 6000;
/** A channel keeps the loudspeaker over a pause this long. */
const holdTime = 400;

/** The transmission that each channel is, or was last, in. */
const current = new Map<string, Transmission>();
const activeUntil = new Map<string, number>();
let timer: number | undefined;
let replay: AbortController | undefined;

/** An emergency, then the private call, then the selected group, then the scanned ones. */
export function rankOf(channel: string): number {
  const { report, saved } = state();
  const privateCall = report?.privateCall?.peer.id === channel ? report.privateCall : undefined;
  const calls = report?.groupCalls.filter((call) => call.channel === channel) ?? [];
  const urgency = ['normal', 'imminent-peril', 'emergency'].indexOf((privateCall ?? calls[0])?.priority ?? 'normal');
  return 4 * urgency + (privateCall ? 2 : Number(calls.some(({ group }) => group === saved.selected)));
}

export function streamAnnounced(stream: NamedStream): void {
  const before = current.get(stream.channel);
  speaker.announce(stream);
  if (before?.stream === stream.stream) {
    Object.assign(before, stream);
    return update({ transmissions: [...state().transmissions] });
  }
  const transmission = { ...stream, at: Date.now(), frames: [], unheard: false };
  current.set(stream.channel, transmission);
  update({ transmissions: [transmission, ...state().transmissions].slice(0, maxTransmissions) });
  stopReplay();
}

export function speechReceived(bytes: Uint8Array): void {
  const { stream, packet } = speaker.receive(bytes) ?? {};
  const transmission = stream && current.get(stream.channel);
  if (!transmission || !packet) return;
  const { channel, frames } = transmission;
  if (frames.length < maxFrames) frames.push(...packet.frames);
  activeUntil.set(channel, performance.now() + speaker.remaining(channel) + holdTime);
  chooseAudible();
  transmission.unheard ||= state().audible !== channel || state().silenced;
}

/** While the user talks, nothing is played that the microphone would pick up, but for a duplex call. */
export function chooseAudible(): void {
  const { audible: before, talk, report } = state();
  const now = performance.now();
  for (const [channel, until] of activeUntil) if (until <= now) activeUntil.delete(channel);
  const talking = talk.state === 'talking' ? talk.channel : undefined;
  const duplex = report?.privateCall?.duplex ? report.privateCall.peer.id : undefined;
  const candidates = [...activeUntil.keys()].filter((channel) => talking === undefined || channel === duplex);
  const score = (channel: string): number => rankOf(channel) + (channel === before ? 0.5 : 0);
  const [audible] = candidates.sort((one, other) => score(other) - score(one));
  clearTimeout(timer);
  if (activeUntil.size > 0) timer = window.setTimeout(chooseAudible, holdTime / 2);
  if (audible === before) return;
  speaker.setGains((channel) => Number(channel === audible));
  update({ audible });
}

export function stopReplay(): void {
  replay?.abort();
}

/** Plays it, or stops it if it is playing. Live speech and the talk button stop it too. */
export async function toggleReplay(transmission: Transmission): Promise<void> {
  const wasPlaying = state().replaying === transmission;
  stopReplay();
  if (wasPlaying) return;
  const own = (replay = new AbortController());
  transmission.unheard = false;
  update({ replaying: transmission });
  await speaker.replay(transmission.frames, own.signal).catch(() => undefined);
  if (replay === own) update({ replaying: undefined });
}

export function forgetStreams(): void {
  current.clear();
}
