import { randomInt } from 'node:crypto';
import type { TraceContext } from '../../shared/actor/trace.ts';
import { encodeFloorMessage, type FloorMessage } from '../../shared/floor/floor-message.ts';
import type {
  Attachment,
  ConferenceEvent,
  ConferenceRules,
  FloorReport,
  MediaCommand,
  Ports,
} from '../../shared/messages/media.ts';
import type { SpeechFormat } from '../../shared/sdp/speech.ts';
import { Backlog, type BufferedPacket, CatchUpBuffer } from './catch-up.ts';
import type { MediaContext } from './context.ts';
import type { Drainable } from './drain.ts';
import { Endpoint } from './endpoint.ts';
import { type FloorControl, type FloorContext, indicatedRank, ranks } from './floor/control.ts';
import { NonControllingFloor } from './floor/non-controlling.ts';
import { PassingFloor } from './floor/passing.ts';
import { FloorServer } from './floor/server.ts';
import type { Owner } from './owner.ts';
import { ConferenceParticipant, type ParticipantHost } from './participant.ts';
import type { Path } from './path.ts';
import type { PreEstablished } from './pre-established.ts';
import { Speech } from './speech.ts';
import type { Branch } from './trunk/branch.ts';
import type { Trunk } from './trunk/trunk.ts';

export interface ConferenceContext extends MediaContext {
  readonly sessions: ReadonlyMap<string, PreEstablished>;
  readonly trunk: Trunk;
}

export const noPorts = 'every port of media.ports is in use';

const floorControls = {
  controlling: FloorServer,
  'non-controlling': NonControllingFloor,
  relay: PassingFloor,
  open: PassingFloor,
} as const;

/** One call: its participants' paths, its floor control, and the distribution of speech. */
export class Conference implements ParticipantHost, Drainable {
  readonly id: string;
  readonly owner: Owner<ConferenceEvent>;
  trace: TraceContext | undefined;
  readonly #outside: ConferenceContext;
  readonly #ssrc = randomInt(2 ** 32);
  readonly #members = new Map<string, ConferenceParticipant>();
  /** Of participants that have joined, and reserved for those that have not. */
  readonly #endpoints = new Map<string, Endpoint>();
  /** By node. */
  readonly #branches = new Map<string, Branch>();
  #rules: ConferenceRules;
  #floor: FloorControl;
  #recording: CatchUpBuffer | undefined;
  #spokenIn = false;
  #heardAt: number;
  #talked = false;
  /** A message to many is encoded once. */
  #encoded: { readonly message: FloorMessage; readonly packet: Buffer } | undefined;
  #published: FloorReport;

  constructor(outside: ConferenceContext, id: string, owner: Owner<ConferenceEvent>, rules: ConferenceRules) {
    this.id = id;
    this.owner = owner;
    this.#outside = outside;
    this.#rules = rules;
    this.#heardAt = outside.clock.now();
    this.#published = { conference: id, queue: [] };
    this.#floor = this.#newFloorControl();
  }

  get size(): number {
    return this.#members.size;
  }

  get heardAt(): number {
    return this.#heardAt;
  }

  report(): FloorReport {
    return this.#published;
  }

  setRules(rules: ConferenceRules): void {
    const { mode } = this.#rules;
    this.#rules = rules;
    if (rules.mode === mode) return this.#floor.rulesChanged();
    const succession = this.#floor.stop();
    this.#floor = this.#newFloorControl();
    this.#floor.adopt(this.#members.values(), succession);
    this.#publish();
  }

  reserve(participants: readonly string[], trace: TraceContext | undefined): void {
    const ports: Record<string, Ports> = {};
    const without: string[] = [];
    for (const id of participants) {
      const endpoint = this.#endpointOf(id);
      if (endpoint) ports[id] = endpoint.ports;
      else without.push(id);
    }
    const conference = this.id;
    if (without.length < participants.length) this.owner.tell({ conference, event: 'reserved', ports }, trace);
    if (without.length > 0) this.#fail(without, noPorts, trace);
  }

