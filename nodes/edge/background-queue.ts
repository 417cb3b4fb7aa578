import { type Clock, monotonicClock } from '../../shared/time/clock.ts';

/** So many in one round of the event loop are handled at once. */
const jobsAtOnce = 4;
/** Waiting jobs run one in a round, in which a socket gives up to 32 datagrams. A refusal costs a fraction of a job. */
const refusalsInRound = 4;
const maxLength = 10_000;
const maxWait = 3000;

export interface Job {
  run(): void;
  /** There is no room for it, or it has waited too long. */
  refuse(): void;
}

/**
 * For registrations, subscriptions and publications, which come by the thousand after a restart. They wait here, so
 * that the socket is read faster than they are handled. In its buffer they would be in front of an emergency.
 */
export class BackgroundQueue {
  readonly #clock: Clock;
  readonly #waiting: { readonly job: Job; readonly since: number }[] = [];
  #done = 0;
  #nextRound: NodeJS.Immediate | undefined;

  constructor(clock: Clock) {
    this.#clock = monotonicClock(clock);
  }

  add(job: Job): void {
    if (!this.#nextRound) this.#nextRound = setImmediate(this.#beginRound);
    if (this.#waiting.length >= maxLength) job.refuse();
    else if (this.#waiting.length === 0 && this.#done++ < jobsAtOnce) job.run();
    else this.#waiting.push({ job, since: this.#clock.now() });
  }

  readonly #beginRound = (): void => {
    this.#done = 0;
    this.#nextRound = this.#waiting.length > 0 ? setImmediate(this.#beginRound) : undefined;
    const oldest = this.#clock.now() - maxWait;
    for (let refused = 0; refused < refusalsInRound; refused++) {
      const next = this.#waiting.shift();
      if (!next || next.since >= oldest) return next?.job.run();
      next.job.refuse();
    }
  };
}
