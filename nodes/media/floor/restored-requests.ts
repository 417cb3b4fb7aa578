import type { Clock } from '../../../shared/time/clock.ts';
import { precedes, type Ranked } from './claim.ts';
import type { FloorState, SavedRequest } from './control.ts';
import { FloorTimer } from './timer.ts';

/** How long the requests of a call that has moved are kept for participants that have yet to join. */
const rejoinTime = 3000;

export type RestoredRequest = SavedRequest & Ranked & { readonly wasTalking: boolean };

/** The talker and the queue of a call that has moved here, less those who have joined since. */
export class RestoredRequests {
  readonly #clock: Clock;
  readonly #timer: FloorTimer;
  /** The talker first, then in the order of the queue. */
  #absent: RestoredRequest[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#timer = new FloorTimer(clock);
  }

  get isEmpty(): boolean {
    return this.#absent.length === 0;
  }

  /** `expired` is called if some do not join in time. */
  set({ talker, queue }: FloorState, expired: () => void): void {
    const requests = talker ? [talker, ...queue] : queue;
    // They keep their order, and are all older than any request that this node takes.
    const oldest = this.#clock.now() - requests.length;
    this.#absent = requests.map((request, at) => ({ ...request, since: oldest + at, wasTalking: request === talker }));
    this.#timer.start(rejoinTime, () => {
      if (this.#absent.splice(0).length > 0) expired();
    });
  }

  /** Removes and returns the requests of one participant. */
  take(participant: string): RestoredRequest[] {
    const own = this.#absent.filter((request) => request.participant === participant);
    if (own.length > 0) this.#absent = this.#absent.filter((request) => !own.includes(request));
    return own;
  }

  /** Whether the floor must stay free for somebody who is absent, rather than go to `next` or become idle. */
  comeBefore(next: Ranked | undefined): boolean {
    return this.#absent.some((request) => !next || request.wasTalking || precedes(request, next));
  }

  stop(): void {
    this.#timer.stop();
    this.#absent = [];
  }
}
