import { type Envelope, isShardDestination, type OutboxEntry, shardDestination } from '../../shared/cluster/packet.ts';
import type { Origin } from '../../shared/cluster/reliable-channel.ts';
import type { Lease } from '../../shared/cluster/store.ts';
import type { Host } from './host.ts';
import type { Write } from './journal.ts';
import type { Effect } from './turn.ts';

/** The effects of one run of turns. It is stored, from the next commit on, until all of them are acknowledged. */
export interface Batch {
  /** The sequence number of its first effect, which names its record. */
  readonly first: number;
  readonly unacknowledged: Set<OutboxEntry>;
}

/** A SIP transaction's life: a command that no edge took in this time is of no use. */
const commandLife = 32_000;
/** Sequence numbers are reserved in the store this many at a time. */
const reservation = 10_000;

const recordOf = ({ first }: Batch): string => `o ${first}`;

/**
 * Sequence numbers start from the epoch, a time in microseconds, and rise more slowly than that. So a new owner's are
 * above the last owner's even if the store has lost them; the reservation covers a store whose clock has gone back.
 */
export class Outbox {
  readonly #host: Host;
  readonly #write: Write;
  readonly #origin: Origin;
  readonly #stored = new Set<Batch>();
  readonly #unstored = new Set<Batch>();
  #open: Batch | undefined;
  #sequence: number;
  #reserved = 0;

  constructor(host: Host, { shard, epoch }: Lease, write: Write) {
    this.#host = host;
    this.#write = write;
    this.#origin = host.cluster.channel.open(shardDestination(shard), epoch);
    this.#sequence = epoch;
  }

  /** Numbers are in use that no commit has reserved. */
  get isBeyondReservation(): boolean {
    return this.#sequence > this.#reserved;
  }

  nextSequence(): number {
    return ++this.#sequence;
  }

  add({ destination, actor, body, trace }: Effect): void {
    const envelope: Envelope = { sequence: this.nextSequence(), actor, body, trace };
    this.#open ??= { first: envelope.sequence, unacknowledged: new Set() };
    this.#open.unacknowledged.add({ destination, envelope });
  }

  /** Returns what was added since the last call, for `send`. */
  takeBatch(): Batch | undefined {
    const batch = this.#open;
    this.#open = undefined;
    if (batch && !this.#host.cluster.store.singleNode) this.#unstored.add(batch);
    return batch;
  }

  /** Before a commit: writes the effects that are not yet acknowledged to the journal. */
  store(): void {
    if (this.#sequence + reservation / 2 > this.#reserved)
      this.#write('s', (this.#reserved = this.#sequence + reservation));
    if (this.#unstored.size === 0) return;
    for (const batch of this.#unstored) {
      this.#stored.add(batch);
      this.#write(recordOf(batch), [...batch.unacknowledged], true);
    }
    this.#unstored.clear();
  }

  send(batch: Batch): void {
    const { cluster, clock } = this.#host;
    const queuedAt = clock.now();
    for (const entry of batch.unacknowledged) {
      const { destination, envelope } = entry;
      const deadline = isShardDestination(destination) ? Infinity : queuedAt + commandLife;
      const settle = (): void => this.#settle(batch, entry);
      cluster.channel.send(this.#origin, destination, { envelope, queuedAt, deadline, settle });
    }
  }

  /** Returns whether the record is one of the outbox's. */
  load(record: string, value: unknown): boolean {
    if (record === 's') this.#sequence = Math.max(this.#sequence, value as number);
    else if (!record.startsWith('o ')) return false;
    else this.#stored.add({ first: Number(record.slice(2)), unacknowledged: new Set(value as OutboxEntry[]) });
    return true;
  }

  /** Sends what the last owner may not have sent. */
  resume(): void {
    for (const batch of [...this.#stored].sort((one, other) => one.first - other.first)) this.send(batch);
  }

  rewrite(): void {
    this.#write('s', Math.max(this.#reserved, this.#sequence));
    for (const batch of this.#stored) this.#write(recordOf(batch), [...batch.unacknowledged]);
  }

  close(): void {
    this.#host.cluster.channel.abandon(this.#origin);
  }

  #settle(batch: Batch, entry: OutboxEntry): void {
    batch.unacknowledged.delete(entry);
    if (batch.unacknowledged.size > 0) return;
    if (this.#stored.delete(batch)) this.#write(recordOf(batch), undefined);
    else this.#unstored.delete(batch);
  }
}
