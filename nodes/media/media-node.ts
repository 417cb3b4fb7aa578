import { LRUCache } from 'lru-cache';
import type { CommandSource } from '../../shared/actor/cluster.ts';
import { shardOf } from '../../shared/messages/address.ts';
import type { LinksAnswer, LinksQuestion } from '../../shared/messages/link.ts';
import type { ConferenceEvent, EndpointEvent, FloorReport, MediaCommand } from '../../shared/messages/media.ts';
import { Conference, type ConferenceContext } from './conference/conference.ts';
import type { MediaContext } from './context/context.ts';
import { Owner } from './context/owner.ts';
import type { Drainable } from './drain.ts';
import { CallPorts, type CallPortsContext, shortages } from './endpoint/call-ports.ts';
import { PreEstablished } from './endpoint/pre-established.ts';
import type { FloorState } from './floor/control.ts';
import type { Levels } from './metrics.ts';
import { Trunk } from './trunk/trunk.ts';
import type { Port } from './udp/port.ts';

const rememberedClients = 100_000;

/** The calls and pre-established endpoints of one media node, and the commands that make and end them. */
export class MediaNode {
  readonly #context: ConferenceContext & CallPortsContext;
  /** Every call that is here. One that has spread from another node has no conference. */
  readonly #calls = new Map<string, CallPorts>();
  readonly #conferences = new Map<string, Conference>();
  readonly #sessions = new Map<string, PreEstablished>();
  /** The newest epoch of each shard. */
  readonly #epochs = new Map<number, number>();

  constructor(base: MediaContext, trunkPort: Port, trunkSecret: Buffer) {
    const context = { ...base, sessions: this.#sessions, calls: this.#calls };
    const needOwnPorts = new LRUCache<string, true>({ maxSize: rememberedClients, sizeCalculation: () => 1 });
    this.#context = { ...context, needOwnPorts, trunk: new Trunk(context, trunkPort, trunkSecret) };
  }

  get isEmpty(): boolean {
    return this.#calls.size + this.#sessions.size === 0;
  }

  drainables(): Drainable[] {
    const calls = [...this.#calls.values()].map((call) => ({
      hasTalked: () => call.hasTalked() || !!this.#conferences.get(call.id)?.isBusy,
      reportPause: () => call.reportPause(),
    }));
    return [...this.#sessions.values(), ...calls];
  }

