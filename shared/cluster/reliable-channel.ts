import type { Clock, Timer } from '../time/clock.ts';
import type { Bus } from './bus.ts';
import { isShardDestination, type Packet, type Envelope, type Receipt, type Reply } from './packet.ts';

export type Outcome = 'delivered' | 'expired' | 'undeliverable';

export interface PendingSend {
  readonly envelope: Envelope;
  readonly queuedAt: number;
  /** Until when it is worth sending. */
  readonly deadline: number;
  readonly settle: (outcome: Outcome, reply?: Reply) => void;
}

/** A node or a shard, with what it has sent that is not yet acknowledged. */
export interface Origin {
  readonly name: string;
  readonly epoch: number;
  readonly destinations: Map<string, Destination>;
}

interface Destination {
  readonly origin: Origin;
  readonly name: string;
  readonly queue: PendingSend[];
  /** How many of the queue have been sent to `subject`. */
  sent: number;
  subject: string | undefined;
  heardAt: number;
  resentAt: number;
  due: boolean;
}

export interface ChannelOptions {
  readonly node: string;
  readonly bus: Bus;
  readonly clock: Clock;
  /** The subject that serves a destination now: undefined if none does yet, null if none ever will. */
  route(destination: string, origin: string): string | undefined | null;
  /** An actor's turn was committed this long after its message was sent. */
  delayed(milliseconds: number, now: number): void;
  resent(envelopes: number): void;
  /** A receiver in this process threw. */
  failed(error: unknown): void;
}

const envelopesInPacket = 200;
const envelopesInFlight = 2000;
const tick = 100;
/** Longer than a core delays a commit. */
const probeAfter = 200;
/** Only the deletion of sent messages waits for a receipt. So it can wait for a packet that goes the same way, or for others. */
const receiptDelay = 25;

/**
 * Delivery in order and at least once, over a bus that promises neither. A receiver needs to remember one number for
 * each origin to drop what it has seen. A silent destination is probed and not sent everything again, which adds little to an overload.
 */
export class ReliableChannel {
  /** Envelopes that are not yet acknowledged. */
  outstanding = 0;
  readonly #options: ChannelOptions;
  readonly #origins = new Map<string, Origin>();
  readonly #receivers = new Map<string, (packet: Packet) => void>();
  /** By origin, with the node that sends for it. */
  readonly #receipts = new Map<string, { readonly node: string; readonly receipts: Receipt[] }>();
  readonly #unsubscribe: () => void;
  #due: Destination[] = [];
  #ticker: Timer | undefined;
  #receiptTimer: Timer | undefined;

