import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { TraceContext } from '../../../shared/actor/trace.ts';
import type { Location } from '../../../shared/bodies/documents.ts';
import { encodeFloorMessage, type FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { ConferenceRules, FloorReport, MediaCommand, Participant } from '../../../shared/messages/media.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import type { MediaContext } from '../context/context.ts';
import type { CallPorts } from '../endpoint/call-ports.ts';
import type { Endpoint } from '../endpoint/endpoint.ts';
import type { Path, StreamName } from '../endpoint/path.ts';
import type { PreEstablished } from '../endpoint/pre-established.ts';
import { Speech } from '../endpoint/speech.ts';
import type { FloorContext, FloorControl, FloorState } from '../floor/control.ts';
import { NonControllingFloor } from '../floor/non-controlling.ts';
import { PassingFloor } from '../floor/passing.ts';
import { FloorServer } from '../floor/server.ts';
import type { Branch } from '../trunk/branch.ts';
import type { Trunk } from '../trunk/trunk.ts';
import { LateListeners } from './late-listeners.ts';
import { ConferenceParticipant, type ParticipantHost } from './participant.ts';
import { Tap } from './tap.ts';

const locatedAt = new WeakMap<ConferenceParticipant, number>();

export interface ConferenceContext extends MediaContext {
  readonly sessions: ReadonlyMap<string, PreEstablished>;
  readonly trunk: Trunk;
}

const floorControls = {
  controlling: FloorServer,
  'non-controlling': NonControllingFloor,
  relay: PassingFloor,
  open: PassingFloor,
} as const;

/** One call: its participants' paths, its floor control, and the distribution of speech. */
export class Conference implements ParticipantHost {
  readonly id: string;
  readonly tap: Tap;
  trace: TraceContext | undefined;
  readonly #context: ConferenceContext;
  readonly #ports: CallPorts;
  readonly #ssrc = randomInt(2 ** 32);
  readonly #members = new Map<string, ConferenceParticipant>();
  /** By node. */
  readonly #branches = new Map<string, Branch>();
  readonly #late: LateListeners;
  #rules: ConferenceRules;
  #floor: FloorControl;
  #spokenIn = false;
  /** A message to many is encoded once. */
  #encoded: { readonly message: FloorMessage; readonly packet: Buffer } | undefined;
  #published: FloorReport;

  /** `floor` is the state that the call had on the node that it has left. */
  constructor(context: ConferenceContext, ports: CallPorts, floor: FloorState | undefined) {
    this.id = ports.id;
    this.#context = context;
    this.#ports = ports;
    this.#rules = ports.rules;
    this.#late = new LateListeners(context, (member, message) => this.#sendFloor(member, message));
    this.tap = new Tap(context, { id: this.id, rules: () => this.#rules, members: () => this.#members.values() });
    this.#published = { conference: this.id, queue: [] };
    this.#floor = this.#newFloorControl();
    if (floor) this.#floor.restore?.(floor);
  }

  get size(): number {
    return this.#members.size;
  }

  /** By leg. */
  get users(): Record<string, Participant['user']> {
    return Object.fromEntries([...this.#members].map(([id, { participant }]) => [id, participant.user]));
  }

  report(): FloorReport {
    return this.#published;
  }

  setRules(rules: ConferenceRules): void {
    const { mode, record } = this.#rules;
    if (rules.mode !== mode || rules.record !== record) this.tap.endAll();
    this.#rules = rules;
    if (rules.mode === mode) return this.#floor.rulesChanged();
    const previous = this.#floor.stop();
    this.#floor = this.#newFloorControl();
    this.#floor.adopt(this.#members.values(), previous);
    this.#floorChanged();
  }

  join(command: Extract<MediaCommand, { type: 'join' }>, trace: TraceContext | undefined): void {
    const { participant, request, handover, catchUp, resendState, report } = command;
    const { id, path } = participant;
    const { owner } = this.#ports;
    const known = this.#members.get(id);
    const member = known ?? new ConferenceParticipant(this, participant);
    const before = known?.participant.path;
    let endpoint: Endpoint | undefined;
    let moved = false;
    member.participant = participant;
    if ('remote' in path && (path.node ?? this.#context.node) === this.#context.node) {
      endpoint = this.#ports.endpointFor(id, path.remote, trace);
      if (!endpoint) return;
      if (member.path !== endpoint) member.path?.close();
      member.path = endpoint;
      endpoint.listener = member;
      moved = endpoint.expect(path.remote);
    } else if (!member.path || !isDeepStrictEqual(before, path)) {
      this.#release(id, member);
      member.path = this.#attach(member, path);
      const reason = 'the pre-established session has ended';
      if (!member.path) return owner.tell({ conference: this.id, event: 'failed', participants: [id], reason }, trace);
      moved = true;
    }

    this.#members.set(id, member);
    if (!known && catchUp) {
      member.late = true;
      this.#late.add(member);
    }
    const granted = this.#floor.join(member, { request, handover, reattached: moved && 'attachment' in path });
    if (known && (moved || resendState)) this.#floor.resendState(member);
    this.#late.begin(member);
    endpoint?.receiveEarly();
    if (!report) return;
    const talking = participant.role === 'upstream' ? this.#floor.hasLocalTalker?.() : undefined;
    const ports = endpoint?.ports;
    owner.tell({ conference: this.id, event: 'joined', participant: id, ports, granted, talking }, trace);
  }

  leave(id: string): void {
    const member = this.#members.get(id);
    this.#members.delete(id);
    this.#release(id, member);
    if (!member) return;
    this.tap.end(member);
    this.#late.remove(member);
    this.#floor.leave(member);
  }

  /** The backup of the floor stays, since this may be a move to another node. */
  close(): void {
    this.tap.endAll();
    this.#floor.stop();
    for (const [id, member] of this.#members) {
      this.#late.remove(member);
      this.#release(id, member);
    }
    this.#publish({ queue: [] });
  }

  sweep(now: number): void {
    this.#late.sweep(now);
  }

  /** Somebody has the floor, or has yet to hear what was said. */
  get isBusy(): boolean {
    return this.#published.talker !== undefined || this.#isReplaying();
  }

  speechFrom(talker: ConferenceParticipant, packet: Buffer, format: SpeechFormat): void {
    if (!this.#floor.speech(talker)) return void this.#context.counters.dropped['no-floor']++;
    const speech = new Speech(packet, this.#rules.encrypted ? undefined : format);
    for (const member of this.#members.values())
      if (member !== talker && !member.backlog) member.path?.sendSpeech(speech);
    this.#ports.noteSpeech();
    if (!this.#spokenIn && this.#rules.buffering) this.#late.keepFirstBurst(talker, this.#floor.announcement());
    this.#spokenIn = true;
    this.#late.speech(talker, speech);
    this.tap.speech(talker, packet, format);
  }

  floorFrom(member: ConferenceParticipant, message: FloorMessage, ssrc: number): void {
    this.#context.tracer.floorMessage(this.trace, member.participant.user, 'in', message);
    const location = message.type === 'request' ? message.location : undefined;
    // The place is for the control room. It goes no further with a request that is passed on to another system.
    this.#floor.receive(
      member,
      message.type === 'request' && location ? { ...message, location: undefined } : message,
      ssrc,
    );
    if (location) this.#locate(member, location);
    this.#ports.noteSpeech();
  }

  /** At most once a second, since a request is repeated until it is answered. */
  #locate(member: ConferenceParticipant, location: Location): void {
    const now = this.#context.clock.now();
    if (now - (locatedAt.get(member) ?? -Infinity) < 1000) return;
    locatedAt.set(member, now);
    this.#context.main.sendLazily('locateTalker', { type: 'talker-located', user: member.participant.user, location });
  }

  relatched(member: ConferenceParticipant, stream: StreamName): void {
    // Behind a NAT, what was replayed before the first packet came was lost.
    const restarted = stream === 'audio' && member.late && this.#late.add(member);
    if (stream === 'audio') member.late = false;
    if (stream === 'floor' || restarted) this.#floor.resendState(member);
    if (restarted) this.#late.begin(member);
  }

  floorTo(member: ConferenceParticipant, message: FloorMessage, repeat: boolean | undefined): void {
    if (message.type === 'deny') this.tap.denied(member, message);
    if (!this.#late.holdsBack(member, message)) this.#sendFloor(member, message, repeat);
  }

  #sendFloor(member: ConferenceParticipant, message: FloorMessage, repeat?: boolean): void {
    if (this.#encoded?.message !== message)
      this.#encoded = { message, packet: encodeFloorMessage(message, this.#ssrc) };
    member.path?.sendControl(this.#encoded.packet);
    if (!repeat) this.#context.tracer.floorMessage(this.trace, member.participant.user, 'out', message);
  }

  #isReplaying(): boolean {
    return this.#late.isPlaying || this.#ports.queue.delay > 0 || (!!this.#rules.buffering && this.#late.hasFirstBurst);
  }

  #floorChanged(): void {
    this.#publish(this.#floor.report());
    const state = this.#floor.save?.();
    if (state) this.#context.main.send('backUpFloor', this.id, state);
  }

  #publish({ talker, queue }: Omit<FloorReport, 'conference'>): void {
    const before = this.#published;
    const sameQueue = queue.length === before.queue.length && queue.every((user, at) => user === before.queue[at]);
    if (talker === before.talker && sameQueue) return;
    if (talker !== before.talker) {
      this.#late.talkerChanged(before.talker !== undefined, talker !== undefined);
      this.tap.talkerChanged(talker);
    }
    this.#published = { conference: this.id, talker, queue };
    this.#context.main.send('publishFloor', this.#published);
  }

  #newFloorControl(): FloorControl {
    const { clock, config, main } = this.#context;
    const context: FloorContext = {
      clock,
      settings: config.floor,
      domain: config.domain,
      rules: () => this.#rules,
      changed: () => this.#floorChanged(),
      count: (event) => main.sendLazily('countFloorEvent', event),
      replaying: () => this.#isReplaying(),
      inactive: () => this.#ports.owner.tell({ conference: this.id, event: 'inactive' }, this.trace),
    };
    return new floorControls[this.#rules.mode](context);
  }

  /** To a pre-established session on any node, or to ports on another. */
  #attach(member: ConferenceParticipant, path: Participant['path']): Path | undefined {
    const { node: here, sessions, trunk } = this.#context;
    const { id, user } = member.participant;
    const { node = here, ...target } = 'attachment' in path ? path.attachment : { ...path, endpoint: this.id };
    if (node === here) return sessions.get(target.endpoint)?.attach(id, user, member, this.#ports.queue);
    const branch =
      this.#branches.get(node) ??
      trunk.branch(node, { emptied: () => this.#branches.delete(node), unreachable: () => this.#giveUp(node) });
    this.#branches.set(node, branch);
    return branch.attach({ ...target, call: id, user }, member);
  }

  /** Asks for other ports for those who have theirs on a node that the trunk does not reach. */
  #giveUp(node: string): void {
    const participants = [...this.#members]
      .filter(([, { participant }]) => 'remote' in participant.path && participant.path.node === node)
      .map(([id]) => id);
    const failure = { event: 'failed', participants, reason: 'the trunk does not work', full: true, on: node } as const;
    if (participants.length > 0) this.#ports.owner.tell({ conference: this.id, ...failure }, this.trace);
  }

  #release(id: string, member: ConferenceParticipant | undefined): void {
    if (member?.path !== this.#ports.endpointOf(id)) member?.path?.close();
    if (member) member.path = undefined;
    this.#ports.release(id);
  }
}
