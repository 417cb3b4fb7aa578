import type { Heartbeat } from '../../shared/cluster/heartbeats.ts';
import { rendezvous } from '../../shared/cluster/rendezvous.ts';
import { shardNames } from '../../shared/cluster/store.ts';
import type { Timer } from '../../shared/time/clock.ts';
import type { Host } from './host.ts';
import { Shard } from './shard.ts';

/** Which shards this core holds. Every core works out the same wanted owners, and the store's leases decide. */
export class ShardLeases {
  readonly shards = new Map<number, Shard>();
  readonly #host: Host;
  /** By shard. A claim whose reply was lost is repeated with its nonce, or it would wait for its own lease. */
  readonly #nonces = new Map<number, string>();
  readonly #claiming = new Set<number>();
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
  get hasHeir(): boolean {
    return this.#wanted.some((node) => node !== undefined && node !== this.#host.cluster.node);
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
      .pass(() => this.#claim(number))
      .then(() => {
        this.#claiming.delete(number);
        this.#check();
      });
  }

  async #claim(number: number): Promise<void> {
    const { cluster, clock, metrics } = this.#host;
    if (this.#stopping || this.#wanted[number] !== cluster.node) return;
    const nonce = this.#nonces.get(number) ?? cluster.random(8);
    this.#nonces.set(number, nonce);
    try {
      const claimedAt = clock.now();
      const claim = await cluster.store.claim(number, nonce, cluster.lease, cluster.format);
      this.#nonces.delete(number);
      if (!claim || this.#stopping) return;
      const shard = new Shard(this.#host, claim, claimedAt, (ending) => {
        this.shards.delete(number);
        metrics.shardChanged(ending);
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
    this.shards.forEach((shard) => shard.maintain(now));
    this.#timer = clock.after(Math.min(cluster.lease / 4, 1000), () => this.#maintain());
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
