import type { Cluster as RedisCluster, Redis } from 'ioredis';
import { Counter, Gauge } from 'prom-client';
import { type Address, shardOf } from '../messages/address.ts';
import type { EdgeCommand } from '../messages/edge.ts';
import type { ActorMessage } from '../messages/index.ts';
import type { MediaCommand } from '../messages/media.ts';
import type { Listing } from '../messages/operator.ts';
import type { TraceContext } from '../telemetry/telemetry.ts';
import type { Bus } from './bus.ts';
import type { Timer } from './clock.ts';
import type { Cluster, Commander, EdgeInfo, MediaInfo, Member, Membership, TellOptions, Tokens } from './cluster.ts';
import { Congestion } from './congestion.ts';
import { listActors } from './listing.ts';
import type { NodeContext } from './node.ts';
import { edgeLane, mediaLane, type Packet, type Parcel, type Reply, shardLane } from './packet.ts';
import { type Origin, Post } from './post.ts';
import { Presence } from './presence.ts';
import { Questions } from './questions.ts';
import type { Random } from './random.ts';
import { Roster } from './roster.ts';
import { Secrets } from './secrets.ts';
import type { Store } from './store.ts';
import { SealedTokens } from './tokens.ts';

export interface ClusterParts extends Pick<NodeContext, 'config' | 'clock' | 'telemetry'> {
  readonly node: string;
  readonly bus: Bus;
  readonly store: Store;
  readonly random: Random;
  readonly redis?: Redis | RedisCluster;
}

/** How long a node tries to reach an actor: within a SIP transaction's 32 s, so that the client is still told. */
export const deliveryTime = 20_000;
const maxOutstanding = 100_000;
const embeddedLease = 10_000;
const secretCheck = 500;
/** An empty store may be one that has lost its data. Then there are nodes that it does not list, about to put it back. */
const restoringTime = 600;

/** One process's place in the cluster. Beyond `Cluster`, it has what a core needs to host actors. */
export class ClusterNode implements Cluster {
  readonly node: string;
  readonly redis: Redis | RedisCluster | undefined;
  readonly store: Store;
  readonly random: Random;
  readonly lease: number;
  readonly post: Post;
  readonly presence: Presence;
  readonly roster: Roster;
  readonly #parts: ClusterParts;
  readonly #origin: Origin;
  readonly #congestion: Congestion;
  readonly #questions: Questions;
  readonly #secrets: Secrets;
  readonly #roles = new Set<() => Member>();
  #tokens: Tokens | undefined;
  #secretTimer: Timer | undefined;
  #sequence = 0;
  #inFlight = 0;
  #closed = false;

  static async join(parts: ClusterParts): Promise<ClusterNode> {
    const cluster = new ClusterNode(parts);
    try {
      await cluster.presence.start();
      if (parts.config.cluster && !(await parts.store.secret('tokens'))) {
        await new Promise<void>((resolve) => parts.clock.after(restoringTime, resolve));
      }
      cluster.#tokens = new SealedTokens(await cluster.secret('tokens'), parts.random);
    } catch (error) {
      await cluster.close();
      throw error;
    }
    if (parts.config.cluster) cluster.#keepSecrets();
    return cluster;
  }

