import type { NodeRole } from '../actor/cluster.ts';
import { type Clock, timeOfDay, type Timer } from '../time/clock.ts';
import { nextRound } from '../time/period.ts';
import { type Bus, heartbeatSubject as subject } from './bus.ts';
import { commonFormat, type Format, readableFormats } from './format.ts';
import type { Store } from './store.ts';

export interface Heartbeat {
  readonly node: string;
  readonly startedAt: number;
  readonly count: number;
  readonly members: readonly NodeRole[];
  /** It reaches both the bus and the store. */
  readonly able: boolean;
  /** And has for a while. Only such a node takes over shards, so that an outage which all share moves none. */
  readonly steady: boolean;
  /** The formats of records and messages that it reads. */
  readonly formats?: readonly number[];
  readonly left?: boolean;
}

interface Peer {
  heartbeat: Heartbeat;
  /** Our own beats that have come back on that path since one of the peer's did. */
  busSilence: number;
  storeSilence: number;
  storedCount: number;
  /** Of its last heartbeat on the bus or, until there has been one, of the first that was seen. */
  busCount: number;
  /** Runs until its next heartbeat is overdue. */
  overdue?: Timer;
}

export interface HeartbeatOptions {
  readonly node: string;
  readonly bus: Bus;
  readonly store: Store;
  readonly clock: Clock;
  readonly lease: number;
  describe(): readonly NodeRole[];
  report(path: 'bus' | 'store', connected: boolean): void;
}

const longestInterval = 500;
const introductionTime = 1000;
/** In multiples of `#limit`. Calls stay this long on a media node that is off the bus but beats in the store. */
const unreachableAfter = 6;
const maxDeparted = 1000;
const maxKilled = 16;
/** In intervals between beats. */
const overdueAfter = 1.5;

/**
 * Which nodes are alive. Every node beats on the bus and in the store, and is gone only when it is silent on both. Silence is
 * counted in our own beats that made the round trip, so neither an outage nor a pause of ours makes others look dead.
 *
 * A process that was killed is noticed sooner, since its connection to the bus has closed. One that is only busy or
 * frozen keeps its connection, and so is given the whole lease, as is one whose machine has gone.
 */
export class Heartbeats {
  /** When this node was last frozen or off the bus, and so may have missed that another took its shards. */
  absentAt = -Infinity;
  readonly #options: HeartbeatOptions;
  readonly #interval: number;
  /** How many beats a node may miss. */
  readonly #limit: number;
  readonly #startedAt: number;
  readonly #peers = new Map<string, Peer>();
  readonly #departed = new Set<string>();
  #killed: string[] = [];
  readonly #listeners = new Set<() => void>();
  readonly #missed = { bus: 0, store: 0 };
  readonly #answered = { bus: 0, store: 0 };
  readonly #unsubscribe: () => void;
  #count = 0;
  #tickCount = 0;
  #steadyBeats: number;
  #tickedAt: number;
  #toRemove: string[] = [];
  #storing = false;
  #timer: Timer | undefined;
  #reachable: readonly Heartbeat[] | undefined;

