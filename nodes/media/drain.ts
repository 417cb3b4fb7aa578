import type { Clock } from '../../shared/time/clock.ts';
import { FloorTimer } from './floor/timer.ts';

/** A pause is one whole interval without talk. It outlasts the speech that may trail a Floor Release. */
const interval = 300;

/** What a node holds: a call, or a pre-established session's endpoint. */
export interface Drainable {
  /** Whether there has been talk since this was last asked. */
  hasTalked(): boolean;
  /** Tells its owner that this is a good moment to move it. */
  reportPause(): void;
}

/** A move loses the packets that are on their way, so a draining node lets each call go in a pause. */
export class Drain {
  readonly #polls: FloorTimer;
  readonly #drainables: () => readonly Drainable[];

  constructor(clock: Clock, drainables: () => readonly Drainable[]) {
    this.#polls = new FloorTimer(clock);
    this.#drainables = drainables;
  }

  /** After `patience`, the cores move what is left without waiting for a pause. */
  begin(patience: number): void {
    for (const one of this.#drainables()) one.hasTalked();
    this.#polls.repeat(interval, 1 + Math.floor(patience / interval), () => {
      for (const one of this.#drainables()) if (!one.hasTalked()) one.reportPause();
    });
  }

  stop(): void {
    this.#polls.stop();
  }
}
