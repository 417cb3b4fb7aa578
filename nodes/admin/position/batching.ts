import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import type { Clock } from '../../../shared/time/clock.ts';

/** With one frame a packet, the headers of WebSocket, TLS, TCP and IP would be larger than the speech. */
const [usualFrames, framesWhenBusy] = [3, 6];
/** In streams that are heard within one period. */
const busyFrom = 300;
const period = 1000;

/** The frames in a packet to a page, at a node with so many streams. */
export const framesFor = (streams: number): number => (streams >= busyFrom ? framesWhenBusy : usualFrames);

/** Writing to the pages' sockets is a busy node's largest cost. So the busier it is, the more frames go into a packet. */
export class Batching {
  readonly #due = new Set<{ flush(): void }>();
  #since = -Infinity;
  #streams = 0;
  #streamsBefore = 0;

  get frames(): number {
    return framesFor(Math.max(this.#streams, this.#streamsBefore));
  }

  /** How long a frame waits for the rest of its packet. */
  get longestHold(): number {
    return (this.frames + 1) * frameMilliseconds;
  }

  /** For each frame, with when its stream had the one before. */
  count(now: number, before: number): void {
    if (now - this.#since >= period) {
      this.#streamsBefore = now - this.#since < 2 * period ? this.#streams : 0;
      this.#streams = 0;
      this.#since = now;
    }
    if (before < this.#since) this.#streams++;
  }

  /** Once the waiting datagrams have been read, so that a node that has fallen behind catches up with one write a page. */
  flushSoon(forwarder: { flush(): void }): void {
    if (this.#due.size === 0) setImmediate(() => this.#flush());
    this.#due.add(forwarder);
  }

  #flush(): void {
    const due = [...this.#due];
    this.#due.clear();
    for (const forwarder of due) forwarder.flush();
  }
}

const byClock = new WeakMap<Clock, Batching>();

/** One for all the pages of a node, as its clock is. */
export function batchingOn(clock: Clock): Batching {
  const batching = byClock.get(clock) ?? new Batching();
  byClock.set(clock, batching);
  return batching;
}