  join(command: Extract<MediaCommand, { type: 'join' }>, trace: TraceContext | undefined): void {
    const { participant, request, handover, catchUp, report } = command;
    const { id, path } = participant;
    const known = this.#members.get(id);
    const member = known ?? new ConferenceParticipant(this, participant);
    const before = known?.participant.path;
    let endpoint: Endpoint | undefined;
    let moved = false;
    member.participant = participant;
    if ('remote' in path) {
      endpoint = this.#endpointOf(id);
      if (!endpoint) return this.#fail([id], noPorts, trace);
      if (member.path !== endpoint) member.path?.close();
      member.path = endpoint;
      endpoint.listener = member;
      moved = endpoint.expect(path.remote);
    } else if (!before || !('attachment' in before) || !sameAttachment(before.attachment, path.attachment)) {
      this.#release(id, member);
      member.path = this.#attach(member, path.attachment);
      if (!member.path) return this.#fail([id], 'the pre-established session has ended', trace);
      moved = true;
    }

    this.#members.set(id, member);
    if (!known && catchUp) {
      member.late = true;
      this.#catchUp(member);
    }
    const granted = this.#floor.join(member, { request, handover, reattached: moved && !endpoint });
    if (known && moved) this.#floor.remind(member);
    member.backlog?.run();
    endpoint?.receiveEarly();
    if (!report) return;
    const talking = participant.role === 'upstream' ? this.#floor.hasLocalTalker?.() : undefined;
    const ports = endpoint?.ports;
    this.owner.tell({ conference: this.id, event: 'joined', participant: id, ports, granted, talking }, trace);
  }

  leave(id: string): void {
    const member = this.#members.get(id);
    this.#members.delete(id);
    member?.backlog?.stop();
    this.#release(id, member);
    if (member) this.#floor.leave(member);
  }

