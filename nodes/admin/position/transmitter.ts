import type { Talk } from '../../../shared/console/link.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Clock } from '../../../shared/time/clock.ts';
import type { GroupCallOptions } from '../../client/index.ts';
import { type FloorSource, Transmission } from './transmission.ts';

const maxUnfinished = 8;

export type ReportTalk = (talk: Talk, press: number | undefined) => void;

/** A page's talk button and microphone. A press waits for the speech of the one before to be sent. */
export class Transmitter {
  readonly #clock: Clock;
  readonly #source: FloorSource;
  readonly #report: ReportTalk;
  readonly #unfinished = new Set<Transmission>();
  #held: Transmission | undefined;

  constructor(clock: Clock, source: FloorSource, report: ReportTalk) {
    this.#clock = clock;
    this.#source = source;
    this.#report = report;
  }

  /** `press` is the page's number for it, and comes back in each report. `options` are for a call that it places. */
  press(channel: Identity, press?: number, options?: GroupCallOptions): void {
    if (this.#held) return;
    const report = (talk: Talk): void => this.#report(talk, press);
    if (this.#unfinished.size >= maxUnfinished)
      return report({ state: 'idle', reason: 'Earlier speech is still being sent' });
    const source = {
      callOn: () => this.#source.callOn(channel, options),
      priorityOn: () => this.#source.priorityOn(channel),
    };
    const after = [...this.#unfinished].at(-1)?.ended ?? Promise.resolve();
    const transmission = new Transmission(this.#clock, source, channel, after, report);
    this.#unfinished.add((this.#held = transmission));
    void transmission.ended.then(() => {
      this.#unfinished.delete(transmission);
      if (this.#held === transmission) this.#held = undefined;
    });
  }

  speak(frame: Int16Array): void {
    this.#held?.speak(frame);
  }

  release(): void {
    this.#held?.release();
    this.#held = undefined;
  }

  /** Drops whatever has not been sent. */
  abort(): void {
    for (const transmission of this.#unfinished) transmission.end();
    this.#held = undefined;
  }
}