  constructor(options: ChannelOptions) {
    this.#options = options;
    this.#unsubscribe = options.bus.subscribe(`receipts.${options.node}`, (receipts) => {
      for (const receipt of receipts as Receipt[]) this.#settle(receipt);
    });
  }

  open(name: string, epoch: number): Origin {
    const origin = { name, epoch, destinations: new Map<string, Destination>() };
    this.#origins.set(name, origin);
    return origin;
  }

  /** Stops sending for an origin, and returns what was outstanding. */
  abandon(origin: Origin): PendingSend[] {
    if (this.#origins.get(origin.name) === origin) this.#origins.delete(origin.name);
    const pending = [...origin.destinations.values()].flatMap(({ queue }) => queue.splice(0));
    this.outstanding -= pending.length;
    origin.destinations.clear();
    return pending;
  }

  send(origin: Origin, name: string, pending: PendingSend): void {
    let destination = origin.destinations.get(name);
    if (!destination) {
      destination = {
        origin,
        name,
        queue: [],
        sent: 0,
        subject: undefined,
        heardAt: pending.queuedAt,
        resentAt: 0,
        due: false,
      };
      origin.destinations.set(name, destination);
    }
    destination.queue.push(pending);
    this.outstanding++;
    this.#schedule(destination);
    this.#ticker ??= this.#options.clock.after(tick, this.#tick);
  }

  /** Packets from this node come without a trip over the bus. Returns how to stop. */
  receive(subject: string, handle: (packet: Packet) => void): () => void {
    this.#receivers.set(subject, handle);
    const unsubscribe = this.#options.bus.subscribe(subject, (received) => {
      const packet = received as Packet;
      if (packet.receipts) for (const receipt of packet.receipts) this.#settle(receipt);
      handle(packet);
    });
    return () => {
      if (this.#receivers.get(subject) === handle) this.#receivers.delete(subject);
      unsubscribe();
    };
  }

  acknowledge(node: string, receipt: Receipt): void {
    if (node === this.#options.node) return this.#settle(receipt);
    if (receipt.gap || receipt.replies) return this.#options.bus.publish(`receipts.${node}`, [receipt]);
    const waiting = this.#receipts.get(receipt.origin);
    if (waiting?.node === node) waiting.receipts.push(receipt);
    else this.#receipts.set(receipt.origin, { node, receipts: [receipt] });
    this.#receiptTimer ??= this.#options.clock.after(receiptDelay, this.#sendReceipts);
  }

  close(): void {
    this.#ticker?.cancel();
    this.#receiptTimer?.cancel();
    this.#sendReceipts();
    this.#unsubscribe();
    for (const origin of this.#origins.values()) for (const { settle } of this.abandon(origin)) settle('undeliverable');
  }

  readonly #sendReceipts = (): void => {
    this.#receiptTimer = undefined;
    for (const { node, receipts } of this.#receipts.values()) this.#options.bus.publish(`receipts.${node}`, receipts);
    this.#receipts.clear();
  };

  #schedule(destination: Destination): void {
    if (destination.due) return;
    destination.due = true;
    if (this.#due.push(destination) === 1) void Promise.resolve().then(this.#flush);
  }

  readonly #flush = (): void => {
    const destinations = this.#due;
    this.#due = [];
    for (const destination of destinations) {
      destination.due = false;
      try {
        this.#transmit(destination);
      } catch (error) {
        this.#options.failed(error);
      }
    }
  };

  #transmit(destination: Destination): void {
    const { queue } = destination;
    if (queue.length === 0) return;
    const subject = this.#options.route(destination.name, destination.origin.name);
    if (subject === null) return this.#remove(destination, queue.length, 'undeliverable');
    if (subject !== destination.subject) destination.sent = 0;
    destination.subject = subject;
    if (subject === undefined) return;
    while (destination.sent < queue.length && destination.sent < envelopesInFlight) {
      const envelopes = queue
        .slice(destination.sent, destination.sent + envelopesInPacket)
        .map(({ envelope }) => envelope);
      this.#emit(destination, subject, envelopes);
    }
  }

  #emit(destination: Destination, subject: string, envelopes: Envelope[]): void {
    const { origin, queue, sent } = destination;
    const after = sent === 0 ? 0 : (queue[sent - 1]?.envelope.sequence ?? 0);
    const receiver = this.#receivers.get(subject);
    const packet = {
      node: this.#options.node,
      origin: origin.name,
      destination: destination.name,
      epoch: origin.epoch,
      after,
      envelopes,
      receipts: receiver ? undefined : this.#takeReceiptsFor(subject),
    };
    destination.sent += envelopes.length;
    if (receiver) receiver(packet);
    else this.#options.bus.publish(subject, packet);
  }

  /** A shard sends under its subject, and an edge or media node under the node's name, which ends its subject. */
  #takeReceiptsFor(subject: string): Receipt[] | undefined {
    if (this.#receipts.size === 0 || this.#options.bus.format === 1) return undefined;
    const origin = isShardDestination(subject) ? subject : subject.slice(subject.indexOf('.') + 1);
    const waiting = this.#receipts.get(origin);
    this.#receipts.delete(origin);
    return waiting?.receipts;
  }

  #settle({ origin, destination: name, sequence, gap, replies, held = 0 }: Receipt): void {
    const destination = this.#origins.get(origin)?.destinations.get(name);
    if (!destination) return;
    const now = this.#options.clock.now();
    const done = countWhile(destination.queue, ({ envelope }) => envelope.sequence <= sequence);
    if (done > 0) {
      if (isShardDestination(name))
        this.#options.delayed(now - held - (destination.queue[done - 1]?.queuedAt ?? now), now);
      destination.heardAt = now;
      this.#remove(destination, done, 'delivered', replies);
    }
    if (gap && now - destination.resentAt >= tick) {
      this.#expire(destination, now);
      this.#options.resent(destination.sent);
      destination.sent = 0;
      destination.resentAt = now;
    }
    if (destination.sent < destination.queue.length) this.#schedule(destination);
  }

  #expire(destination: Destination, now: number): void {
    const late = countWhile(destination.queue, ({ deadline }) => deadline <= now);
    if (late > 0) this.#remove(destination, late, 'expired');
  }

  #remove(destination: Destination, count: number, outcome: Outcome, replies?: readonly Reply[]): void {
    const removed = destination.queue.splice(0, count);
    destination.sent = Math.max(0, destination.sent - count);
    this.outstanding -= count;
    if (destination.queue.length === 0) destination.origin.destinations.delete(destination.name);
    for (const { envelope, settle } of removed) {
      const reply = replies?.find(({ sequence }) => sequence === envelope.sequence);
      settle(outcome, reply);
    }
  }

  readonly #tick = (): void => {
    const now = this.#options.clock.now();
    this.#ticker = this.outstanding > 0 ? this.#options.clock.after(tick, this.#tick) : undefined;
    if (this.outstanding === 0) return;
    for (const { destinations } of this.#origins.values()) {
      for (const destination of destinations.values()) {
        if (destination.due) continue;
        this.#expire(destination, now);
        if (now - destination.heardAt < probeAfter) continue;
        destination.heardAt = now;
        this.#transmit(destination);
        if (destination.subject !== undefined && destination.sent > 0) this.#emit(destination, destination.subject, []);
      }
    }
  };
}

function countWhile(queue: readonly PendingSend[], holds: (pending: PendingSend) => boolean): number {
  let count = 0;
  for (const pending of queue) {
    if (!holds(pending)) break;
    count++;
  }
  return count;
}
