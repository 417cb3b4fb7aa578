import { isShardDestination, type Envelope, shardDestination } from '../../shared/cluster/packet.ts';
import type { Origin } from '../../shared/cluster/reliable-channel.ts';
import type { Lease } from '../../shared/cluster/store.ts';
import type { Host } from './host.ts';
import type { Effect } from './turn.ts';

/** The effects of one commit. It is stored until all of them are acknowledged. */
export type Batch = readonly { readonly destination: string; readonly envelope: Envelope }[];

/** A SIP transaction's life: a command that no edge took in this time is of no use. */
const commandLife = 32_000;
/** Sequence numbers are reserved in the store this many at a time. */
const reservation = 10_000;

/**
 * Sequence numbers start from the epoch, a time in microseconds, and rise more slowly than that. So a new owner's are
 * above the last owner's even if the store has lost them; the reservation covers a store whose clock has gone back.
 */
export class Outbox {
  readonly #host: Host;
  readonly #write: (record: string, value: unknown) => void;
  readonly #origin: Origin;
  readonly #stored = new Map<string, Batch>();
  #open: Batch[number][] = [];
  #sequence: number;
  #reserved = 0;

  constructor(host: Host, { shard, epoch }: Lease, write: (record: string, value: unknown) => void) {
    this.#host = host;
    this.#write = write;
    this.#origin = host.cluster.channel.open(shardDestination(shard), epoch);
    this.#sequence = epoch;
  }

  nextSequence(): number {
    if (++this.#sequence > this.#reserved) this.#write('s', (this.#reserved = this.#sequence + reservation));
    return this.#sequence;
  }

  add({ destination, actor, body, trace }: Effect): void {
    this.#open.push({ destination, envelope: { sequence: this.nextSequence(), actor, body, trace } });
  }

  /** Writes what was added to the journal. Returns the record to `send` once that is committed. */
  seal(): string | undefined {
    const batch = this.#open;
    if (!batch[0]) return undefined;
    const record = `o ${batch[0].envelope.sequence}`;
    this.#open = [];
    this.#stored.set(record, batch);
    this.#write(record, batch);
    return record;
  }

  send(record: string): void {
    const { cluster, clock } = this.#host;
    const batch = this.#stored.get(record) ?? [];
    const queuedAt = clock.now();
    let outstanding = batch.length;
    const settle = (): void => {
      if (--outstanding > 0) return;
      this.#stored.delete(record);
      this.#write(record, undefined);
    };
    for (const { destination, envelope } of batch) {
      const deadline = isShardDestination(destination) ? Infinity : queuedAt + commandLife;
      cluster.channel.send(this.#origin, destination, { envelope, queuedAt, deadline, settle });
    }
  }

  /** Returns whether the record is one of the outbox's. */
  load(record: string, value: unknown): boolean {
    if (record === 's') this.#sequence = Math.max(this.#sequence, value as number);
    else if (record.startsWith('o ')) this.#stored.set(record, value as Batch);
    else return false;
    return true;
  }

  /** Sends what the last owner may not have. */
  resume(): void {
    const records = [...this.#stored.keys()].sort((one, other) => Number(one.slice(2)) - Number(other.slice(2)));
    for (const record of records) this.send(record);
  }

  rewrite(): void {
    this.#write('s', Math.max(this.#reserved, this.#sequence));
    this.#stored.forEach((batch, record) => this.#write(record, batch));
  }

  close(): void {
    this.#host.cluster.channel.abandon(this.#origin);
  }
}
