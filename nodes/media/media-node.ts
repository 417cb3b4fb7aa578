import type { CommandSource } from '../../shared/actor/cluster.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { shardOf } from '../../shared/messages/address.ts';
import type { ConferenceEvent, EndpointEvent, FloorReport, MediaCommand } from '../../shared/messages/media.ts';
import { Arrows } from './arrows.ts';
import { Conference, type ConferenceContext, noPorts } from './conference.ts';
import type { Drainable } from './drain.ts';
import { type Levels, MediaMetrics } from './metrics.ts';
import { Owner } from './owner.ts';
import type { Port } from './port.ts';
import type { PortPool } from './port-pool.ts';
import { PreEstablished } from './pre-established.ts';
import { Trunk } from './trunk/trunk.ts';

/** The conferences and pre-established endpoints of one media node, and the commands that make and end them. */
export class MediaNode {
  readonly #outside: ConferenceContext;
  readonly #conferences = new Map<string, Conference>();
  readonly #sessions = new Map<string, PreEstablished>();
  /** The newest epoch of each shard. */
  readonly #epochs = new Map<number, number>();

  constructor(context: NodeContext, pool: PortPool, trunkPort: Port, trunkSecret: Buffer) {
    const { telemetry, clock } = context;
    const metrics = new MediaMetrics(telemetry, () => this.#levels());
    const outside = { ...context, pool, metrics, arrows: new Arrows(telemetry.tracer, clock) };
    const sessions = this.#sessions;
    this.#outside = { ...outside, sessions, trunk: new Trunk(outside, trunkPort, trunkSecret, sessions) };
  }

  get isEmpty(): boolean {
    return this.#conferences.size + this.#sessions.size === 0;
  }

  tenants(): Drainable[] {
    return [...this.#sessions.values(), ...this.#conferences.values()];
  }

  /** Of one conference, or of all. */
  floors(id?: unknown): FloorReport[] {
    const conferences = typeof id === 'string' ? [this.#conferences.get(id)] : [...this.#conferences.values()];
    return conferences.flatMap((conference) => conference?.report() ?? []);
  }

  obey(command: MediaCommand, from: CommandSource): void {
    const { refused } = this.#outside.metrics;
    const shard = shardOf(from.actor);
    if (from.epoch < (this.#epochs.get(shard) ?? -Infinity)) return void refused.epoch++;
    this.#epochs.set(shard, from.epoch);
    const held =
      'conference' in command ? this.#conferences.get(command.conference) : this.#sessions.get(command.endpoint);
    if (held && held.owner.actor !== from.actor) refused.owner++;
    else if ('conference' in command) this.#onConference(command, from);
    else this.#onEndpoint(command, from);
  }

  sweep(): void {
    const { clock, pool, trunk } = this.#outside;
    const now = clock.now();
    for (const [id, conference] of this.#conferences) {
      conference.owner.audit({ conference: id, event: 'audit' }, now);
      this.#tend(this.#conferences, conference, now);
    }
    for (const [id, session] of this.#sessions) {
      session.owner.audit({ endpoint: id, event: 'endpoint-audit' }, now);
      this.#tend(this.#sessions, session, now);
    }
    trunk.sweep();
    pool.trim();
  }

  close(): void {
    for (const all of [this.#conferences, this.#sessions]) for (const id of all.keys()) closeOne(all, id);
  }

  #tend<Held extends Conference | PreEstablished>(all: Map<string, Held>, held: Held, now: number): void {
    held.sweep(now);
    if (!held.owner.hasAbandoned(held.heardAt, now)) return;
    closeOne(all, held.id);
    this.#outside.metrics.reclaimed.inc();
  }

  #onConference(command: Extract<MediaCommand, { conference: string }>, { actor, trace }: CommandSource): void {
    const id = command.conference;
    let conference = this.#conferences.get(id);
    switch (command.type) {
      case 'open':
        if (conference) conference.setRules(command.rules);
        else {
          conference = new Conference(this.#outside, id, new Owner(this.#outside, actor), command.rules);
          this.#conferences.set(id, conference);
        }
        conference.trace ??= trace;
        return conference.reserve(command.reserve, trace);
      case 'join':
        if (conference) return conference.join(command, trace);
        return new Owner<ConferenceEvent>(this.#outside, actor).tell(
          { conference: id, event: 'failed', participants: [command.participant.id], reason: 'unknown conference' },
          trace,
        );
      case 'leave':
        return conference?.leave(command.participant);
      case 'close':
        return closeOne(this.#conferences, id);
    }
  }

  #onEndpoint(command: Extract<MediaCommand, { endpoint: string }>, { actor, trace }: CommandSource): void {
    const id = command.endpoint;
    let session = this.#sessions.get(id);
    const owner = session?.owner ?? new Owner<EndpointEvent>(this.#outside, actor);
    switch (command.type) {
      case 'open-endpoint': {
        const pair = session ? undefined : this.#outside.pool.take();
        if (pair) this.#sessions.set(id, (session = new PreEstablished(this.#outside, id, owner, pair)));
        if (session) return session.open(command.remote, trace);
        this.#outside.telemetry.limitReached('media-ports');
        return owner.tell({ endpoint: id, event: 'endpoint-failed', reason: noPorts }, trace);
      }
      case 'connect':
        if (session) return session.connect(command.call, command.connect, trace);
        return owner.tell({ endpoint: id, event: 'endpoint-failed', reason: 'unknown endpoint' }, trace);
      case 'end-call':
        return session?.endCall(command.call, command.disconnect, trace);
      case 'close-endpoint':
        return closeOne(this.#sessions, id);
    }
  }

  #levels(): Levels {
    const { pool } = this.#outside;
    const conferences = [...this.#conferences.values()];
    const sum = (count: (conference: Conference) => number): number =>
      conferences.reduce((total, conference) => total + count(conference), 0);
    return {
      conferences: conferences.length,
      participants: sum(({ size }) => size),
      endpoints: this.#sessions.size,
      portsInUse: 2 * pool.inUse,
      portsFree: 2 * pool.free,
      talkers: sum((conference) => Number(conference.report().talker !== undefined)),
      queued: sum((conference) => conference.report().queue.length),
    };
  }
}

function closeOne(all: Map<string, { close(): void }>, id: string): void {
  const held = all.get(id);
  all.delete(id);
  held?.close();
}
