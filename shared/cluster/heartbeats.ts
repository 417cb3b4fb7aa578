import type { NodeRole } from '../actor/cluster.ts';
import type { Clock, Timer } from '../time/clock.ts';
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
/** In silences. Calls stay this long on a media node that only the store still hears of: its talk goes on. */
const mediaPatience = 6;
const maxDeparted = 1000;

/**
 * Who is there. Every node beats on the bus and in the store, and is gone only when it is silent on both. Silence is
 * counted in our own beats that made the round trip, so neither an outage nor a pause of ours makes others look dead.
 */
export class Heartbeats {
  /** When this node was last frozen or off the bus, and so may have missed that another took its shards. */
  absentAt = -Infinity;
  readonly #options: HeartbeatOptions;
  readonly #interval: number;
  /** The beats that make a silence. */
  readonly #limit: number;
  readonly #startedAt: number;
  readonly #peers = new Map<string, Peer>();
  readonly #departed = new Set<string>();
  readonly #listeners = new Set<() => void>();
  readonly #missed = { bus: 0, store: 0 };
  readonly #answered = { bus: 0, store: 0 };
  readonly #unsubscribe: () => void;
  #count = 0;
  #tickCount = 0;
  #calm: number;
  #tickedAt: number;
  #toForget: string[] = [];
  #storing = false;
  #timer: Timer | undefined;
  #reachable: readonly Heartbeat[] | undefined;

  constructor(options: HeartbeatOptions) {
    this.#options = options;
    this.#interval = Math.min(longestInterval, options.lease / 8);
    this.#limit = Math.ceil((0.75 * options.lease) / this.#interval);
    this.#calm = this.#limit;
    this.#startedAt = this.#tickedAt = options.clock.now();
    this.#unsubscribe = options.bus.subscribe(subject, (heartbeat) => this.#heardOnBus(heartbeat as Heartbeat));
  }

  /** Resolves when the nodes that the store knows have answered on the bus, or have had their time. */
  async start(): Promise<void> {
    const { store, node, clock } = this.#options;
    this.#readStore(await store.beat(node, this.own(), []));
    this.#timer = clock.after(this.#interval, this.#tick);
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
      steady: this.#calm >= this.#limit,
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

  /** `unreachable`: it lives, but has long been off the bus. */
  fate(node: string): 'present' | 'unreachable' | 'gone' {
    if (node === this.#options.node) return 'present';
    const peer = this.#peers.get(node);
    if (peer) return peer.busSilence < mediaPatience * this.#limit ? 'present' : 'unreachable';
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
    const { clock, store, node, lease } = this.#options;
    const now = clock.now();
    this.#timer = clock.after(this.#interval, this.#tick);
    for (const path of ['bus', 'store'] as const) {
      if (this.#missed[path]++ === this.#limit) this.#options.report(path, false);
    }
    if (now - this.#tickedAt > lease / 2 || !this.connected('bus')) this.absentAt = now;
    this.#tickedAt = now;
    this.#calm = Math.max(this.#missed.bus, this.#missed.store) > this.#limit / 2 ? 0 : this.#calm + 1;
    this.announce();
    this.#tickCount = this.#count;
    if (!this.#storing) {
      this.#storing = true;
      void store
        .beat(node, this.own(), this.#toForget.splice(0))
        .then((heartbeats) => this.#readStore(heartbeats))
        // A failure shows as a beat that did not come back.
        .catch(() => undefined)
        .finally(() => (this.#storing = false));
    }
    if (!this.connected('bus')) this.#changed();
  };

  /** As `absentAt`, but true also in the moment after a pause, before the next beat has noticed it. */
  wasAbsentSince(time: number): boolean {
    return this.absentAt >= time || this.#options.clock.now() - this.#tickedAt > this.#options.lease / 2;
  }

  #cameBack(path: 'bus' | 'store'): void {
    if (!this.connected(path)) this.#options.report(path, true);
    this.#missed[path] = 0;
  }

  #heardOnBus(heartbeat: Heartbeat): void {
    const { node } = heartbeat;
    if (node === this.#options.node) {
      this.#cameBack('bus');
      // Beats that were held up come back in a burst, which says nothing about the others.
      if (heartbeat.count === this.#tickCount) {
        this.#answered.bus++;
        for (const peer of this.#peers.values()) peer.busSilence++;
      }
    } else if (heartbeat.left) {
      this.#forget(node);
    } else {
      const isNew = !this.#peers.has(node) || heartbeat.count === 1;
      this.#note(heartbeat).busSilence = 0;
      this.#departed.delete(node);
      if (isNew) this.announce();
    }
    this.#changed();
  }

  #readStore(heartbeats: unknown[]): void {
    this.#cameBack('store');
    this.#answered.store++;
    for (const peer of this.#peers.values()) peer.storeSilence++;
    for (const heartbeat of heartbeats as Heartbeat[]) {
      if (heartbeat.node === this.#options.node) continue;
      if (this.#departed.has(heartbeat.node)) {
        this.#toForget.push(heartbeat.node);
        continue;
      }
      const peer = this.#note(heartbeat);
      if (peer.storedCount !== heartbeat.count) peer.storeSilence = 0;
      peer.storedCount = heartbeat.count;
    }
  }

  #note(heartbeat: Heartbeat): Peer {
    const known = this.#peers.get(heartbeat.node);
    const peer = known ?? { heartbeat, busSilence: this.#limit, storeSilence: 0, storedCount: -1 };
    if (heartbeat.count > peer.heartbeat.count) peer.heartbeat = heartbeat;
    if (!known) this.#peers.set(heartbeat.node, peer);
    return peer;
  }

  #forget(node: string): void {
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
