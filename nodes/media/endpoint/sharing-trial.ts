import type { Clock } from '../../../shared/time/clock.ts';
import { FloorTimer } from '../floor/timer.ts';

/** With more invitees than this on shared ports, only `trialSize` are invited at first. */
export const trialFrom = 250;
export const trialSize = 50;
const enoughAnswers = 10;
const longestTrial = 200;

/**
 * Finds out from the first answers to a very large call whether its members can share ports. If most are behind a NAT,
 * the rest are offered their own, which saves thousands of re-INVITEs.
 */
export class SharingTrial {
  readonly #timer: FloorTimer;
  readonly #decide: (share: boolean) => void;
  readonly #answers = { sharing: 0, own: 0 };

  constructor(clock: Clock, decide: (share: boolean) => void) {
    this.#decide = decide;
    this.#timer = new FloorTimer(clock);
    this.#timer.start(longestTrial, () => this.#end());
  }

  answered(canShare: boolean): void {
    if (!this.#timer.running) return;
    this.#answers[canShare ? 'sharing' : 'own']++;
    if (this.#answers.sharing + this.#answers.own === enoughAnswers) this.#end();
  }

  stop(): void {
    this.#timer.stop();
  }

  #end(): void {
    this.stop();
    this.#decide(this.#answers.sharing >= this.#answers.own);
  }
}
