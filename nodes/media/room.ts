import type { MediaRoom } from '../../shared/messages/media.ts';
import type { MediaContext } from './context/context.ts';

/** A large call goes to further nodes before it takes this one past this share of its packet rate. */
const preferredShare = 0.4;

/** How many more participants a node can take, in memory that the speech thread writes and the main thread reads. */
export class SharedRoom {
  readonly memory: SharedArrayBuffer;
  readonly #values: Int32Array;

  constructor(memory = new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT)) {
    this.memory = memory;
    this.#values = new Int32Array(memory);
  }

  write({ pool, budget }: MediaContext): void {
    const { headroom } = budget;
    const within = (ports: number, listeners: number): number =>
      Math.max(0, Math.min(ports, listeners - budget.expected));
    this.#values[0] = headroom === 'any' ? within(pool.unreserved, Math.floor(budget.capacity * preferredShare)) : 0;
    this.#values[1] = headroom === 'emergencies' ? 0 : within(pool.unreserved, budget.limit(false));
    this.#values[2] = within(pool.free, budget.limit(true));
  }

  read(): MediaRoom {
    const [preferred = 0, normal = 0, urgent = 0] = this.#values;
    return { preferred, normal, urgent };
  }
}