  private constructor(parts: ClusterParts) {
    const { node, bus, store, clock, config, telemetry, random } = parts;
    const { log, registry } = telemetry;
    this.#parts = parts;
    this.node = node;
    this.redis = parts.redis;
    this.store = store;
    this.random = random;
    this.lease = config.cluster?.lease ?? embeddedLease;
    this.#congestion = new Congestion(config.node);
    this.presence = new Presence({
      ...parts,
      lease: this.lease,
      describe: () => [...this.#roles].map((describe) => describe()),
      report(path, connected) {
        const name = path === 'bus' ? 'NATS' : 'Redis';
        if (config.cluster)
          log[connected ? 'info' : 'warn'](`${name} ${connected ? 'answers again' : 'does not answer'}`);
      },
    });
    this.roster = new Roster(this.presence);
    const help = 'Messages that were sent again after a loss or a change of owner';
    const resent = new Counter({ name: 'mcptt_resent_messages_total', help, registers: [registry] });
    this.post = new Post({
      ...parts,
      route: (lane, origin) => this.roster.route(lane, origin),
      delayed: (milliseconds, now) => this.#congestion.delayed(milliseconds, now),
      resent: (parcels) => resent.inc(parcels),
    });
    this.#origin = this.post.open(node, 0);
    this.#questions = new Questions(node, bus, clock, log);
    this.#secrets = new Secrets(store, random, log, () =>
      config.cluster ? this.gather('secrets') : Promise.resolve(),
    );
    this.answer('secrets', () => this.#secrets.restore());
    this.#measure();
  }

  get tokens(): Tokens {
    if (!this.#tokens) throw new Error('the node has not joined yet');
    return this.#tokens;
  }

  secret(name: string): Promise<Buffer> {
    return this.#secrets.get(name);
  }

  tell(to: Address, message: ActorMessage, options?: TellOptions): Promise<void> {
    const parcel = { sequence: ++this.#sequence, actor: to, body: message, trace: options?.trace, id: options?.id };
    return this.#deliver(parcel) as Promise<undefined>;
  }

  async ask(to: Address, message: ActorMessage): Promise<unknown> {
    for (let attempt = 1; ; attempt++) {
      const reply = await this.#deliver({ sequence: ++this.#sequence, actor: to, body: message, ask: true });
      if (reply?.failed) throw new Error(`${to} failed to handle ${message.type}; the core's log has the cause`);
      if (reply) return reply.value;
      // Replies are not stored, and only a message that changes nothing is safe to repeat.
      if (message.type !== 'inspect' || attempt === 3)
        throw new Error(`${to} handled ${message.type}; its reply was lost`);
    }
  }

  list(listing: Listing, page: { after?: string; limit: number }): Promise<{ actors: Address[]; next?: string }> {
    return listActors(this.store, listing, page);
  }

  congested(): boolean {
    return this.post.outstanding > maxOutstanding / 2 || this.#congestion.isCongested(this.#parts.clock.now());
  }

  inFlight(): number {
    return this.#inFlight;
  }

  serveEdge(edge: EdgeInfo, handle: (command: EdgeCommand, trace: TraceContext | undefined) => void): Membership {
    const stop = this.#obey(edgeLane(this.node), ({ body, trace }) => handle(body as EdgeCommand, trace));
    return this.#serve((draining) => ({ role: 'edge', node: this.node, draining, ...edge }), stop);
  }

  serveMedia(describe: () => MediaInfo, handle: (command: MediaCommand, from: Commander) => void): Membership {
    const stop = this.#obey(mediaLane(this.node), ({ body, actor, trace }, { epoch }) =>
      handle(body as MediaCommand, { actor, epoch, trace }),
    );
    return this.#serve((draining) => ({ role: 'media', node: this.node, draining, ...describe() }), stop);
  }

  serveCore(): Membership {
    return this.#serve((draining) => ({ role: 'core', node: this.node, draining }));
  }

  members(): readonly Member[] {
    return this.roster.members();
  }

  answer(topic: string, handle: (request: unknown) => unknown): () => void {
    return this.#questions.answer(topic, handle);
  }

  gather(topic: string, request?: unknown): Promise<unknown[]> {
    const others = this.presence.reachable().map(({ node }) => node);
    return this.#questions.gather(topic, request, others);
  }

  publish(topic: string, event: unknown): void {
    this.#parts.bus.publish(`topic.${topic}`, event);
  }

  subscribe(topic: string, handle: (event: unknown) => void): () => void {
    return this.#parts.bus.subscribe(`topic.${topic}`, (event) => {
      try {
        handle(event);
      } catch (error) {
        this.#parts.telemetry.log.error({ err: error, topic }, 'a subscriber failed');
      }
    });
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#secretTimer?.cancel();
    this.#questions.close();
    this.post.close();
    await this.presence.leave();
    await Promise.all([this.#parts.bus.close(), this.store.close()]);
  }

  #deliver(parcel: Parcel): Promise<Reply | undefined> {
    if (this.#closed) return Promise.reject(new Error('this node has left the cluster'));
    if (this.post.outstanding >= maxOutstanding) {
      this.#parts.telemetry.limitReached('unacknowledged-messages');
      return Promise.reject(new Error(`${maxOutstanding} messages are waiting for actors already`));
    }
    return new Promise((resolve, reject) => {
      const postedAt = this.#parts.clock.now();
      this.#inFlight++;
      this.post.send(this.#origin, shardLane(shardOf(parcel.actor)), {
        parcel,
        postedAt,
        deadline: postedAt + deliveryTime,
        settle: (outcome, reply) => {
          this.#inFlight--;
          if (outcome === 'delivered') resolve(reply);
          else if (outcome === 'expired') reject(new Error(`no core took a message in ${deliveryTime / 1000} s`));
          else reject(new Error('this node has left the cluster'));
        },
      });
    });
  }

  #obey(subject: string, handle: (parcel: Parcel, packet: Packet) => void): () => void {
    // By lane too: the commands that an edge takes over from another are older than its own.
    const lanes = new Map<string, Map<string, number>>();
    return this.post.receive(subject, (packet) => {
      const { origin, lane } = packet;
      const marks = lanes.get(lane) ?? new Map<string, number>();
      if (marks.size === 0) lanes.set(lane, marks);
      let sequence = marks.get(origin) ?? 0;
      if (packet.after > sequence) return this.post.acknowledge(packet.node, { origin, lane, sequence, gap: true });
      for (const parcel of packet.parcels) {
        if (parcel.sequence <= sequence) continue;
        sequence = parcel.sequence;
        try {
          handle(parcel, packet);
        } catch (error) {
          this.#parts.telemetry.log.error({ err: error, trace: parcel.trace }, "an actor's command failed");
        }
      }
      marks.set(origin, sequence);
      this.post.acknowledge(packet.node, { origin, lane, sequence });
    });
  }

