import type { Bus } from './bus.ts';
import type { Clock, Timer } from './clock.ts';
import { isShardLane, type Packet, type Parcel, type Receipt, type Reply } from './packet.ts';

export type Outcome = 'delivered' | 'expired' | 'undeliverable';

export interface Posted {
  readonly parcel: Parcel;
  readonly postedAt: number;
  /** Until when it is worth sending. */
  readonly deadline: number;
  readonly settle: (outcome: Outcome, reply?: Reply) => void;
}

/** A node or a shard, with what it has sent that is not yet acknowledged. */
export interface Origin {
  readonly name: string;
  readonly epoch: number;
  readonly lanes: Map<string, Lane>;
}

interface Lane {
  readonly origin: Origin;
  readonly name: string;
  readonly queue: Posted[];
  /** How many of the queue have been sent to `subject`. */
  sent: number;
  subject: string | undefined;
  heardAt: number;
  resentAt: number;
  due: boolean;
}

export interface PostOptions {
  readonly node: string;
  readonly bus: Bus;
  readonly clock: Clock;
  /** The subject that serves a lane now: undefined if none does yet, null if none ever will. */
  route(lane: string, origin: string): string | undefined | null;
  /** An actor's turn was committed this long after its message was posted. */
  delayed(milliseconds: number, now: number): void;
  resent(parcels: number): void;
}

const parcelsInPacket = 200;
const parcelsInFlight = 2000;
const tick = 100;
const probeAfter = 150;
/** Nothing but clearing up waits for a receipt, so they travel together. */
const receiptDelay = 25;

/**
 * Delivery in order and at least once, over a bus that promises neither. A receiver needs to remember one number for
 * each origin to drop what it has seen. A silent lane is probed, not sent again, which adds little to an overload.
 */
export class Post {
  /** Parcels that are not yet acknowledged. */
  outstanding = 0;
  readonly #options: PostOptions;
  readonly #origins = new Map<string, Origin>();
  readonly #receivers = new Map<string, (packet: Packet) => void>();
  readonly #receipts = new Map<string, Receipt[]>();
  readonly #unsubscribe: () => void;
  #due: Lane[] = [];
  #ticker: Timer | undefined;
  #receiptTimer: Timer | undefined;

