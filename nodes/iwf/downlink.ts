import type { AmrDecoder } from '../../shared/audio/amr-decoder.ts';
import { g711Rate } from '../../shared/audio/g711.ts';
import { frameSamples, speechRate } from '../../shared/audio/pcm.ts';
import { Resampler } from '../../shared/audio/resampler.ts';
import type { Clock } from '../../shared/time/clock.ts';
import type { Speech } from '../client/index.ts';
import { Continuity } from './continuity.ts';
import type { GatewayPort } from './gateway-port.ts';

/** Milliseconds. A talker's timestamps that differ from our clock by more than this have jumped, or stood still. */
const maxDrift = 1000;

/** Turns MCPTT talkers' frames into samples for a gateway, on the talker's own timeline (RFC 3550 5.1). */
export class Downlink {
  readonly #decoder: Pick<AmrDecoder, 'decode'>;
  readonly #clock: Clock;
  readonly #port: Pick<GatewayPort, 'send' | 'skip'>;
  readonly #continuity = new Continuity(speechRate);
  readonly #resampler = new Resampler(speechRate, g711Rate);
  /** The last frame. It has no `ssrc` once its transmission is over. */
  #last: { readonly ssrc?: number; readonly timestamp: number; readonly at: number } | undefined;

  constructor(decoder: Pick<AmrDecoder, 'decode'>, clock: Clock, port: Pick<GatewayPort, 'send' | 'skip'>) {
    this.#decoder = decoder;
    this.#clock = clock;
    this.#port = port;
  }

  /** The floor has a new talker, whose sequence numbers and timestamps say nothing of the time since the last. */
  beginTransmission(): void {
    this.#continuity.reset();
    this.#last &&= { ...this.#last, ssrc: undefined };
  }

  push(speech: Speech): void {
    const now = this.#clock.now();
    const lost = this.#continuity.lostBefore(speech, frameSamples, now);
    if (lost === undefined) return;
    const concealed = Math.floor(lost / frameSamples);
    const silence = this.#gapBefore(speech, now) - concealed * frameSamples;
    if (silence > 0) this.#port.skip(Math.round((silence * g711Rate) / speechRate));
    this.#last = { ssrc: speech.ssrc, timestamp: speech.timestamp, at: now };
    for (const frame of [...Array<undefined>(concealed), speech.frame])
      this.#port.send(this.#resampler.push(this.#decoder.decode(frame)));
  }

  /** In samples at 16 kHz. DTX leaves such gaps: a silent talker sends one frame in eight. */
  #gapBefore({ ssrc, timestamp }: Speech, now: number): number {
    const last = this.#last;
    if (!last) return 0;
    const byClock = ((now - last.at) * speechRate) / 1000;
    const byTalker = (timestamp - last.timestamp) | 0;
    const isCredible =
      ssrc === last.ssrc && byTalker > 0 && Math.abs(byTalker - byClock) <= (maxDrift * speechRate) / 1000;
    return Math.round((isCredible ? byTalker : byClock) / frameSamples - 1) * frameSamples;
  }
}
