import { listingRecord } from '../../shared/cluster/store.ts';
import { type ActorKind, type Address, kindOf } from '../../shared/messages/address.ts';
import type { Listing } from '../../shared/messages/operator.ts';
import { type Clock, timeOfDay } from '../../shared/time/clock.ts';
import type { Write } from './journal.ts';
import type { ActorTimer, TimerHeap } from './timer-heap.ts';

export interface ActorState {
  readonly address: Address;
  /** A table with no rows is removed. */
  readonly tables: Map<string, Map<string, object>>;
  timers: Map<string, ActorTimer> | undefined;
  /** Media nodes. */
  watching: readonly string[];
  listings: readonly Listing[];
}

const none: readonly never[] = [];

const rowRecord = (actor: Address, table: string, key: string): string => `r ${actor} ${table} ${key}`;
const timerRecord = (actor: Address, name: string): string => `t ${actor} ${name}`;
const watchRecord = (actor: Address): string => `w ${actor}`;

/** The actors of one shard. Every change is also written to a journal, as the record that stores it. */
export class ActorStates {
  /** How many actors there are of each kind, and in each listing. */
  readonly counts: Partial<Record<ActorKind | Listing, number>> = {};
  /** By media node. */
  readonly watchers = new Map<string, Set<Address>>();
  readonly #actors = new Map<Address, ActorState>();
  /** Timers run on monotonic time, and are stored as times of day, which other machines share. */
  readonly #clock: Clock;
  readonly #timerHeap: TimerHeap;
  readonly #write: Write;
  readonly #writeListing: Write;

  constructor(clock: Clock, timerHeap: TimerHeap, write: Write, writeListing: Write) {
    this.#clock = clock;
    this.#timerHeap = timerHeap;
    this.#write = write;
    this.#writeListing = writeListing;
  }

  get(address: Address): ActorState | undefined {
    return this.#actors.get(address);
  }

  create(address: Address): ActorState {
    const actor = { address, tables: new Map(), timers: undefined, watching: none, listings: none };
    this.#actors.set(address, actor);
    this.#count(kindOf(address), 1);
    return actor;
  }

  setRow(actor: ActorState, table: string, key: string, row: object | undefined): void {
    const rows = actor.tables.get(table);
    const isNew = !rows?.has(key);
    if (!row) {
      if (rows?.delete(key) && rows.size === 0) actor.tables.delete(table);
    } else if (rows) rows.set(key, row);
    else actor.tables.set(table, new Map<string, object>().set(key, row));
    this.#write(rowRecord(actor.address, table, key), row, isNew);
  }

  setTimer(actor: ActorState, name: string, dueAt: number | undefined): void {
    const former = actor.timers?.get(name);
    if (former) this.#timerHeap.remove(former);
    else if (dueAt === undefined) return;
    if (dueAt !== undefined) (actor.timers ??= new Map()).set(name, this.#timerHeap.add(actor.address, name, dueAt));
    else if (actor.timers?.delete(name) && actor.timers.size === 0) actor.timers = undefined;
    this.#write(timerRecord(actor.address, name), dueAt && timeOfDay(this.#clock, dueAt), !former);
  }

  watch(actor: ActorState, nodes: readonly string[]): void {
    const { address, watching } = actor;
    if (watching.length === nodes.length && watching.every((node, at) => node === nodes[at])) return;
    for (const node of watching) {
      const others = this.watchers.get(node);
      if (others?.delete(address) && others.size === 0) this.watchers.delete(node);
    }
    for (const node of nodes) this.watchers.set(node, (this.watchers.get(node) ?? new Set<Address>()).add(address));
    actor.watching = nodes;
    this.#write(watchRecord(address), nodes.length > 0 ? nodes : undefined);
  }

  list(actor: ActorState, listing: Listing, listed: boolean): void {
    if (actor.listings.includes(listing) === listed) return;
    actor.listings = listed ? actor.listings.concat(listing) : actor.listings.filter((other) => other !== listing);
    this.#count(listing, listed ? 1 : -1);
    this.#writeListing(listingRecord(listing, actor.address), listed ? 1 : undefined);
  }

  /** An actor with no rows and no timers does not exist. */
  removeIfEmpty(actor: ActorState): void {
    if (actor.tables.size > 0 || actor.timers) return;
    this.watch(actor, none);
    for (const listing of actor.listings) this.list(actor, listing, false);
    this.#actors.delete(actor.address);
    this.#count(kindOf(actor.address), -1);
  }

  /** Returns whether the record is one of an actor's. */
  load(record: string, value: unknown): boolean {
    const [type, first = '', second = '', ...rest] = record.split(' ');
    const actor = (address: string): ActorState => this.get(address as Address) ?? this.create(address as Address);
    if (type === 'r') this.setRow(actor(first), second, rest.join(' '), value as object);
    else if (type === 't')
      this.setTimer(actor(first), [second, ...rest].join(' '), (value as number) - timeOfDay(this.#clock, 0));
    else if (type === 'w') this.watch(actor(first), value as string[]);
    else if (type === 'l') this.list(actor(second), first as Listing, true);
    else return false;
    return true;
  }

  /** Writes every record to the journal again. */
  rewrite(): void {
    for (const { address, tables, timers, watching, listings } of this.#actors.values()) {
      for (const [table, rows] of tables)
        for (const [key, row] of rows) this.#write(rowRecord(address, table, key), row);
      timers?.forEach(({ name, dueAt }) => this.#write(timerRecord(address, name), timeOfDay(this.#clock, dueAt)));
      if (watching.length > 0) this.#write(watchRecord(address), watching);
      for (const listing of listings) this.#writeListing(listingRecord(listing, address), 1);
    }
  }

  stopTimers(): void {
    for (const { timers } of this.#actors.values()) timers?.forEach((timer) => this.#timerHeap.remove(timer));
  }

  #count(what: ActorKind | Listing, change: number): void {
    this.counts[what] = (this.counts[what] ?? 0) + change;
  }
}