  #serve(member: (draining: boolean) => Member, stop?: () => void): Membership {
    let draining = false;
    const describe = (): Member => member(draining);
    const announce = (): void => {
      this.roster.refresh();
      this.presence.announce();
    };
    this.#roles.add(describe);
    announce();
    return {
      drain() {
        draining = true;
        announce();
      },
      leave: () => {
        this.#roles.delete(describe);
        stop?.();
        announce();
      },
    };
  }

  #keepSecrets(): void {
    this.#secretTimer = this.#parts.clock.after(secretCheck, () => {
      // While the store is away, the next round will do.
      this.#secrets.check().catch(() => undefined);
      this.#keepSecrets();
    });
  }

  #measure(): void {
    const registers = [this.#parts.telemetry.registry];
    const gauge = (name: string, help: string, read: () => number | boolean): void => {
      const metric: Gauge = new Gauge({ name, help, registers, collect: () => metric.set(Number(read())) });
    };
    gauge('mcptt_unacknowledged_messages', 'Messages and commands on their way', () => this.post.outstanding);
    gauge('mcptt_congested', '1 while only emergencies are admitted', () => this.congested());
    gauge('mcptt_bus_connected', '1 while NATS answers', () => this.presence.connected('bus'));
    gauge('mcptt_store_connected', '1 while Redis answers', () => this.presence.connected('store'));
    const members: Gauge = new Gauge({
      name: 'mcptt_cluster_members',
      help: 'The nodes that this one hears, itself included',
      labelNames: ['role'],
      registers,
      collect: () => {
        for (const role of ['edge', 'core', 'media']) {
          members.set({ role }, this.members().filter((member) => member.role === role).length);
        }
      },
    });
  }
}
