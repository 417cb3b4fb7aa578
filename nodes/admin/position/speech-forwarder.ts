import { lostFrame } from '../../../shared/audio/amr-modes.ts';
import { speechHeaderBytes, type Stream } from '../../../shared/console/link.ts';
import { frameMilliseconds, samplesPerFrame } from '../../../shared/rtp/amr-wb-frame.ts';
import { type Clock, monotonicClock, type Timer } from '../../../shared/time/clock.ts';
import type { Speech } from '../../client/index.ts';
import { type Batching, batchingOn } from './batching.ts';

/** In frames. A shorter gap is concealed; after a longer pause, a new stream begins. */
const [longestConcealed, longestPause] = [3, 50];
const maxNumber = 0xffff - longestPause;
const qualityBit = 0x04;

export interface SpeechOutput {
  stream(stream: Stream): void;
  speech(packet: Buffer): void;
}

interface Current {
  stream: Stream;
  readonly ssrc: number;
  readonly firstTimestamp: number;
  /** The number that the next frame should have. */
  next: number;
  sequence: number;
}

/** Passes one call's speech on to a page, still compressed. The page decodes it, so a listener costs the node little. */
export class SpeechForwarder {
  readonly #clock: Clock;
  readonly #channel: string;
  readonly #batching: Batching;
  readonly #output: SpeechOutput;
  readonly #newStream: () => number;
  #current: Current | undefined;
  #frames: Buffer[] = [];
  #heardAt = 0;
  #heldSince = 0;
  #timer: Timer | undefined;

  constructor(clock: Clock, channel: string, output: SpeechOutput, newStream: () => number) {
    this.#clock = monotonicClock(clock);
    this.#channel = channel;
    this.#batching = batchingOn(clock);
    this.#output = output;
    this.#newStream = newStream;
  }

  add(speech: Speech): void {
    const now = this.#clock.now();
    const current = this.#streamOf(speech, now);
    const gap = numberIn(current, speech) - current.next;
    this.#batching.count(now, this.#heardAt);
    this.#heardAt = now;
    // A repeat, or too late.
    if (gap < 0) return;
    // A gap with no packet missing is a pause in discontinuous transmission.
    const isLoss = ((speech.sequence - current.sequence) & 0xffff) > 1;
    if (isLoss && gap <= longestConcealed) for (let lost = 0; lost < gap; lost++) this.#hold(current, lostFrame, now);
    else if (gap > 0) {
      this.flush();
      current.next += gap;
    }
    current.sequence = speech.sequence;
    this.#hold(current, (speech.frame[0] ?? 0) & qualityBit ? speech.frame : lostFrame, now);
  }

  flush(): void {
    const [current, frames] = [this.#current, this.#frames];
    if (!current || frames.length === 0) return;
    const header = Buffer.allocUnsafe(speechHeaderBytes);
    header.writeUInt16BE(current.stream.stream, 0);
    header.writeUInt16BE(current.next - frames.length, 2);
    this.#frames = [];
    this.#output.speech(Buffer.concat([header, ...frames]));
  }

  /** For a page that has come back, and does not know the stream. */
  restart(): void {
    this.#frames = [];
    this.#current = undefined;
  }

  #streamOf(speech: Speech, now: number): Current {
    const { ssrc, talker, timestamp, sequence } = speech;
    const current = this.#current;
    const known = current?.stream.talker;
    const goesOn =
      current?.ssrc === ssrc &&
      (talker === undefined || known === undefined || talker === known) &&
      now - this.#heardAt <= longestPause * frameMilliseconds &&
      Math.abs(numberIn(current, speech) - current.next) <= longestPause &&
      current.next < maxNumber;
    if (goesOn) {
      if (known === undefined && talker !== undefined)
        this.#output.stream((current.stream = { ...current.stream, talker }));
      return current;
    }
    this.flush();
    const stream = { stream: this.#newStream(), channel: this.#channel, talker };
    this.#output.stream(stream);
    return (this.#current = { stream, ssrc, firstTimestamp: timestamp, next: 0, sequence });
  }

  #hold(current: Current, frame: Buffer, now: number): void {
    if (this.#frames.length === 0) this.#heldSince = now;
    current.next++;
    if (this.#frames.push(frame) >= this.#batching.frames) this.#batching.flushSoon(this);
    else if (!this.#timer) this.#timer = this.#clock.after(this.#batching.longestHold, () => this.#flushIfStale());
  }

  /** The timer is left to run out, as cancelling it for each packet would cost more. */
  #flushIfStale(): void {
    const left = this.#heldSince + this.#batching.longestHold - this.#clock.now();
    this.#timer = undefined;
    if (left <= 0) this.flush();
    else if (this.#frames.length > 0) this.#timer = this.#clock.after(left, () => this.#flushIfStale());
  }
}

function numberIn({ firstTimestamp }: Current, { timestamp }: Speech): number {
  return Math.round(((timestamp - firstTimestamp) | 0) / samplesPerFrame);
}
