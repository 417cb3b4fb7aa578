import type { Cluster as RedisCluster, Redis } from 'ioredis';
import { Counter, Gauge } from 'prom-client';
import type {
  Cluster,
  CommandSource,
  EdgeInfo,
  MediaInfo,
  NodeRole,
  RoleHandle,
  TellOptions,
  Tokens,
} from '../actor/cluster.ts';
import type { TraceContext } from '../actor/trace.ts';
import { type Address, type KindOf, shardOf } from '../messages/address.ts';
import type { EdgeCommand } from '../messages/edge.ts';
import type { ActorMessage, AnswerTo, QuestionTo } from '../messages/index.ts';
import type { MediaCommand } from '../messages/media.ts';
import type { Listing } from '../messages/operator.ts';
import type { Random } from '../system/random.ts';
import { monotonicClock, type Timer } from '../time/clock.ts';
import { nextRound } from '../time/period.ts';
import type { Bus } from './bus.ts';
import { edgeCommands, mediaCommands } from './command-types.ts';
import { Congestion } from './congestion.ts';
import { currentFormat, type Format } from './format.ts';
import { Heartbeats } from './heartbeats.ts';
import { listActors } from './listing.ts';
import type { NodeContext } from './node.ts';
import { NodeRouter } from './node-router.ts';
import {
  edgeDestination,
  type Envelope,
  mediaDestination,
  type Packet,
  type Reply,
  shardDestination,
} from './packet.ts';
import { type Origin, ReliableChannel } from './reliable-channel.ts';
import { ScatterGather } from './scatter-gather.ts';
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
  readonly channel: ReliableChannel;
  readonly heartbeats: Heartbeats;
  readonly router: NodeRouter;
  /** What this node writes, to the bus and the store: format 1 while any node reads no other. */
  format: Format = currentFormat;
  readonly #parts: ClusterParts;
  readonly #origin: Origin;
  readonly #congestion: Congestion;
  readonly #scatterGather: ScatterGather;
  readonly #secrets: Secrets;
  readonly #roles = new Set<() => NodeRole>();
  #tokens: Tokens | undefined;
  #secretTimer: Timer | undefined;
  #sequence = 0;
  #inFlight = 0;
  #closed = false;

  static async join(parts: ClusterParts): Promise<ClusterNode> {
    const cluster = new ClusterNode({ ...parts, clock: monotonicClock(parts.clock) });
    try {
      await cluster.heartbeats.start();
      cluster.#chooseFormat();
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
    this.heartbeats = new Heartbeats({
      ...parts,
      lease: this.lease,
      describe: () => [...this.#roles].map((describe) => describe()),
      report(path, connected) {
        const name = path === 'bus' ? 'NATS' : 'Redis';
        if (config.cluster)
          log[connected ? 'info' : 'warn'](`${name} ${connected ? 'answers again' : 'does not answer'}`);
      },
    });
    this.heartbeats.onBeat(() => this.#chooseFormat());
    this.router = new NodeRouter(this.heartbeats);
    const help = 'Messages that were sent again after a loss or a change of owner';
    const resent = new Counter({ name: 'mcptt_resent_messages_total', help, registers: [registry] });
    this.channel = new ReliableChannel({
      ...parts,
      route: (destination, origin) => this.router.route(destination, origin),
      delayed: (milliseconds, now) => this.#congestion.delayed(milliseconds, now),
      resent: (envelopes) => resent.inc(envelopes),
      failed: (error) => log.error({ err: error }, 'a packet could not be delivered'),
    });
    this.#origin = this.channel.open(node, 0);
    this.#scatterGather = new ScatterGather(node, bus, clock, log);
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

  /** Why this node can never reach the others again, if that is so. */
  get fault(): string | undefined {
    if (this.#closed) return undefined;
    return this.#parts.bus.fault ?? (this.redis?.status === 'end' ? 'the Redis client has given up' : undefined);
  }

  secret(name: string): Promise<Buffer> {
    return this.#secrets.get(name);
  }

  tell(to: Address, message: ActorMessage, options?: TellOptions): Promise<void> {
    const envelope = { sequence: ++this.#sequence, actor: to, body: message, trace: options?.trace, id: options?.id };
    return this.#deliver(envelope) as Promise<undefined>;
  }

  async ask<To extends Address, Question extends QuestionTo<KindOf<To>>>(
    to: To,
    message: Question,
  ): Promise<AnswerTo<KindOf<To>, Question> | undefined> {
    for (let attempt = 1; ; attempt++) {
      const reply = await this.#deliver({ sequence: ++this.#sequence, actor: to, body: message, ask: true });
      if (reply?.failed) throw new Error(`${to} failed to handle ${message.type}; the core's log has the cause`);
      if (reply) return reply.value as AnswerTo<KindOf<To>, Question> | undefined;
      // Replies are not stored, and only a message that changes nothing is safe to repeat.
      if (message.type !== 'inspect' || attempt === 3)
        throw new Error(`${to} handled ${message.type}; its reply was lost`);
    }
  }

  list(listing: Listing, page: { after?: string; limit: number }): Promise<{ actors: Address[]; next?: string }> {
    return listActors(this.store, listing, page);
  }

  congested(): boolean {
    return this.channel.outstanding > maxOutstanding / 2 || this.#congestion.isCongested(this.#parts.clock.now());
  }

  inFlight(): number {
    return this.#inFlight;
  }

  serveEdge(edge: EdgeInfo, handle: (command: EdgeCommand, trace: TraceContext | undefined) => void): RoleHandle {
    const stop = this.#receiveCommands(edgeDestination(this.node), edgeCommands, ({ body, trace }) =>
      handle(body as EdgeCommand, trace),
    );
    return this.#serve((draining) => ({ role: 'edge', node: this.node, draining, ...edge }), stop);
  }

  serveMedia(describe: () => MediaInfo, handle: (command: MediaCommand, from: CommandSource) => void): RoleHandle {
    const stop = this.#receiveCommands(
      mediaDestination(this.node),
      mediaCommands,
      ({ body, actor, trace }, { epoch }) => handle(body as MediaCommand, { actor, epoch, trace }),
    );
    return this.#serve((draining) => ({ role: 'media', node: this.node, draining, ...describe() }), stop);
  }

  serveCore(): RoleHandle {
    return this.#serve((draining) => ({ role: 'core', node: this.node, draining }));
  }

  members(): readonly NodeRole[] {
    return this.router.members();
  }

  answer(topic: string, handle: (request: unknown) => unknown): () => void {
    return this.#scatterGather.answer(topic, handle);
  }

  gather(topic: string, request?: unknown): Promise<unknown[]> {
    const others = this.heartbeats.reachable().map(({ node }) => node);
    return this.#scatterGather.gather(topic, request, others);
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
    this.#scatterGather.close();
    this.channel.close();
    await this.heartbeats.leave();
    await Promise.all([this.#parts.bus.close(), this.store.close()]);
  }

  #chooseFormat(): void {
    const { bus, telemetry } = this.#parts;
    const format = this.heartbeats.commonFormat();
    if (format !== this.format) {
      const reason = format === currentFormat ? 'every node reads it' : 'a node of an earlier release is present';
      telemetry.log.info(`writing format ${format}: ${reason}`);
    }
    this.format = bus.format = format;
  }

  #deliver(envelope: Envelope): Promise<Reply | undefined> {
    if (this.#closed) return Promise.reject(new Error('this node has left the cluster'));
    if (this.channel.outstanding >= maxOutstanding) {
      this.#parts.telemetry.limitReached('unacknowledged-messages');
      return Promise.reject(new Error(`${maxOutstanding} messages are waiting for actors already`));
    }
    return new Promise((resolve, reject) => {
      const queuedAt = this.#parts.clock.now();
      // An ACK's receipt is slow on purpose, as its commit is lazy.
      const weight = (envelope.body as ActorMessage).type === 'sip-acknowledgement' ? 0 : 1;
      this.#inFlight += weight;
      this.channel.send(this.#origin, shardDestination(shardOf(envelope.actor)), {
        envelope,
        queuedAt,
        deadline: queuedAt + deliveryTime,
        settle: (outcome, reply) => {
          this.#inFlight -= weight;
          if (outcome === 'delivered') resolve(reply);
          else if (outcome === 'expired') reject(new Error(`no core took a message in ${deliveryTime / 1000} s`));
          else reject(new Error('this node has left the cluster'));
        },
      });
    });
  }

  #receiveCommands(subject: string, known: object, handle: (envelope: Envelope, packet: Packet) => void): () => void {
    // By destination too: the commands that an edge takes over from another are older than its own.
    const destinations = new Map<string, Map<string, number>>();
    return this.channel.receive(subject, (packet) => {
      const { origin, destination } = packet;
      const marks = destinations.get(destination) ?? new Map<string, number>();
      if (marks.size === 0) destinations.set(destination, marks);
      let sequence = marks.get(origin) ?? 0;
      if (packet.after > sequence)
        return this.channel.acknowledge(packet.node, { origin, destination, sequence, gap: true });
      for (const envelope of packet.envelopes) {
        if (envelope.sequence <= sequence) continue;
        sequence = envelope.sequence;
        try {
          const { type } = envelope.body as { type: string };
          if (Object.hasOwn(known, type)) handle(envelope, packet);
          else this.#parts.telemetry.notUnderstood(subject.slice(0, subject.indexOf('.')), type);
        } catch (error) {
          this.#parts.telemetry.log.error({ err: error, trace: envelope.trace }, "an actor's command failed");
        }
      }
      marks.set(origin, sequence);
      this.channel.acknowledge(packet.node, { origin, destination, sequence });
    });
  }

  #serve(member: (draining: boolean) => NodeRole, stop?: () => void): RoleHandle {
    let draining = false;
    const describe = (): NodeRole => member(draining);
    const announce = (): void => {
      this.router.refresh();
      this.heartbeats.announce();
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
    const { clock } = this.#parts;
    this.#secretTimer = clock.after(nextRound(clock, secretCheck), () => {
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
    gauge('mcptt_unacknowledged_messages', 'Messages and commands on their way', () => this.channel.outstanding);
    gauge('mcptt_congested', '1 while only emergencies are admitted', () => this.congested());
    gauge('mcptt_format', 'The format of records and messages that this node writes', () => this.format);
    gauge('mcptt_bus_connected', '1 while NATS answers', () => this.heartbeats.connected('bus'));
    gauge('mcptt_store_connected', '1 while Redis answers', () => this.heartbeats.connected('store'));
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
