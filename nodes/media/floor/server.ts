import { ackSource, denyCause, revokeCause } from '../../../shared/floor/floor-fields.ts';
import { floorAck, type FloorMessage } from '../../../shared/floor/floor-message.ts';
import { Burst, type BurstEnds } from './burst.ts';
import { type Claim, claimOf, outranks, preempts, saveClaim } from './claim.ts';
import {
  type Announcement,
  type FloorControl,
  type FloorContext,
  type FloorState,
  indicatorOf,
  type Joining,
  type Party,
  rankOf,
  ranks,
  speechTail,
  type FloorHandover,
  type FloorRequest,
} from './control.ts';
import { ParticipantMachine, type ParticipantState } from './participant-machine.ts';
import { FloorQueue } from './queue.ts';
import { RestoredRequests } from './restored-requests.ts';
import { FloorTimer } from './timer.ts';

export type GeneralState = 'Start-stop' | 'G: Floor Idle' | 'G: Floor Taken' | 'G: pending Floor Revoke' | 'Releasing';

/** How a request came, or `queued` for one that has waited. `kept`: the talker had the floor before this server did, and `restored`: on another node. */
type RequestKind = 'explicit' | 'implicit' | 'in-answer' | 'queued' | 'kept' | 'restored';

/** How long the floor is kept for the talker of a merged call. */
const handoverWait = 2000;
const replayPoll = 100;
const inactiveRepeat = 5000;