  /** Of one conference, or of all. */
  floors(id?: unknown): FloorReport[] {
    const conferences = typeof id === 'string' ? [this.#conferences.get(id)] : [...this.#conferences.values()];
    return conferences.flatMap((conference) => conference?.report() ?? []);
  }

  links({ conference, legs }: LinksQuestion): LinksAnswer {
    const users = this.#conferences.get(conference)?.users ?? {};
    if (!legs) return { users, links: Object.fromEntries(this.#calls.get(conference)?.links ?? []) };
    const wanted = new Set(legs);
    const links = [...this.#sessions.values()].flatMap(({ link }) => (link && wanted.has(link[0]) ? [link] : []));
    return { users: {}, links: Object.fromEntries(links) };
  }

  /** `floor` is for an `open` that moves a call here. */
  handle(command: MediaCommand, from: CommandSource, floor?: FloorState): void {
    const { refused } = this.#context.counters;
    const shard = shardOf(from.actor);
    if (from.epoch < (this.#epochs.get(shard) ?? -Infinity)) return void refused.epoch++;
    this.#epochs.set(shard, from.epoch);
    const held = 'conference' in command ? this.#calls.get(command.conference) : this.#sessions.get(command.endpoint);
    if (held && held.owner.actor !== from.actor) refused.owner++;
    else if ('conference' in command) this.#onConference(command, from, floor);
    else this.#onEndpoint(command, from);
  }

  sweep(): void {
    const { clock, pool, trunk, counters } = this.#context;
    const now = clock.now();
    for (const [id, call] of this.#calls) {
      call.owner.audit({ conference: id, event: 'audit' }, now);
      call.sweep(now);
      this.#conferences.get(id)?.sweep(now);
      if (!call.owner.hasAbandoned(call.heardAt, now)) continue;
      this.#closeCall(id);
      counters.reclaimed++;
    }
    for (const [id, session] of this.#sessions) {
      session.owner.audit({ endpoint: id, event: 'endpoint-audit' }, now);
      session.sweep(now);
      if (!session.owner.hasAbandoned(session.heardAt, now)) continue;
      closeOne(this.#sessions, id);
      counters.reclaimed++;
    }
    trunk.sweep();
    pool.trim();
  }

  levels(): Levels {
    const { pool, budget } = this.#context;
    const calls = [...this.#calls.values()];
    const conferences = [...this.#conferences.values()];
    const sum = (count: (conference: Conference) => number): number =>
      conferences.reduce((total, conference) => total + count(conference), 0);
    return {
      conferences: conferences.length,
      participants: sum(({ size }) => size),
      sharing: calls.reduce((total, { sharing }) => total + sharing, 0),
      endpoints: this.#sessions.size,
      portsInUse: 2 * pool.inUse,
      portsFree: 2 * pool.free,
      utilisation: budget.expected / budget.capacity,
      sendDelay: calls.reduce((longest, { queue }) => Math.max(longest, queue.delay), 0) / 1000,
      talkers: sum((conference) => Number(conference.report().talker !== undefined)),
      queued: sum((conference) => conference.report().queue.length),
    };
  }

  close(): void {
    for (const id of this.#calls.keys()) this.#closeCall(id);
    for (const id of this.#sessions.keys()) closeOne(this.#sessions, id);
  }

  #closeCall(id: string): void {
    closeOne(this.#conferences, id);
    closeOne(this.#calls, id);
  }

  #onConference(
    command: Extract<MediaCommand, { conference: string }>,
    { actor, trace }: CommandSource,
    floor: FloorState | undefined,
  ): void {
    const id = command.conference;
    let call = this.#calls.get(id);
    let conference = this.#conferences.get(id);
    switch (command.type) {
      case 'open':
      case 'reserve':
        if (call) call.rules = command.rules;
        else
          this.#calls.set(
            id,
            (call = new CallPorts(this.#context, id, new Owner(this.#context, actor), command.rules)),
          );
        if (conference) conference.setRules(command.rules);
        else if (command.type === 'open')
          this.#conferences.set(id, (conference = new Conference(this.#context, call, floor)));
        if (conference) conference.trace ??= trace;
        if (conference && command.subject) conference.tap.subject = command.subject;
        return call.reserve(requestersFirst(command.reserve, floor), command.exclusive ?? [], trace);
      case 'join':
        if (conference) return conference.join(command, trace);
        return new Owner<ConferenceEvent>(this.#context, actor).tell(
          { conference: id, event: 'failed', participants: [command.participant.id], reason: 'unknown conference' },
          trace,
        );
      case 'leave':
        return conference ? conference.leave(command.participant) : call?.release(command.participant);
      case 'close':
        return this.#closeCall(id);
    }
  }

  #onEndpoint(command: Extract<MediaCommand, { endpoint: string }>, { actor, trace }: CommandSource): void {
    const id = command.endpoint;
    let session = this.#sessions.get(id);
    const owner = session?.owner ?? new Owner<EndpointEvent>(this.#context, actor);
    switch (command.type) {
      case 'open-endpoint': {
        const pair = session ? undefined : this.#context.pool.take();
        if (pair) this.#sessions.set(id, (session = new PreEstablished(this.#context, id, owner, pair)));
        if (session) return session.open(command.remote, trace);
        this.#context.main.sendLazily('limitReached', 'media-ports');
        return owner.tell({ endpoint: id, event: 'endpoint-failed', reason: shortages['media-ports'] }, trace);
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
}

/** In a call that has moved, the talker and those in the queue are the first to be told their new ports. */
function requestersFirst(participants: readonly string[], floor: FloorState | undefined): readonly string[] {
  if (!floor) return participants;
  const requesters = new Set([floor.talker, ...floor.queue].map((request) => request?.participant));
  return participants.toSorted((one, other) => Number(requesters.has(other)) - Number(requesters.has(one)));
}

function closeOne(all: Map<string, { close(): void }>, id: string): void {
  const held = all.get(id);
  all.delete(id);
  held?.close();
}