  close(): void {
    this.#floor.stop();
    for (const [id, member] of this.#members) {
      member.backlog?.stop();
      this.#release(id, member);
    }
    for (const endpoint of this.#endpoints.values()) endpoint.close();
    this.#publish({ queue: [] });
  }

  sweep(now: number): void {
    if (this.#recording && now >= this.#recording.expiresAt) this.#recording = undefined;
  }

  hasTalked(): boolean {
    const talked = this.#talked;
    this.#talked = false;
    return talked || this.#published.talker !== undefined || this.#isReplaying();
  }

  reportPause(): void {
    this.owner.hint({ conference: this.id, event: 'pause' });
  }

  speechFrom(talker: ConferenceParticipant, packet: Buffer, format: SpeechFormat): void {
    this.#talked = true;
    if (!this.#floor.speech(talker)) return void this.#outside.metrics.dropped['no-floor']++;
    const speech = new Speech(packet, this.#rules.encrypted ? undefined : format);
    for (const member of this.#members.values()) {
      if (member === talker) continue;
      if (member.backlog) member.backlog.add(speech);
      else member.path?.sendSpeech(speech);
    }
    this.#flushBranches();
    this.#heardAt = this.#outside.clock.now();
    if (this.#recording || !this.#spokenIn) this.#record(talker, speech, this.#heardAt);
  }

  floorFrom(member: ConferenceParticipant, message: FloorMessage, ssrc: number): void {
    this.#outside.arrows.drawFloor(this.trace, member.participant.user, 'in', message);
    this.#floor.receive(member, message, ssrc);
    this.#talked = true;
    this.#heardAt = this.#outside.clock.now();
  }

  found(member: ConferenceParticipant, stream: 'audio' | 'floor'): void {
    // Behind a NAT, what was replayed before the first packet came was lost.
    const restarted = stream === 'audio' && member.late && this.#catchUp(member);
    if (stream === 'audio') member.late = false;
    if (stream === 'floor' || restarted) this.#floor.remind(member);
    if (restarted) member.backlog?.run();
  }

  floorTo(member: ConferenceParticipant, message: FloorMessage, repeat: boolean | undefined): void {
    const { backlog } = member;
    if (backlog && (message.type === 'taken' || message.type === 'idle')) {
      if (backlog.endsWith(message)) return;
      // Nobody waits behind old speech for an emergency talker.
      if (message.type === 'idle' || indicatedRank(message.indicator) === ranks.normal) return backlog.add(message);
      backlog.stop();
    } else if (message.type === 'granted') backlog?.stop();
    this.#sendFloor(member, message, repeat);
  }

  #sendFloor(member: ConferenceParticipant, message: FloorMessage, repeat?: boolean): void {
    if (this.#encoded?.message !== message)
      this.#encoded = { message, packet: encodeFloorMessage(message, this.#ssrc) };
    member.path?.sendControl(this.#encoded.packet);
    if (!repeat) this.#outside.arrows.drawFloor(this.trace, member.participant.user, 'out', message);
  }

  #flushBranches(): void {
    if (this.#branches.size > 0) for (const branch of this.#branches.values()) branch.flush();
  }

  #record(talker: ConferenceParticipant, speech: Speech, now: number): void {
    if (!this.#spokenIn && this.#rules.buffering)
      this.#recording = new CatchUpBuffer(talker, now, this.#outside.config.media.buffer, this.#floor.announcement());
    this.#spokenIn = true;
    this.sweep(now);
    if (this.#recording?.talker === talker) this.#recording.add(speech, now);
  }

  /** True if there is something to catch up with. The caller runs the backlog. */
  #catchUp(member: ConferenceParticipant): boolean {
    const { clock, config } = this.#outside;
    this.sweep(clock.now());
    if (!this.#recording || this.#recording.talker === member) return false;
    const play = (item: BufferedPacket['item']): void => {
      if (!(item instanceof Speech)) return this.#sendFloor(member, item);
      member.path?.sendSpeech(item);
      this.#flushBranches();
    };
    member.backlog?.stop();
    member.backlog = new Backlog(clock, this.#recording, config.media.buffer, play, () => (member.backlog = undefined));
    return true;
  }

  #isReplaying(): boolean {
    this.sweep(this.#outside.clock.now());
    if (this.#recording && this.#rules.buffering) return true;
    return [...this.#members.values()].some(({ backlog }) => backlog !== undefined);
  }

  #publish({ talker, queue } = this.#floor.report()): void {
    const before = this.#published;
    const sameQueue = queue.length === before.queue.length && queue.every((user, at) => user === before.queue[at]);
    if (talker === before.talker && sameQueue) return;
    if (talker !== before.talker) this.#recording?.floorMoved(before.talker !== undefined, talker !== undefined);
    this.#published = { conference: this.id, talker, queue };
    this.#outside.cluster.publish('floor', this.#published);
  }

  #newFloorControl(): FloorControl {
    const { clock, config, metrics } = this.#outside;
    const context: FloorContext = {
      clock,
      settings: config.floor,
      domain: config.domain,
      rules: () => this.#rules,
      changed: () => this.#publish(),
      count: (occurrence) => metrics.count(occurrence),
      replaying: () => this.#isReplaying(),
      inactive: () => this.owner.tell({ conference: this.id, event: 'inactive' }, this.trace),
    };
    return new floorControls[this.#rules.mode](context);
  }

  #endpointOf(id: string): Endpoint | undefined {
    const known = this.#endpoints.get(id);
    const pair = known ? undefined : this.#outside.pool.take(this.#rules.priority !== 'normal');
    if (!pair) return known;
    const endpoint = new Endpoint(this.#outside, pair);
    this.#endpoints.set(id, endpoint);
    return endpoint;
  }

  #attach(member: ConferenceParticipant, { node, endpoint }: Attachment): Path | undefined {
    const { cluster, sessions, trunk } = this.#outside;
    const { id, user } = member.participant;
    if (node === cluster.node) return sessions.get(endpoint)?.attach(id, user, member);
    const branch = this.#branches.get(node) ?? trunk.branch(node, () => this.#branches.delete(node));
    this.#branches.set(node, branch);
    return branch.attach({ endpoint, call: id, user }, member);
  }

  #release(id: string, member: ConferenceParticipant | undefined): void {
    const endpoint = this.#endpoints.get(id);
    this.#endpoints.delete(id);
    endpoint?.close();
    if (member?.path !== endpoint) member?.path?.close();
    if (member) member.path = undefined;
  }

  #fail(participants: readonly string[], reason: string, trace: TraceContext | undefined): void {
    if (reason === noPorts) this.#outside.telemetry.limitReached('media-ports');
    this.owner.tell({ conference: this.id, event: 'failed', participants, reason }, trace);
  }
}

function sameAttachment(one: Attachment, other: Attachment): boolean {
  return one.node === other.node && one.endpoint === other.endpoint;
}
