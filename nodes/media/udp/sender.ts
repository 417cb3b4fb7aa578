import type { HostPort } from '../../../shared/address/host-port.ts';
import type { Port } from './port.ts';
import { SendBatch, type Sendmmsg } from './sendmmsg.ts';

/** Datagrams that are waiting to be sent. */
export interface Backlogged {
  /** Sends the next few. True if more are left. */
  sendSlice(): boolean;
}

/**
 * Sends the datagrams of all calls on a node. Calls with a backlog take turns, one slice each, and the sockets are read
 * between the rounds. So a frame for thousands delays another call by a slice, and not by the whole fan-out.
 */
export class Sender {
  /** Spent on backlogs so far, in milliseconds of the machine's time. */
  backlogTime = 0;
  /** One for shared ports and one for the others, so that a listener with its own port does not break up a batch. */
  readonly #batches: { readonly shared: SendBatch; readonly single: SendBatch } | undefined;
  readonly #backlogged = new Set<Backlogged>();
  #fresh: Backlogged[] = [];

  /** Without `native`, each datagram goes through `dgram`. */
  constructor(native: Sendmmsg | undefined) {
    this.#batches = native && { shared: new SendBatch(native), single: new SendBatch(native) };
  }

  /** The first slice leaves as soon as the running task ends. */
  schedule(queue: Backlogged): void {
    if (this.#fresh.push(queue) === 1) void Promise.resolve().then(this.#serveFresh);
  }

  /** For `sendSlice` to call. */
  send(port: Port, packet: Buffer, target: HostPort): void {
    const batch = port.shared ? this.#batches?.shared : this.#batches?.single;
    if (batch && port.takesNativeSends) batch.add(port, packet, target);
    else port.send(packet, target);
  }

  readonly #serveFresh = (): void => {
    const queues = this.#fresh;
    this.#fresh = [];
    for (const queue of queues) {
      if (!this.#serve(queue)) continue;
      if (this.#backlogged.size === 0) setImmediate(this.#serveBacklogged);
      this.#backlogged.add(queue);
    }
  };

  readonly #serveBacklogged = (): void => {
    const startedAt = performance.now();
    for (const queue of this.#backlogged) if (!this.#serve(queue)) this.#backlogged.delete(queue);
    this.backlogTime += performance.now() - startedAt;
    if (this.#backlogged.size > 0) setImmediate(this.#serveBacklogged);
  };

  #serve(queue: Backlogged): boolean {
    const hasMore = queue.sendSlice();
    this.#batches?.shared.flush();
    this.#batches?.single.flush();
    return hasMore;
  }
}