  constructor(options: PostOptions) {
    this.#options = options;
    this.#unsubscribe = options.bus.subscribe(`receipts.${options.node}`, (receipts) => {
      for (const receipt of receipts as Receipt[]) this.#settle(receipt);
    });
  }

  open(name: string, epoch: number): Origin {
    const origin = { name, epoch, lanes: new Map<string, Lane>() };
    this.#origins.set(name, origin);
    return origin;
  }

  /** Stops sending for an origin, and returns what was outstanding. */
  abandon(origin: Origin): Posted[] {
    if (this.#origins.get(origin.name) === origin) this.#origins.delete(origin.name);
    const posted = [...origin.lanes.values()].flatMap(({ queue }) => queue.splice(0));
    this.outstanding -= posted.length;
    origin.lanes.clear();
    return posted;
  }

  send(origin: Origin, name: string, posted: Posted): void {
    let lane = origin.lanes.get(name);
    if (!lane) {
      lane = {
        origin,
        name,
        queue: [],
        sent: 0,
        subject: undefined,
        heardAt: posted.postedAt,
        resentAt: 0,
        due: false,
      };
      origin.lanes.set(name, lane);
    }
    lane.queue.push(posted);
    this.outstanding++;
    this.#schedule(lane);
    this.#ticker ??= this.#options.clock.after(tick, this.#tick);
  }

  /** Packets from this node come without a trip over the bus. Returns how to stop. */
  receive(subject: string, handle: (packet: Packet) => void): () => void {
    this.#receivers.set(subject, handle);
    const unsubscribe = this.#options.bus.subscribe(subject, handle as (packet: unknown) => void);
    return () => {
      if (this.#receivers.get(subject) === handle) this.#receivers.delete(subject);
      unsubscribe();
    };
  }

  acknowledge(node: string, receipt: Receipt): void {
    if (node === this.#options.node) return this.#settle(receipt);
    if (receipt.gap || receipt.replies) return this.#options.bus.publish(`receipts.${node}`, [receipt]);
    const waiting = this.#receipts.get(node);
    if (waiting) waiting.push(receipt);
    else this.#receipts.set(node, [receipt]);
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
    this.#receipts.forEach((receipts, node) => this.#options.bus.publish(`receipts.${node}`, receipts));
    this.#receipts.clear();
  };

  #schedule(lane: Lane): void {
    if (lane.due) return;
    lane.due = true;
    if (this.#due.push(lane) === 1) void Promise.resolve().then(this.#flush);
  }

  readonly #flush = (): void => {
    const lanes = this.#due;
    this.#due = [];
    for (const lane of lanes) {
      lane.due = false;
      this.#transmit(lane);
    }
  };

  #transmit(lane: Lane): void {
    const { queue } = lane;
    if (queue.length === 0) return;
    const subject = this.#options.route(lane.name, lane.origin.name);
    if (subject === null) return this.#remove(lane, queue.length, 'undeliverable');
    if (subject !== lane.subject) lane.sent = 0;
    lane.subject = subject;
    if (subject === undefined) return;
    while (lane.sent < queue.length && lane.sent < parcelsInFlight) {
      const parcels = queue.slice(lane.sent, lane.sent + parcelsInPacket).map(({ parcel }) => parcel);
      this.#emit(lane, subject, parcels);
    }
  }

  #emit(lane: Lane, subject: string, parcels: Parcel[]): void {
    const { origin, queue, sent } = lane;
    const after = sent === 0 ? 0 : (queue[sent - 1]?.parcel.sequence ?? 0);
    const packet = {
      node: this.#options.node,
      origin: origin.name,
      lane: lane.name,
      epoch: origin.epoch,
      after,
      parcels,
    };
    lane.sent += parcels.length;
    const receiver = this.#receivers.get(subject);
    if (receiver) receiver(packet);
    else this.#options.bus.publish(subject, packet);
  }

  #settle({ origin, lane: name, sequence, gap, replies }: Receipt): void {
    const lane = this.#origins.get(origin)?.lanes.get(name);
    if (!lane) return;
    const now = this.#options.clock.now();
    const done = countWhile(lane.queue, ({ parcel }) => parcel.sequence <= sequence);
    if (done > 0) {
      if (isShardLane(name)) this.#options.delayed(now - (lane.queue[done - 1]?.postedAt ?? now), now);
      lane.heardAt = now;
      this.#remove(lane, done, 'delivered', replies);
    }
    if (gap && now - lane.resentAt >= tick) {
      this.#expire(lane, now);
      this.#options.resent(lane.sent);
      lane.sent = 0;
      lane.resentAt = now;
    }
    if (lane.sent < lane.queue.length) this.#schedule(lane);
  }

  #expire(lane: Lane, now: number): void {
    const late = countWhile(lane.queue, ({ deadline }) => deadline <= now);
    if (late > 0) this.#remove(lane, late, 'expired');
  }

  #remove(lane: Lane, count: number, outcome: Outcome, replies?: readonly Reply[]): void {
    const removed = lane.queue.splice(0, count);
    lane.sent = Math.max(0, lane.sent - count);
    this.outstanding -= count;
    if (lane.queue.length === 0) lane.origin.lanes.delete(lane.name);
    for (const { parcel, settle } of removed) {
      const reply = replies?.find(({ sequence }) => sequence === parcel.sequence);
      settle(outcome, reply);
    }
  }

  readonly #tick = (): void => {
    const now = this.#options.clock.now();
    this.#ticker = this.outstanding > 0 ? this.#options.clock.after(tick, this.#tick) : undefined;
    if (this.outstanding === 0) return;
    for (const { lanes } of this.#origins.values()) {
      for (const lane of lanes.values()) {
        if (lane.due) continue;
        this.#expire(lane, now);
        if (now - lane.heardAt < probeAfter) continue;
        lane.heardAt = now;
        this.#transmit(lane);
        if (lane.subject !== undefined && lane.sent > 0) this.#emit(lane, lane.subject, []);
      }
    }
  };
}

function countWhile(queue: readonly Posted[], holds: (posted: Posted) => boolean): number {
  let count = 0;
  for (const posted of queue) {
    if (!holds(posted)) break;
    count++;
  }
  return count;
}
