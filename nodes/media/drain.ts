import type { Clock } from '../../shared/time/clock.ts';
import { FloorTimer } from './floor/timer.ts';

/** A pause is one whole interval without talk. It outlasts the speech that may trail a Floor Release. */
const interval = 300;

/** What a node holds: a conference, or a pre-established session's endpoint. */
export interface Drainable {
  /** Whether there has been talk since this was last asked. */
  hasTalked(): boolean;
  /** Tells its owner that this is a good moment to move it. */
  reportPause(): void;
}

/** A move loses the floor and the packets on their way, so a draining node lets each call go in a pause. */
export class Drain {
  readonly #polls: FloorTimer;
  readonly #deadline: FloorTimer;
  readonly #tenants: () => readonly Drainable[];

  constructor(clock: Clock, tenants: () => readonly Drainable[]) {
    this.#polls = new FloorTimer(clock);
    this.#deadline = new FloorTimer(clock);
    this.#tenants = tenants;
  }

  /** Until it is false, the cores leave the moment to this node. */
  get awaitsPauses(): boolean {
    return this.#deadline.running;
  }

  begin(patience: number): void {
    for (const tenant of this.#tenants()) tenant.hasTalked();
    this.#deadline.start(patience, () => this.stop());
    this.#polls.repeat(interval, Infinity, () => {
      for (const tenant of this.#tenants()) if (!tenant.hasTalked()) tenant.reportPause();
    });
  }

  stop(): void {
    this.#polls.stop();
    this.#deadline.stop();
  }
}