  constructor(options: HeartbeatOptions) {
    this.#options = options;
    this.#interval = Math.min(longestInterval, options.lease / 8);
    this.#limit = Math.ceil((0.75 * options.lease) / this.#interval);
    this.#steadyBeats = this.#limit;
    this.#startedAt = timeOfDay(options.clock);
    this.#tickedAt = options.clock.now();
    this.#unsubscribe = options.bus.subscribe(subject, (heartbeat) => this.#heardOnBus(heartbeat as Heartbeat));
    // A newer heartbeat in the store than on the bus tells the others that the connection did not close by our death.
    options.bus.onDisconnect = () => {
      this.announce();
      if (this.#timer) void this.#beatInStore();
    };
  }

  /** Resolves when the nodes that the store knows have answered on the bus, or have had their time. */
  async start(): Promise<void> {
    const { store, node, clock } = this.#options;
    this.#readStore(await store.beat(node, this.own(), []));
    this.#timer = clock.after(this.#interval, this.#tick);
    for (const peer of this.#peers.values()) this.#expectBeat(peer, overdueAfter);
    this.announce();
    const allAnswered = (): boolean => this.reachable().length === this.#peers.size;
    if (allAnswered()) return;
    await new Promise<void>((resolve) => {
      const finish = (): void => {
        timer.cancel();
        stop();
        resolve();
      };
      const timer = clock.after(introductionTime, finish);
      const stop = this.onBeat(() => allAnswered() && finish());
    });
  }

  async leave(): Promise<void> {
    const { bus, store, node } = this.#options;
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#unsubscribe();
    for (const peer of this.#peers.values()) peer.overdue?.cancel();
    bus.publish(subject, { ...this.own(), members: [], left: true });
    // If the store is away, the others remove the heartbeat.
    await store.beat(node, undefined, []).catch(() => undefined);
  }

  connected(path: 'bus' | 'store'): boolean {
    return this.#missed[path] <= this.#limit;
  }

  own(): Heartbeat {
    return {
      node: this.#options.node,
      startedAt: this.#startedAt,
      count: this.#count,
      members: this.#options.describe(),
      able: this.connected('bus') && this.connected('store'),
      steady: this.#steadyBeats >= this.#limit,
      formats: readableFormats,
    };
  }

  /** The newest format that every known node reads. */
  commonFormat(): Format {
    return commonFormat([...this.#peers.values()].map(({ heartbeat }) => heartbeat));
  }

  /** The other nodes that are heard on the bus. The same array until one of them is heard again or goes. */
  reachable(): readonly Heartbeat[] {
    return (this.#reachable ??= [...this.#peers.values()]
      .filter(({ busSilence }) => busSilence < this.#limit)
      .map(({ heartbeat }) => heartbeat));
  }

  /** The nodes, this one too, that can hold shards. */
  able(): Heartbeat[] {
    const heard = [...this.#peers.values()].filter(
      (peer) => Math.max(peer.busSilence, peer.storeSilence) < this.#limit,
    );
    return [this.own(), ...heard.map(({ heartbeat }) => heartbeat)].filter(({ able }) => able);
  }

  /** The nodes whose processes are known to have ended lately. Their leases need not be waited for. */
  killed(): readonly string[] {
    return this.#killed;
  }

  /** `unreachable`: it lives, but has long been off the bus. */
  fate(node: string): 'present' | 'unreachable' | 'gone' {
    if (node === this.#options.node) return 'present';
    const peer = this.#peers.get(node);
    if (peer) return peer.busSilence < unreachableAfter * this.#limit ? 'present' : 'unreachable';
    const wouldHaveHeard = Math.min(this.#answered.bus, this.#answered.store) >= this.#limit;
    return wouldHaveHeard || this.#departed.has(node) ? 'gone' : 'present';
  }

  /** Tells the others at once of a change in this node. */
  announce(): void {
    if (!this.#timer) return;
    this.#count++;
    this.#options.bus.publish(subject, this.own());
  }

  /** Runs at each of our beats, and whenever a node is heard. Returns how to stop. */
  onBeat(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  readonly #tick = (): void => {
    const { clock, lease } = this.#options;
    const now = clock.now();
    this.#timer = clock.after(nextRound(clock, this.#interval), this.#tick);
    for (const path of ['bus', 'store'] as const) {
      if (this.#missed[path]++ === this.#limit) this.#options.report(path, false);
    }
    if (now - this.#tickedAt > lease / 2 || !this.connected('bus')) this.absentAt = now;
    this.#tickedAt = now;
    this.#steadyBeats = Math.max(this.#missed.bus, this.#missed.store) > this.#limit / 2 ? 0 : this.#steadyBeats + 1;
    this.announce();
    this.#tickCount = this.#count;
    if (!this.#storing) {
      this.#storing = true;
      void this.#beatInStore().then((heartbeats) => {
        this.#storing = false;
        if (heartbeats) this.#readStore(heartbeats);
      });
    }
    if (!this.connected('bus')) this.#changed();
  };

  /** As `absentAt`, but true also in the moment after a pause, before the next beat has noticed it. */
  wasAbsentSince(time: number): boolean {
    return this.absentAt >= time || this.#options.clock.now() - this.#tickedAt > this.#options.lease / 2;
  }

  /** Resolves with all heartbeats. A failure is not reported here: it shows as a beat that did not come back. */
  #beatInStore(): Promise<Heartbeat[] | undefined> {
    const { store, node } = this.#options;
    return store.beat(node, this.own(), this.#toRemove.splice(0)).catch(() => undefined) as Promise<
      Heartbeat[] | undefined
    >;
  }

  #expectBeat(peer: Peer, intervals: number): void {
    const { bus, clock } = this.#options;
    peer.overdue?.cancel();
    if (bus.hasSubscriber) peer.overdue = clock.after(intervals * this.#interval, () => void this.#checkIfKilled(peer));
  }

  async #checkIfKilled(peer: Peer): Promise<void> {
    const { node } = peer.heartbeat;
    const { busCount } = peer;
    const isStillOverdue = (): boolean =>
      !!this.#timer && this.#peers.get(node) === peer && peer.heartbeat.count === busCount;
    if (!isStillOverdue()) return;
    const isConnected = await this.#options.bus.hasSubscriber?.(`receipts.${node}`).catch(() => true);
    const stored = isConnected === false && this.#timer ? await this.#beatInStore() : undefined;
    if (!isStillOverdue()) return;
    const hasStopped = stored?.every((heartbeat) => heartbeat.node !== node || heartbeat.count <= busCount);
    if (!hasStopped || this.#steadyBeats < this.#limit) return this.#expectBeat(peer, 0.5);
    this.#killed = [...this.#killed.slice(1 - maxKilled), node];
    this.#forget(node);
    this.#changed();
  }

  #noteRoundTrip(path: 'bus' | 'store'): void {
    if (!this.connected(path)) this.#options.report(path, true);
    this.#missed[path] = 0;
  }

  #heardOnBus(heartbeat: Heartbeat): void {
    const { node } = heartbeat;
    if (node === this.#options.node) {
      this.#noteRoundTrip('bus');
      // Beats that were held up come back in a burst, which says nothing about the others.
      if (heartbeat.count === this.#tickCount) {
        this.#answered.bus++;
        for (const peer of this.#peers.values()) peer.busSilence++;
      }
    } else if (heartbeat.left) {
      this.#forget(node);
    } else {
      const isNew = !this.#peers.has(node) || heartbeat.count === 1;
      const peer = this.#note(heartbeat);
      peer.busSilence = 0;
      peer.busCount = Math.max(peer.busCount, heartbeat.count);
      this.#expectBeat(peer, overdueAfter);
      if (this.#departed.delete(node)) this.#killed = this.#killed.filter((other) => other !== node);
      if (isNew) this.announce();
    }
    this.#changed();
  }

  #readStore(heartbeats: unknown[]): void {
    this.#noteRoundTrip('store');
    this.#answered.store++;
    for (const peer of this.#peers.values()) peer.storeSilence++;
    for (const heartbeat of heartbeats as Heartbeat[]) {
      if (heartbeat.node === this.#options.node) continue;
      if (this.#departed.has(heartbeat.node)) {
        this.#toRemove.push(heartbeat.node);
        continue;
      }
      const peer = this.#note(heartbeat);
      if (peer.storedCount !== heartbeat.count) peer.storeSilence = 0;
      peer.storedCount = heartbeat.count;
    }
  }

  #note(heartbeat: Heartbeat): Peer {
    const known = this.#peers.get(heartbeat.node);
    const peer = known ?? {
      heartbeat,
      busSilence: this.#limit,
      storeSilence: 0,
      storedCount: -1,
      busCount: heartbeat.count,
    };
    if (heartbeat.count > peer.heartbeat.count) peer.heartbeat = heartbeat;
    if (known) return peer;
    this.#peers.set(heartbeat.node, peer);
    if (this.#timer) this.#expectBeat(peer, overdueAfter);
    return peer;
  }

  #forget(node: string): void {
    this.#peers.get(node)?.overdue?.cancel();
    this.#peers.delete(node);
    this.#departed.add(node);
    for (const oldest of this.#departed) {
      if (this.#departed.size <= maxDeparted) break;
      this.#departed.delete(oldest);
    }
  }

  #changed(): void {
    for (const [node, { busSilence, storeSilence }] of this.#peers) {
      if (Math.min(busSilence, storeSilence) >= this.#limit) this.#forget(node);
    }
    this.#reachable = undefined;
    for (const listener of this.#listeners) listener();
  }
}
