import { type AmrEncoder, createEncoder } from '../../../shared/audio/amr-encoder.ts';
import type { Talk } from '../../../shared/console/link.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { type Clock, monotonicClock, type Timer } from '../../../shared/time/clock.ts';
import type { Call, FloorEvent, GroupCallOptions } from '../../client/index.ts';
import { explain } from './explain.ts';

/** A page sends speech for as long as the button is down, so a longer gap means that it hangs or is cut off. */
const longestGap = 3000;
/** How long speech may wait for the floor. Later it would be out of place. */
const longestWait = 5000;
/** In frames: what a stalled link may deliver at once, and the silence that is kept before the first sound. */
const [maxBacklog, leadIn] = [750, 5];
/** Of a sample: about 40 dB below full scale. */
const quietPeak = 300;
const reportInterval = 400;

export interface FloorSource {
  /** Places the call if there is none. */
  callOn(channel: Identity, options?: GroupCallOptions): Promise<Call>;
  priorityOn(channel: Identity): number | undefined;
}

const isQuiet = (frame: Int16Array): boolean => frame.every((sample) => Math.abs(sample) < quietPeak);

/**
 * One press of the talk button. What is said while the call is set up and the floor is asked for is kept, and sent at
 * the pace of speech, so that the first syllable is not lost. What is said in the floor's queue is not kept.
 */
export class Transmission {
  /** Resolves once it has let go of the floor. */
  readonly ended: Promise<void>;
  readonly #clock: Clock;
  readonly #channel: Identity;
  readonly #report: (talk: Talk) => void;
  readonly #frames: Int16Array[] = [];
  /** `delayed`: the wait is long or has no known end, so the talker is to wait for the tone. */
  #phase: 'waiting' | 'delayed' | 'granted' | 'over' = 'waiting';
  #pressed = true;
  #hasSound = false;
  #call: Call | undefined;
  #encoder: AmrEncoder | undefined;
  #heardAt: number;
  #reportedAt = 0;
  #dueAt = 0;
  #pacing: Timer | undefined;
  #gapWatch: Timer;
  readonly #deadline: Timer;
  #unlisten: (() => void) | undefined;
  #finish: () => void = () => undefined;

  /** It asks for the floor once `after` has resolved. */
  constructor(
    clock: Clock,
    source: FloorSource,
    channel: Identity,
    after: Promise<unknown>,
    report: (talk: Talk) => void,
  ) {
    this.#clock = monotonicClock(clock);
    this.#channel = channel;
    this.#report = report;
    this.#heardAt = this.#clock.now();
    this.#gapWatch = clock.after(longestGap, () => this.#checkGap());
    this.#deadline = clock.after(longestWait, () => this.#delay('Not sent: the call took too long to set up'));
    this.ended = Promise.all([after, new Promise<void>((resolve) => (this.#finish = resolve))]).then(() => undefined);
    report({ state: 'waiting', channel });
    after.then(() => this.#request(source)).catch((error: unknown) => this.end(explain(error)));
  }

  speak(frame: Int16Array): void {
    this.#heardAt = this.#clock.now();
    if (this.#phase === 'delayed' || this.#phase === 'over') return;
    this.#hasSound ||= !isQuiet(frame);
    this.#frames.push(frame);
    // Someone who waits for the tone is then heard with no added delay.
    if (!this.#hasSound && this.#frames.length > leadIn) this.#frames.shift();
    if (this.#frames.length > maxBacklog) this.end('Speech came faster than it could be sent');
    else if (this.#phase === 'granted' && !this.#pacing) this.#sendDue();
  }

  /** What has been kept is still sent. */
  release(): void {
    this.#pressed = false;
    this.#gapWatch.cancel();
    if (this.#phase === 'granted' ? this.#frames.length === 0 : !this.#hasSound) this.end();
  }

  end(reason?: string): void {
    if (this.#isOver()) return;
    const [call, encoder] = [this.#call, this.#encoder];
    const flushed = this.#phase === 'granted' ? encoder?.flush() : undefined;
    this.#phase = 'over';
    for (const timer of [this.#pacing, this.#gapWatch, this.#deadline]) timer?.cancel();
    this.#unlisten?.();
    void Promise.resolve(flushed).then(() => {
      call?.release();
      encoder?.close();
      this.#finish();
    });
    this.#report({ state: 'idle', reason });
  }

  #isOver(): boolean {
    return this.#phase === 'over';
  }

  async #request(source: FloorSource): Promise<void> {
    if (this.#isOver()) return;
    const encoder = await createEncoder({
      onFrame: (frame) => this.#call?.send(frame) && this.#reportProgress(),
      onError: (error) => this.end(causeOf(error)),
    });
    if (this.#isOver()) return encoder.close();
    this.#encoder = encoder;
    const call = await source.callOn(this.#channel);
    if (call.state === 'ringing' && !this.#isOver()) await call.answer();
    if (this.#isOver()) return;

    const onFloor = (event: FloorEvent): void => this.#floorChanged(event);
    const onEnded = (): void => this.end('The call has ended');
    this.#call = call.on('floor', onFloor).on('ended', onEnded);
    this.#unlisten = () => call.off('floor', onFloor).off('ended', onEnded);
    await call.press({ priority: source.priorityOn(this.#channel) });
    if (this.#isOver()) return;
    this.#phase = 'granted';
    this.#reportProgress();
    this.#sendDue();
  }

  #sendDue(): void {
    const now = this.#clock.now();
    // While a call that has moved asks its new media node for the floor, the speech waits.
    const mayTalk = this.#call?.floorControl === false || this.#call?.floor === 'U: has permission';
    this.#pacing = undefined;
    this.#dueAt = Math.max(this.#dueAt, now - 3 * frameMilliseconds);
    while (mayTalk && this.#dueAt <= now && this.#frames[0]) {
      this.#encoder?.write(this.#frames[0]);
      this.#frames.shift();
      this.#dueAt += frameMilliseconds;
    }
    if (this.#isOver()) return;
    const wait = mayTalk ? this.#dueAt - now : frameMilliseconds;
    if (this.#frames.length > 0) this.#pacing = this.#clock.after(wait, () => this.#sendDue());
    else if (!this.#pressed) this.end();
  }

  #reportProgress(): void {
    const now = this.#clock.now();
    if (this.#isOver() || now - this.#reportedAt < reportInterval) return;
    this.#reportedAt = now;
    this.#report({ state: 'talking', channel: this.#channel });
  }

  #floorChanged(event: FloorEvent): void {
    if (event.type === 'revoked') return this.end(`The floor was taken away: ${event.reason}`);
    if (this.#phase === 'granted') {
      // After a move to another media node, the client asks for the floor again by itself.
      if (event.type !== 'granted' && this.#call?.floor !== 'U: pending Request') this.end('The floor was lost');
    } else if (event.type === 'queued') {
      this.#delay('Not sent: somebody else was talking');
      if (!this.#isOver()) this.#report({ state: 'queued', channel: this.#channel, place: event.position });
    }
  }

  #delay(reasonIfReleased: string): void {
    if (this.#phase !== 'waiting') return;
    if (!this.#pressed) return this.end(reasonIfReleased);
    this.#phase = 'delayed';
    this.#hasSound = false;
    this.#frames.length = 0;
  }

  #checkGap(): void {
    const left = this.#heardAt + longestGap - this.#clock.now();
    if (left > 0) this.#gapWatch = this.#clock.after(left, () => this.#checkGap());
    else this.end('No sound came from this page, so the floor was released');
  }
}