/** The floor control server of one call: the general state machine of TS 24.380 6.3.4. */
export class FloorServer implements FloorControl {
  readonly #context: FloorContext;
  readonly #machines = new Map<Party, ParticipantMachine>();
  readonly #queue = new FloorQueue();
  /** T9: when each participant that talked too long may ask again. */
  readonly #retryAt = new Map<string, number>();
  readonly #restored: RestoredRequests;
  readonly #t4: FloorTimer;
  readonly #t7: FloorTimer;
  readonly #handover: FloorTimer;
  readonly #ends: BurstEnds = {
    over: () => this.#endBurst(),
    tooLong: () => this.#revoke(revokeCause.tooLong),
  };
  #burst: Burst | undefined;
  #last: { readonly party: Party; readonly until: number; heard: boolean } | undefined;
  #keptFor: Party | undefined;
  #hangTime: number | undefined;
  #sequence = 0;
  #stopped = false;

  constructor(context: FloorContext) {
    this.#context = context;
    this.#restored = new RestoredRequests(context.clock);
    this.#t4 = new FloorTimer(context.clock);
    this.#t7 = new FloorTimer(context.clock);
    this.#handover = new FloorTimer(context.clock);
  }

  get state(): GeneralState {
    if (this.#stopped) return 'Releasing';
    if (this.#burst) return this.#burst.revokedFor === undefined ? 'G: Floor Taken' : 'G: pending Floor Revoke';
    return this.#machines.size === 0 ? 'Start-stop' : 'G: Floor Idle';
  }

  stateOf(party: Party): ParticipantState {
    return this.#machines.get(party)?.state ?? 'Start-stop';
  }

  adopt(parties: Iterable<Party>, { talker, queue }: FloorHandover): void {
    for (const party of parties) this.#machines.set(party, new ParticipantMachine(this.#context, party));
    const claims = ({ party, priority }: FloorRequest): Claim[] => {
      const machine = party.participant.role === 'user' && this.#machines.get(party);
      return machine ? [claimOf(this.#context, machine, { type: 'request', priority })] : [];
    };
    for (const claim of queue.flatMap(claims)) this.#queue.insert(claim);
    const [kept] = talker ? claims(talker) : [];
    if (kept) this.#grant(kept, 'kept');
    else this.#enterIdle();
  }

  save(): FloorState {
    const talker = this.#burst && this.state === 'G: Floor Taken' ? saveClaim(this.#burst.claim) : undefined;
    return { talker, queue: this.#queue.claims.map(saveClaim) };
  }

  restore(state: FloorState): void {
    this.#restored.set(state, () => (this.#burst ? undefined : this.#enterIdle()));
  }

  /** 6.3.5.2.2 */
  join(party: Party, { request, handover, reattached }: Joining): boolean {
    const known = this.#machines.get(party);
    const machine = known ?? new ParticipantMachine(this.#context, party);
    if (known) this.#applyRights(party);
    else this.#machines.set(party, machine);
    if (reattached && this.#burst?.claim.machine === machine) this.#burst.shortenT1();
    if (!known && handover && !this.#burst) this.#keepFor(party);
    if (!this.#restored.isEmpty) this.#resumeRequests(machine);
    if (request) {
      const claim = claimOf(this.#context, machine, { type: 'request', priority: party.participant.maxPriority });
      this.#request(claim, request);
    }
    if (machine.state === 'Start-stop' && !this.#isKeptFree) machine.announce(this.announcement());
    if (!this.#burst && !this.#t4.running) this.#startT4();
    return request !== undefined && this.#burst?.claim.machine === machine && this.state === 'G: Floor Taken';
  }

  /** 6.3.5.8.2 */
  leave(party: Party): void {
    this.#machines.get(party)?.enter('Start-stop');
    if (!this.#machines.delete(party)) return;
    const waited = this.#queue.remove(({ machine }) => machine.party === party).length > 0;
    if (this.#burst?.claim.machine.party === party || this.#keptFor === party) this.#endBurst();
    else if (waited) this.#queueChanged();
    if (this.#burst && this.#isAlone(this.#burst.claim.machine)) this.#revoke(revokeCause.onlyOneClient);
  }

  rulesChanged(): void {
    if (this.state === 'G: Floor Idle' && this.#hangTime !== this.#context.rules().hangTime) this.#startT4();
  }

  receive(party: Party, message: FloorMessage, ssrc: number): void {
    const machine = this.#machineFor(party, message);
    if (!machine) return;
    if (message.ackRequired && message.type !== 'ack')
      machine.send({ ...floorAck(message, ackSource.controlling), track: undefined });
    if (message.type === 'request') this.#request(claimOf(this.#context, machine, message, ssrc), 'explicit');
    else if (message.type === 'release') this.#release(machine);
    else if (message.type === 'queue-position-request') this.#queue.tellPosition(machine, this.#indicator());
  }

  speech(party: Party): boolean {
    const burst = this.#burst;
    const last = this.#last;
    if (burst?.claim.machine.party === party) {
      burst.heard();
      if (last) last.heard = false;
      return true;
    }
    if (last?.party === party && this.#context.clock.now() < last.until) return last.heard;
    // A non-controlling function revokes its own users.
    if (party.participant.role === 'user') this.#machines.get(party)?.sentMedia(() => (this.#burst ? 'taken' : 'idle'));
    return false;
  }

  resendState(party: Party): void {
    const burst = this.#burst;
    if (burst?.claim.machine.party === party) this.#answerTalker(burst);
    else if (!this.#isKeptFree) this.#machines.get(party)?.announce(this.announcement());
  }

  announcement(): Announcement {
    const sequence = (this.#sequence = (this.#sequence + 1) & 0xffff);
    const indicator = this.#indicator();
    if (!this.#burst) return { type: 'idle', sequence, indicator };
    const { user, privacy, ssrc } = this.#burst.claim;
    const mayRequest = !this.#context.rules().broadcast;
    return {
      type: 'taken',
      grantedParty: privacy ? undefined : user,
      mayRequest,
      sequence,
      indicator,
      talkerSsrc: ssrc,
    };
  }

  report(): ReturnType<FloorControl['report']> {
    return { talker: this.#burst?.claim.user, queue: this.#queue.claims.map(({ user }) => user) };
  }

  /** 6.3.4.6.2 */
  stop(): FloorHandover {
    const request = ({ machine, priority }: Claim): FloorRequest => ({ party: machine.party, priority });
    const talker = this.#burst && this.state === 'G: Floor Taken' ? request(this.#burst.claim) : undefined;
    this.#stopped = true;
    this.#restored.stop();
    this.#dropBurst();
    for (const timer of [this.#t4, this.#t7, this.#handover]) timer.stop();
    for (const machine of this.#machines.values()) machine.enter('Start-stop');
    this.#machines.clear();
    return { talker, queue: this.#queue.claims.splice(0).map(request) };
  }

  /** A user behind a non-controlling function has a state machine only while it has the floor or waits for it. */
  #machineFor(party: Party, { track }: FloorMessage): ParticipantMachine | undefined {
    const own = this.#machines.get(party);
    if (!own || !track || party.participant.role === 'user') return own;
    const machine = new ParticipantMachine(this.#context, party, track);
    const talker = this.#burst?.claim.machine;
    return talker?.key === machine.key ? talker : (this.#queue.find(machine.key)?.machine ?? machine);
  }

  /** 6.3.4.3.3, 6.3.4.4.7, 6.3.4.4.8 and 6.3.5.4.4 */
  #request(claim: Claim, kind: RequestKind): void {
    const burst = this.#burst;
    const { machine } = claim;
    if (burst?.claim.machine === machine) {
      burst.claim.rank = Math.max(burst.claim.rank, claim.rank);
      return kind === 'in-answer' ? undefined : this.#answerTalker(burst);
    }
    if (machine.state === 'U: not permitted but sends media') machine.settle(burst ? 'taken' : 'idle');
    const cause = this.#denyCauseOf(claim);
    if (cause !== undefined) return this.#deny(machine, cause);
    if (!burst) {
      const isFree = !this.#isKeptFree || this.#keptFor === machine.party || claim.rank > ranks.normal;
      return isFree ? this.#grant(claim, kind) : this.#enqueue(claim, false);
    }

    const { preemptivePriority, grace, emergencyGrace } = this.#context.settings;
    if (this.#context.rules().audioCutIn && claim.rank >= burst.claim.rank) return this.#cutIn(claim, kind);
    // Joining a call is no reason to pre-empt, unless it is for an emergency.
    const mayPreempt = kind === 'explicit' || claim.rank > burst.claim.rank;
    const preempting = mayPreempt && preempts(claim, burst.claim, preemptivePriority);
    if (machine.state === 'Start-stop' && !machine.track) machine.announce(this.announcement());
    this.#enqueue(claim, preempting);
    if (preempting && this.#queue.find(machine.key))
      this.#revoke(revokeCause.preempted, claim.rank > ranks.normal ? Math.min(grace, emergencyGrace) : grace);
  }

  #denyCauseOf({ machine, rank }: Claim): number | undefined {
    if (this.#isReceiveOnly(machine.party)) return denyCause.receiveOnly;
    if (this.#isAlone(machine)) return denyCause.onlyOneParticipant;
    const retryAt = this.#retryAt.get(machine.key);
    const mustWait = retryAt !== undefined && rank === ranks.normal && this.#context.clock.now() < retryAt;
    return mustWait ? denyCause.retryAfter : undefined;
  }

  #isReceiveOnly({ participant }: Party): boolean {
    return !!participant.receiveOnly || (!!this.#context.rules().broadcast && !participant.initiator);
  }

  #isAlone({ party }: ParticipantMachine): boolean {
    const expectsOthers = !!this.#context.rules().buffering || !this.#restored.isEmpty;
    return this.#machines.size === 1 && party.participant.role === 'user' && !expectsOthers;
  }

  #answerTalker(burst: Burst): void {
    if (burst.revokedFor === undefined) burst.claim.machine.send(burst.granted(this.#indicator()));
    else burst.claim.machine.repeatRevoke();
  }

  #deny(machine: ParticipantMachine, cause: number): void {
    machine.send({ type: 'deny', reject: { cause }, indicator: this.#indicator() });
    this.#context.count({ type: 'denied' });
    if (this.#queue.remove((claim) => claim.machine === machine).length > 0) this.#queueChanged();
  }

  #enqueue(claim: Claim, preempting: boolean): void {
    const { machine } = claim;
    const queue = this.#queue;
    const before = queue.find(machine.key);
    // A repeated request keeps its place.
    if (before && !outranks(claim, before))
      return machine.queueing ? queue.tellPosition(machine, this.#indicator()) : undefined;
    if (!before && !machine.queueing && !preempting) return this.#deny(machine, denyCause.anotherHasPermission);
    const last = queue.claims.at(-1);
    if (!before && last && queue.claims.length >= this.#context.settings.queueDepth) {
      const displaces = (preempting || claim.rank > last.rank) && outranks(claim, last);
      if (!displaces) return this.#deny(machine, denyCause.queueFull);
      this.#deny(last.machine, denyCause.queueFull);
    }
    queue.remove((other) => other === before);
    queue.insert(claim);
    if (!before) this.#context.count({ type: 'queued' });
    this.#queueChanged();
  }

  #queueChanged(): void {
    if (this.#queue.claims.length > 0) this.#queue.tellChanges(this.#indicator());
    this.#context.changed();
  }

  /** Audio cut-in: the talker has no grace. */
  #cutIn(claim: Claim, kind: RequestKind): void {
    this.#burst?.claim.machine.revoke(revokeCause.preempted);
    this.#dropBurst();
    this.#grant(claim, kind);
  }

  /** 6.3.4.4.2. Floor Granted leaves before any other work is done. */
  #grant(claim: Claim, kind: RequestKind): void {
    const { machine } = claim;
    const burst = (this.#burst = new Burst(this.#context, claim, this.#ends));
    if (kind !== 'in-answer' && kind !== 'kept') this.#answerTalker(burst);
    machine.enter('U: permitted');
    this.#announce(machine.party);
    this.#t4.stop();
    this.#t7.stop();
    this.#stopKeeping();
    burst.watchMedia();
    if (kind === 'queued') burst.repeatGrant(() => this.#answerTalker(burst));
    if (kind === 'restored') burst.repeatRestoredGrant(() => this.#answerTalker(burst));
    this.#queue.remove((other) => other.machine === machine);
    this.#context.count({ type: 'granted', waited: burst.grantedAt - claim.since });
    this.#queueChanged();
  }

  /** 6.3.4.5.2 */
  #revoke(cause: number, grace = this.#context.settings.grace): void {
    const burst = this.#burst;
    if (burst?.revokedFor === undefined) burst?.claim.machine.revoke(cause);
    burst?.revoke(cause, this.#context.rules().audioCutIn ? 0 : grace);
  }

  /** 6.3.4.4.6, 6.3.4.5.4, 6.3.5.3.7, 6.3.5.4.5 and 6.3.5.7.4 */
  #release(machine: ParticipantMachine): void {
    if (this.#burst?.claim.machine === machine) return this.#endBurst(true);
    const waited = this.#queue.remove((claim) => claim.machine === machine).length > 0;
    const announcement = this.announcement();
    machine.settle(announcement.type);
    machine.send(announcement);
    if (waited) this.#queueChanged();
  }

  #endBurst(released = false): void {
    this.#dropBurst(released);
    this.#enterIdle();
  }

  #dropBurst(released = false): void {
    const burst = this.#burst;
    if (!burst) return;
    const { machine } = burst.claim;
    const now = this.#context.clock.now();
    burst.stop();
    machine.settle('idle');
    this.#burst = undefined;
    this.#last = { party: machine.party, until: now + speechTail, heard: released };
    if (burst.revokedFor === revokeCause.tooLong) {
      for (const [key, at] of this.#retryAt) if (at <= now) this.#retryAt.delete(key);
      this.#retryAt.set(machine.key, now + this.#context.settings.retryAfter);
    }
    this.#context.count({ type: 'released', held: now - burst.grantedAt });
  }

  /** 6.3.4.3.2, and T7 of 6.3.4.3.4 */
  #enterIdle(): void {
    const [next] = this.#queue.claims;
    if (this.#restored.comeBefore(next)) return this.#context.changed();
    if (next) return this.#grant(next, 'queued');
    const { idleRepeat, idleSends } = this.#context.settings;
    this.#stopKeeping();
    this.#announce();
    this.#t7.repeat(idleRepeat, idleSends, () => this.#announce(undefined, true), 2);
    this.#startT4();
    this.#context.changed();
  }

  /** `except` is the talker. If that is a non-controlling function, it sends Floor Taken to its other users itself. */
  #announce(except?: Party, repeat?: boolean): void {
    const announcement = this.announcement();
    for (const machine of this.#machines.values()) if (machine.party !== except) machine.announce(announcement, repeat);
  }

  /** A broadcast call is over with its one talk burst. */
  #startT4(): void {
    const { hangTime, broadcast } = this.#context.rules();
    const delay = broadcast && this.#last ? speechTail : hangTime;
    this.#hangTime = hangTime;
    if (delay === undefined) this.#t4.stop();
    else this.#t4.start(delay, () => this.#inactive());
  }

  /** 6.3.4.3.5. It is reported again until call control acts on it. */
  #inactive(): void {
    const replaying = this.#context.replaying();
    this.#t4.start(replaying ? replayPoll : inactiveRepeat, () => this.#inactive());
    if (!replaying) this.#context.inactive();
  }

  /** Nobody has the floor, but somebody is about to. Floor Idle would make the waiting clients give their requests up. */
  get #isKeptFree(): boolean {
    return !this.#burst && (this.#keptFor !== undefined || !this.#restored.isEmpty);
  }

  /** Gives a participant of a call that has moved the floor, or the place in the queue, that it had. */
  #resumeRequests(own: ParticipantMachine): void {
    const { party } = own;
    const requests = this.#restored.take(party.participant.id);
    for (const { participant, track, wasTalking, ssrc, ...request } of requests) {
      if (this.#isReceiveOnly(party)) break;
      const claim = { ...request, ssrc, machine: track ? new ParticipantMachine(this.#context, party, track) : own };
      if (!wasTalking) this.#queue.insert(claim);
      else if (!this.#burst) this.#grant(claim, 'restored');
    }
    if (requests.length === 0) return;
    if (!this.#burst) this.#enterIdle();
    this.#queueChanged();
  }

  /** 6.5.2.3: the talker of a merged call is about to ask. */
  #keepFor(party: Party): void {
    this.#keptFor = party;
    this.#t7.stop();
    this.#handover.start(handoverWait, () => this.#enterIdle());
  }

  #stopKeeping(): void {
    this.#keptFor = undefined;
    this.#handover.stop();
  }

  /** The party's rights or emergency state may have changed. */
  #applyRights(party: Party): void {
    const own = ({ machine }: Claim): boolean => machine.party === party;
    const talker = this.#burst && own(this.#burst.claim) ? this.#burst.claim : undefined;
    const waiting = this.#queue.claims.filter(own);
    if (this.#isReceiveOnly(party)) {
      for (const { machine } of waiting) this.#deny(machine, denyCause.receiveOnly);
      if (talker) this.#revoke(revokeCause.noPermission);
    } else if (party.participant.role === 'user') {
      for (const claim of talker ? [talker] : waiting) {
        const priority = Math.min(claim.priority, party.participant.maxPriority);
        if (claim.rank === rankOf(party) && claim.priority === priority) continue;
        claim.rank = rankOf(party);
        claim.priority = priority;
        for (const moved of this.#queue.remove(own)) this.#queue.insert(moved);
        this.#queueChanged();
      }
    }
  }

  #indicator(): number {
    const rules = this.#context.rules();
    return indicatorOf(rules, Math.max(ranks[rules.priority], this.#burst?.claim.rank ?? ranks.normal));
  }
}
