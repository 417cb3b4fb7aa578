import type { HostPort } from '../../../shared/address/host-port.ts';
import type { Port } from './port.ts';
import type { Backlogged, Sender } from './sender.ts';

/** About a millisecond of sending. */
export const sliceLength = 256;
/** Speech is dropped rather than sent later than this, in milliseconds. */
const maxDelay = 5000;
/** Arrays that a backlog has grown past this length are compacted, and freed once it is over. */
const keptLength = 2 ** 15;

/** The datagrams of one call, in the order in which they must leave. */
export class SendQueue implements Backlogged {
  /** How many datagrams have left since the queue was made. */
  sent = 0;
  /** How long the oldest datagram has waited, in milliseconds. 0 without a backlog. */
  delay = 0;
  readonly #sender: Sender;
  readonly #ports: Port[] = [];
  readonly #packets: Buffer[] = [];
  readonly #targets: HostPort[] = [];
  #head = 0;
  #tail = 0;
  /** During a backlog: by when how many datagrams had been added. It goes by the machine's time, as load does. */
  readonly #marks: { readonly added: number; readonly at: number }[] = [];

  constructor(sender: Sender) {
    this.#sender = sender;
  }

  get isOverloaded(): boolean {
    return this.delay > maxDelay;
  }

  /** Returns the value that `sent` has once this datagram has left. */
  add(port: Port, packet: Buffer, target: HostPort): number {
    const index = this.#tail++;
    this.#ports[index] = port;
    this.#packets[index] = packet;
    this.#targets[index] = target;
    if (index === this.#head) this.#sender.schedule(this);
    return this.#added;
  }

  sendSlice(): boolean {
    const end = Math.min(this.#tail, this.#head + sliceLength);
    for (let index = this.#head; index < end; index++) {
      const port = this.#ports[index];
      const packet = this.#packets[index];
      const target = this.#targets[index];
      if (port && packet && target) this.#sender.send(port, packet, target);
    }
    this.sent += end - this.#head;
    this.#head = end;
    if (end === this.#tail) this.#reset();
    else this.#measureBacklog();
    return this.#tail > 0;
  }

  get #added(): number {
    return this.sent + this.#tail - this.#head;
  }

  #reset(): void {
    this.#head = this.#tail = this.delay = this.#marks.length = 0;
    if (this.#ports.length > keptLength) this.#ports.length = this.#packets.length = this.#targets.length = 0;
  }

  #measureBacklog(): void {
    const marks = this.#marks;
    const now = performance.now();
    if (marks.at(-1)?.added !== this.#added) marks.push({ added: this.#added, at: now });
    while (marks[0] && marks[0].added <= this.sent) marks.shift();
    this.delay = now - (marks[0]?.at ?? now);
    if (this.#head < Math.max(keptLength, this.#tail / 2)) return;
    for (const list of [this.#ports, this.#packets, this.#targets]) list.splice(0, this.#head);
    this.#tail -= this.#head;
    this.#head = 0;
  }
}
