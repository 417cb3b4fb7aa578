import { deliveryTime } from '../../shared/cluster/cluster-node.ts';
import { isShardDestination } from '../../shared/cluster/packet.ts';
import type { Write } from './journal.ts';

/** Longer than a SIP client repeats a request, and than a node repeats a message. */
const idMemory = 2 * deliveryTime;

/** What a shard has handled already: how far each origin's messages have come, and the ids that senders gave. */
export class DedupLog {
  readonly #write: Write;
  /** By origin. The mark of a node expires, counted from `notedAt`, since nodes come and go. That of a shard is kept. */
  readonly #marks = new Map<string, { accepted: number; handled: number; committed: number; notedAt: number }>();
  /** In the order in which they expire. */
  readonly #ids = new Map<string, number>();
  #sweptAt = 0;

  constructor(write: Write) {
    this.#write = write;
  }

  /** The sequence number of the last message that was put into the mailbox. */
  accepted(origin: string): number {
    return this.#marks.get(origin)?.accepted ?? 0;
  }

  committed(origin: string): number {
    return this.#marks.get(origin)?.committed ?? 0;
  }

  accept(origin: string, sequence: number, now: number): void {
    const mark = this.#marks.get(origin);
    if (!mark) return void this.#marks.set(origin, { accepted: sequence, handled: 0, committed: 0, notedAt: now });
    mark.accepted = sequence;
    mark.notedAt = now;
  }

  handle(origin: string, sequence: number): void {
    const mark = this.#marks.get(origin);
    if (mark) mark.handled = sequence;
    this.#write(`m ${origin}`, sequence);
  }

  commit(origin: string, sequence: number): void {
    const mark = this.#marks.get(origin);
    if (mark) mark.committed = sequence;
  }

  /** Notes the id, and returns whether it is new. */
  admit(id: string, now: number): boolean {
    if (this.#ids.has(id)) return false;
    this.#ids.set(id, now + idMemory);
    this.#write(`i ${id}`, now + idMemory);
    return true;
  }

  sweep(now: number): void {
    if (now - this.#sweptAt < idMemory / 8) return;
    this.#sweptAt = now;
    for (const [id, expiresAt] of this.#ids) {
      if (expiresAt > now) break;
      this.#ids.delete(id);
      this.#write(`i ${id}`, undefined);
    }
    for (const [origin, { accepted, committed, notedAt }] of this.#marks) {
      if (isShardDestination(origin) || accepted > committed || now - notedAt < idMemory) continue;
      this.#marks.delete(origin);
      this.#write(`m ${origin}`, undefined);
    }
  }

  /** Returns whether the record is one of this log's. */
  load(record: string, value: unknown, now: number): boolean {
    const [name, number] = [record.slice(2), value as number];
    if (record.startsWith('i ')) this.#ids.set(name, now + idMemory);
    else if (!record.startsWith('m ')) return false;
    else this.#marks.set(name, { accepted: number, handled: number, committed: number, notedAt: now });
    return true;
  }

  rewrite(): void {
    this.#marks.forEach(({ handled }, origin) => this.#write(`m ${origin}`, handled));
    this.#ids.forEach((expiresAt, id) => this.#write(`i ${id}`, expiresAt));
  }
}
