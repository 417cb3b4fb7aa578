import type { EventRecord } from '../../shared/history/event.ts';
import type { Item } from './protocol.ts';

export type Loss = 'event' | 'recording';

/** As the backlog fills, speech and ladders are dropped first, and what concerns an emergency last. */
const shares = { bulky: 0.8, ordinary: 0.95, urgent: 1 };
/** What an item takes in memory beyond its JSON. */
const itemOverhead = 200;
const maxBatch = { items: 1000, bytes: 500_000 };

export function isUrgent({ type, priority = 'normal' }: EventRecord): boolean {
  return type.startsWith('alarm-') || type === 'emergency-raised' || priority !== 'normal';
}

/** A node's items that are not stored yet, in order and within a bound. What does not fit becomes a gap event. */
export class Backlog {
  bytes = 0;
  /** The number of the oldest item. */
  first = 1;
  readonly #node: string;
  readonly #limit: number;
  readonly #lost: (what: Loss) => void;
  readonly #waiting = new Map<number, { readonly item: Item; readonly bytes: number; readonly since: number }>();
  #gap: { at: number; to: number; events: number; recordings: number } | undefined;

  constructor(node: string, limit: number, lost: (what: Loss) => void) {
    this.#node = node;
    this.#limit = limit;
    this.#lost = lost;
  }

  get size(): number {
    return this.#waiting.size;
  }

  /** When the oldest item was added. */
  get since(): number | undefined {
    return this.#waiting.get(this.first)?.since;
  }

  addEvent(event: EventRecord, speech: Uint8Array | undefined, now: number): void {
    const urgent = isUrgent(event);
    let kept = event;
    if (speech) {
      const text = Buffer.from(speech.buffer, speech.byteOffset, speech.length).toString('base64');
      const bytes = JSON.stringify(event).length + text.length;
      if (this.#add({ event, speech: text }, bytes, urgent ? shares.ordinary : shares.bulky, now)) return;
      this.#drop('recording', event.at, now);
      kept = { ...event, speechLost: true };
    }
    if (this.#add({ event: kept }, JSON.stringify(kept).length, urgent ? shares.urgent : shares.ordinary, now)) return;
    this.#drop('event', event.at, now);
  }

  addLadder(trace: string, spans: readonly unknown[], now: number): boolean {
    return this.#add({ trace, spans }, JSON.stringify(spans).length, shares.bulky, now);
  }

  /** The oldest items. */
  batch(): Item[] {
    const items: Item[] = [];
    let total = 0;
    for (const { item, bytes } of this.#waiting.values()) {
      total += bytes;
      if (items.length > 0 && (items.length >= maxBatch.items || total > maxBatch.bytes)) break;
      items.push(item);
    }
    return items;
  }

  /** Removes the items up to this number, and reports the gap once there is room again. */
  stored(upTo: number, now: number): void {
    for (; this.first <= upTo && this.size > 0; this.first++) {
      this.bytes -= this.#waiting.get(this.first)?.bytes ?? 0;
      this.#waiting.delete(this.first);
    }
    if (!this.#gap || this.bytes > this.#limit / 2) return;
    const event = { type: 'history-gap', cause: 'backlog-full', node: this.#node, ...this.#gap };
    this.#gap = undefined;
    this.#add({ event }, 0, Infinity, now);
  }

  #add(item: Item, length: number, share: number, since: number): boolean {
    const bytes = length + itemOverhead;
    if (this.bytes + bytes > this.#limit * share) return false;
    this.bytes += bytes;
    this.#waiting.set(this.first + this.size, { item, bytes, since });
    return true;
  }

  #drop(what: Loss, at: number, now: number): void {
    const gap = (this.#gap ??= { at, to: now, events: 0, recordings: 0 });
    gap.at = Math.min(gap.at, at);
    gap.to = now;
    gap[`${what}s`]++;
    this.#lost(what);
  }
}
