import type { Heartbeat } from '../../shared/cluster/heartbeats.ts';
import { rendezvous } from '../../shared/cluster/rendezvous.ts';
import { shardNames } from '../../shared/cluster/store.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { nextRound } from '../../shared/time/period.ts';
import type { Host } from './host.ts';
import { Shard } from './shard.ts';

/** A shard that has had work and done none in this many rounds of maintenance is stuck. */
const stuckAfter = 10;

/** Which shards this core holds. Every core works out the same wanted owners, and the store's leases decide. */
export class ShardLeases {
  readonly shards = new Map<number, Shard>();
  readonly #host: Host;
  /** By shard. A claim whose reply was lost is repeated with its nonce, or it would wait for its own lease. */
  readonly #nonces = new Map<number, string>();
  readonly #claiming = new Set<number>();
  /** By shard: the failures, and rounds of maintenance with work left undone, since it last completed a run. */
  readonly #setbacks = new Map<number, number>();
  readonly #stopListening: () => void;
  #waiters: { readonly done: () => boolean; readonly resolve: () => void }[] = [];
  #cores = '';
  #wanted: (string | undefined)[] = [];
  #timer: Timer | undefined;
  #announcing = false;
  #stopping = false;

  constructor(host: Host) {
    this.#host = host;
    this.#stopListening = host.cluster.heartbeats.onBeat(() => this.balance());
    this.#maintain();
  }

  /** It holds every shard that it should. */
  get isComplete(): boolean {
    return (
      this.#cores !== '' &&
      this.#wanted.every((node, shard) => node !== this.#host.cluster.node || this.shards.has(shard))
    );
  }

  /** Another core can have its shards. */
  get hasSuccessor(): boolean {
    return this.#wanted.some((node) => node !== undefined && node !== this.#host.cluster.node);
  }

  /** Why this core is of no use any more, if it is not. A store that is away is no such reason. */
  get fault(): string | undefined {
    for (const [number, count] of this.#setbacks) if (count >= stuckAfter) return `shard ${number} makes no progress`;
    return undefined;
  }

  get isClaiming(): boolean {
    return this.#claiming.size > 0;
  }

  balance(): void {
    if (this.#stopping) return;
    const { cluster, clock } = this.#host;
    const cores = cluster.heartbeats.able().filter(takesShards);
    const names = cores.map(({ node }) => node).sort();
    if (names.join() !== this.#cores) this.#wanted = shardNames.map((shard) => rendezvous(shard, names));
    this.#cores = names.join();
    const steady = new Set(cores.filter((core) => core.steady).map(({ node }) => node));
    const now = clock.now();
    const mustLeave = new Map<string, boolean>();
    this.#wanted.forEach((wanted, number) => {
      const shard = this.shards.get(number);
      if (wanted !== undefined && steady.has(wanted)) {
        if (wanted === cluster.node) {
          if (!shard && !this.#claiming.has(number)) this.#queueClaim(number);
        } else if (shard?.hasLapsed(now)) shard.end('fenced');
        else shard?.release();
      }
      shard?.contents.states.watchers.forEach((_, node) => {
        if (!mustLeave.has(node)) mustLeave.set(node, cluster.router.mustLeave(node));
        if (mustLeave.get(node)) shard.loseMedia(node);
      });
    });
    this.#check();
  }

  /** Resolves when `done` holds, which is tried whenever shards or nodes come or go. */
  until(done: () => boolean): Promise<void> {
    return new Promise((resolve) => (done() ? resolve() : this.#waiters.push({ done, resolve })));
  }

  /** Gives up every lease, if the store answers in time. */
  async stop(): Promise<void> {
    const { clock, cluster } = this.#host;
    this.#stopping = true;
    this.#stopListening();
    this.#timer?.cancel();
    const giveUp = clock.after(Math.min(cluster.lease, 2000), () =>
      this.shards.forEach((shard) => shard.end('fenced')),
    );
    this.shards.forEach((shard) => shard.release());
    await this.until(() => this.shards.size === 0);
    giveUp.cancel();
  }

  #queueClaim(number: number): void {
    this.#claiming.add(number);
    void this.#host.transfers
      .run(() => this.#claim(number))
      .then(() => {
        this.#claiming.delete(number);
        this.#check();
      });
  }

  async #claim(number: number): Promise<void> {
    const { cluster, clock, metrics } = this.#host;
    if (this.#stopping || this.#wanted[number] !== cluster.node) return;
    const nonce = this.#nonces.get(number) ?? `${cluster.node}/${cluster.random(8)}`;
    this.#nonces.set(number, nonce);
    try {
      const claimedAt = clock.now();
      const claim = await cluster.store.claim(number, nonce, cluster.lease, {
        formatIfNew: cluster.format,
        // This core's own lease is left over from a shard that failed here.
        takeFrom: [cluster.node, ...cluster.heartbeats.killed()],
      });
      this.#nonces.delete(number);
      if (!claim || this.#stopping) return;
      const shard = new Shard(this.#host, claim, claimedAt, (ending) => {
        this.shards.delete(number);
        metrics.shardChanged(ending);
        if (ending === 'failed') this.#noteSetback(number);
        else this.#setbacks.delete(number);
        if (ending === 'released') this.#announce();
        this.#check();
      });
      this.shards.set(number, shard);
      metrics.shardChanged('claimed');
    } catch (error) {
      metrics.storeFailed(error);
    }
  }

  /** A heartbeat makes the other cores claim what they are waiting for. */
  #announce(): void {
    if (this.#announcing) return;
    this.#announcing = true;
    setImmediate(() => {
      this.#announcing = false;
      this.#host.cluster.heartbeats.announce();
    });
  }

  #maintain(): void {
    const { clock, cluster } = this.#host;
    const now = clock.now();
    this.#timer = clock.after(nextRound(clock, Math.min(cluster.lease / 4, 1000)), () => this.#maintain());
    for (const [number, shard] of this.shards) {
      if (shard.progressed) this.#setbacks.delete(number);
      else if (shard.isDue) this.#noteSetback(number);
      shard.progressed = false;
      shard.maintain(now);
    }
  }

  #noteSetback(number: number): void {
    this.#setbacks.set(number, (this.#setbacks.get(number) ?? 0) + 1);
  }

  #check(): void {
    if (this.#waiters.length === 0) return;
    const met = this.#waiters.filter(({ done }) => done());
    this.#waiters = this.#waiters.filter((waiter) => !met.includes(waiter));
    for (const { resolve } of met) resolve();
  }
}

function takesShards({ members }: Heartbeat): boolean {
  return members.some(({ role, draining }) => role === 'core' && !draining);
}
