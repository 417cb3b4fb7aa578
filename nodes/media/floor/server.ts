import { ackSource, denyCause, revokeCause } from '../../../shared/floor/floor-fields.ts';
import { floorAck, type FloorMessage } from '../../../shared/floor/floor-message.ts';
import { Burst, type BurstEnds } from './burst.ts';
import { type Claim, claimOf, outranks, preempts } from './claim.ts';
import {
  type Announcement,
  type FloorControl,
  type FloorSurroundings,
  indicatorOf,
  type Joining,
  type Party,
  rankOf,
  ranks,
  speechTail,
  type Succession,
  type Wish,
} from './control.ts';
import { FloorQueue } from './queue.ts';
import { Seat, type SeatState } from './seat.ts';
import { FloorTimer } from './timer.ts';

export type GeneralState = 'Start-stop' | 'G: Floor Idle' | 'G: Floor Taken' | 'G: pending Floor Revoke' | 'Releasing';

/** How a request came, or `queued` for one that has waited. `kept`: the talker had the floor before this server did. */
type Manner = 'explicit' | 'implicit' | 'in-answer' | 'queued' | 'kept';

/** How long the floor is kept for the talker of a merged call. */
const handoverWait = 2000;
const replayPoll = 100;
const inactiveRepeat = 5000;

/** The floor control server of one call: the general state machine of TS 24.380 6.3.4. */
export class FloorServer implements FloorControl {
  readonly #outside: FloorSurroundings;
  readonly #seats = new Map<Party, Seat>();
  readonly #queue = new FloorQueue();
  /** T9: when each seat that talked too long may ask again. */
  readonly #retryAt = new Map<string, number>();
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

  constructor(outside: FloorSurroundings) {
    this.#outside = outside;
    this.#t4 = new FloorTimer(outside.clock);
    this.#t7 = new FloorTimer(outside.clock);
    this.#handover = new FloorTimer(outside.clock);
  }

  get state(): GeneralState {
    if (this.#stopped) return 'Releasing';
    if (this.#burst) return this.#burst.revokedFor === undefined ? 'G: Floor Taken' : 'G: pending Floor Revoke';
    return this.#seats.size === 0 ? 'Start-stop' : 'G: Floor Idle';
  }

  stateOf(party: Party): SeatState {
    return this.#seats.get(party)?.state ?? 'Start-stop';
  }

  adopt(parties: Iterable<Party>, { talker, queue }: Succession): void {
    for (const party of parties) this.#seats.set(party, new Seat(this.#outside, party));
    const claims = ({ party, priority }: Wish): Claim[] => {
      const seat = party.participant.role === 'user' && this.#seats.get(party);
      return seat ? [claimOf(this.#outside, seat, { type: 'request', priority })] : [];
    };
    for (const claim of queue.flatMap(claims)) this.#queue.insert(claim);
    const [kept] = talker ? claims(talker) : [];
    if (kept) this.#grant(kept, 'kept');
    else this.#enterIdle();
  }

  /** 6.3.5.2.2 */
  join(party: Party, { request, handover, reattached }: Joining): boolean {
    const known = this.#seats.get(party);
    const seat = known ?? new Seat(this.#outside, party);
    if (known) this.#reconsider(party);
    else this.#seats.set(party, seat);
    if (reattached && this.#burst?.claim.seat === seat) this.#burst.doubt();
    if (!known && handover && !this.#burst) this.#keepFor(party);
    if (request) {
      const claim = claimOf(this.#outside, seat, { type: 'request', priority: party.participant.maxPriority });
      this.#request(claim, request);
    }
    if (seat.state === 'Start-stop' && !this.#keptFor) seat.announce(this.announcement());
    if (!this.#burst && !this.#t4.running) this.#startT4();
    return request !== undefined && this.#burst?.claim.seat === seat && this.state === 'G: Floor Taken';
  }

  /** 6.3.5.8.2 */
  leave(party: Party): void {
    this.#seats.get(party)?.enter('Start-stop');
    if (!this.#seats.delete(party)) return;
    const waited = this.#queue.remove(({ seat }) => seat.party === party).length > 0;
    if (this.#burst?.claim.seat.party === party || this.#keptFor === party) this.#endBurst();
    else if (waited) this.#queueChanged();
    if (this.#burst && this.#isAlone(this.#burst.claim.seat)) this.#revoke(revokeCause.onlyOneClient);
  }

  rulesChanged(): void {
    if (this.state === 'G: Floor Idle' && this.#hangTime !== this.#outside.rules().hangTime) this.#startT4();
  }

  receive(party: Party, message: FloorMessage, ssrc: number): void {
    const seat = this.#seatFor(party, message);
    if (!seat) return;
    if (message.ackRequired && message.type !== 'ack')
      seat.send({ ...floorAck(message, ackSource.controlling), track: undefined });
    if (message.type === 'request') this.#request(claimOf(this.#outside, seat, message, ssrc), 'explicit');
    else if (message.type === 'release') this.#release(seat);
    else if (message.type === 'queue-position-request') this.#queue.tellPosition(seat, this.#indicator());
  }

  speech(party: Party): boolean {
    const burst = this.#burst;
    const last = this.#last;
    if (burst?.claim.seat.party === party) {
      burst.heard();
      if (last) last.heard = false;
      return true;
    }
    if (last?.party === party && this.#outside.clock.now() < last.until) return last.heard;
    // A non-controlling function revokes its own users.
    if (party.participant.role === 'user') this.#seats.get(party)?.sentMedia(() => (this.#burst ? 'taken' : 'idle'));
    return false;
  }

  remind(party: Party): void {
    const burst = this.#burst;
    if (burst?.claim.seat.party === party) this.#answerTalker(burst);
    else if (!this.#keptFor) this.#seats.get(party)?.announce(this.announcement());
  }

  announcement(): Announcement {
    const sequence = (this.#sequence = (this.#sequence + 1) & 0xffff);
    const indicator = this.#indicator();
    if (!this.#burst) return { type: 'idle', sequence, indicator };
    const { user, privacy, ssrc } = this.#burst.claim;
    const mayRequest = !this.#outside.rules().broadcast;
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
  stop(): Succession {
    const wish = ({ seat, priority }: Claim): Wish => ({ party: seat.party, priority });
    const talker = this.#burst && this.state === 'G: Floor Taken' ? wish(this.#burst.claim) : undefined;
    this.#stopped = true;
    this.#dropBurst();
    for (const timer of [this.#t4, this.#t7, this.#handover]) timer.stop();
    for (const seat of this.#seats.values()) seat.enter('Start-stop');
    this.#seats.clear();
    return { talker, queue: this.#queue.claims.splice(0).map(wish) };
  }

  /** A user behind a non-controlling function has a seat only while it has the floor or waits for it. */
  #seatFor(party: Party, { track }: FloorMessage): Seat | undefined {
    const own = this.#seats.get(party);
    if (!own || !track || party.participant.role === 'user') return own;
    const seat = new Seat(this.#outside, party, track);
    const talker = this.#burst?.claim.seat;
    return talker?.key === seat.key ? talker : (this.#queue.find(seat.key)?.seat ?? seat);
  }

  /** 6.3.4.3.3, 6.3.4.4.7, 6.3.4.4.8 and 6.3.5.4.4 */
  #request(claim: Claim, manner: Manner): void {
    const burst = this.#burst;
    const { seat } = claim;
    if (burst?.claim.seat === seat) {
      burst.claim.rank = Math.max(burst.claim.rank, claim.rank);
      return manner === 'in-answer' ? undefined : this.#answerTalker(burst);
    }
    if (seat.state === 'U: not permitted but sends media') seat.settle(burst ? 'taken' : 'idle');
    const objection = this.#objection(claim);
    if (objection !== undefined) return this.#deny(seat, objection);
    if (!burst) {
      const isFree = !this.#keptFor || this.#keptFor === seat.party || claim.rank > ranks.normal;
      return isFree ? this.#grant(claim, manner) : this.#enqueue(claim, false);
    }

    const { preemptivePriority, grace, emergencyGrace } = this.#outside.settings;
    if (this.#outside.rules().audioCutIn && claim.rank >= burst.claim.rank) return this.#cutIn(claim, manner);
    // Joining a call is no reason to pre-empt, unless it is for an emergency.
    const mayPreempt = manner === 'explicit' || claim.rank > burst.claim.rank;
    const preempting = mayPreempt && preempts(claim, burst.claim, preemptivePriority);
    if (seat.state === 'Start-stop' && !seat.track) seat.announce(this.announcement());
    this.#enqueue(claim, preempting);
    if (preempting && this.#queue.find(seat.key))
      this.#revoke(revokeCause.preempted, claim.rank > ranks.normal ? Math.min(grace, emergencyGrace) : grace);
  }

  #objection({ seat, rank }: Claim): number | undefined {
    if (this.#onlyListens(seat.party)) return denyCause.receiveOnly;
    if (this.#isAlone(seat)) return denyCause.onlyOneParticipant;
    const retryAt = this.#retryAt.get(seat.key);
    const mustWait = retryAt !== undefined && rank === ranks.normal && this.#outside.clock.now() < retryAt;
    return mustWait ? denyCause.retryAfter : undefined;
  }

  #onlyListens({ participant }: Party): boolean {
    return !!participant.receiveOnly || (!!this.#outside.rules().broadcast && !participant.initiator);
  }

  #isAlone({ party }: Seat): boolean {
    return this.#seats.size === 1 && party.participant.role === 'user' && !this.#outside.rules().buffering;
  }

  #answerTalker(burst: Burst): void {
    if (burst.revokedFor === undefined) burst.claim.seat.send(burst.granted(this.#indicator()));
    else burst.claim.seat.repeatRevoke();
  }

  #deny(seat: Seat, cause: number): void {
    seat.send({ type: 'deny', reject: { cause }, indicator: this.#indicator() });
    this.#outside.count({ type: 'denied' });
    if (this.#queue.remove((claim) => claim.seat === seat).length > 0) this.#queueChanged();
  }

  #enqueue(claim: Claim, preempting: boolean): void {
    const { seat } = claim;
    const queue = this.#queue;
    const before = queue.find(seat.key);
    // A repeated request keeps its place.
    if (before && !outranks(claim, before))
      return seat.queueing ? queue.tellPosition(seat, this.#indicator()) : undefined;
    if (!before && !seat.queueing && !preempting) return this.#deny(seat, denyCause.anotherHasPermission);
    const last = queue.claims.at(-1);
    if (!before && last && queue.claims.length >= this.#outside.settings.queueDepth) {
      const displaces = (preempting || claim.rank > last.rank) && outranks(claim, last);
      if (!displaces) return this.#deny(seat, denyCause.queueFull);
      this.#deny(last.seat, denyCause.queueFull);
    }
    queue.remove((other) => other === before);
    queue.insert(claim);
    if (!before) this.#outside.count({ type: 'queued' });
    this.#queueChanged();
  }

  #queueChanged(): void {
    if (this.#queue.claims.length > 0) this.#queue.tellChanges(this.#indicator());
    this.#outside.changed();
  }

  /** Audio cut-in: the talker has no grace. */
  #cutIn(claim: Claim, manner: Manner): void {
    this.#burst?.claim.seat.revoke(revokeCause.preempted);
    this.#dropBurst();
    this.#grant(claim, manner);
  }

  /** 6.3.4.4.2. Floor Granted leaves before any other work is done. */
  #grant(claim: Claim, manner: Manner): void {
    const { seat } = claim;
    const burst = (this.#burst = new Burst(this.#outside, claim, this.#ends));
    if (manner !== 'in-answer' && manner !== 'kept') this.#answerTalker(burst);
    seat.enter('U: permitted');
    this.#announce(seat.party);
    this.#t4.stop();
    this.#t7.stop();
    this.#stopKeeping();
    burst.watchMedia();
    if (manner === 'queued') burst.repeatGrant(() => this.#answerTalker(burst));
    this.#queue.remove((other) => other.seat === seat);
    this.#outside.count({ type: 'granted', waited: burst.grantedAt - claim.since });
    this.#queueChanged();
  }

  /** 6.3.4.5.2 */
  #revoke(cause: number, grace = this.#outside.settings.grace): void {
    const burst = this.#burst;
    if (burst?.revokedFor === undefined) burst?.claim.seat.revoke(cause);
    burst?.revoke(cause, this.#outside.rules().audioCutIn ? 0 : grace);
  }

  /** 6.3.4.4.6, 6.3.4.5.4, 6.3.5.3.7, 6.3.5.4.5 and 6.3.5.7.4 */
  #release(seat: Seat): void {
    if (this.#burst?.claim.seat === seat) return this.#endBurst(true);
    const waited = this.#queue.remove((claim) => claim.seat === seat).length > 0;
    const announcement = this.announcement();
    seat.settle(announcement.type);
    seat.send(announcement);
    if (waited) this.#queueChanged();
  }

  #endBurst(released = false): void {
    this.#dropBurst(released);
    this.#enterIdle();
  }

  #dropBurst(released = false): void {
    const burst = this.#burst;
    if (!burst) return;
    const { seat } = burst.claim;
    const now = this.#outside.clock.now();
    burst.stop();
    seat.settle('idle');
    this.#burst = undefined;
    this.#last = { party: seat.party, until: now + speechTail, heard: released };
    if (burst.revokedFor === revokeCause.tooLong) {
      for (const [key, at] of this.#retryAt) if (at <= now) this.#retryAt.delete(key);
      this.#retryAt.set(seat.key, now + this.#outside.settings.retryAfter);
    }
    this.#outside.count({ type: 'released', held: now - burst.grantedAt });
  }

  /** 6.3.4.3.2, and T7 of 6.3.4.3.4 */
  #enterIdle(): void {
    const [next] = this.#queue.claims;
    if (next) return this.#grant(next, 'queued');
    const { idleRepeat, idleSends } = this.#outside.settings;
    this.#stopKeeping();
    this.#announce();
    this.#t7.repeat(idleRepeat, idleSends, () => this.#announce(undefined, true), 2);
    this.#startT4();
    this.#outside.changed();
  }

  /** The talker's non-controlling function makes Floor Taken for its other users out of Floor Granted. */
  #announce(except?: Party, repeat?: boolean): void {
    const announcement = this.announcement();
    for (const seat of this.#seats.values()) if (seat.party !== except) seat.announce(announcement, repeat);
  }

  /** A broadcast call is over with its one talk burst. */
  #startT4(): void {
    const { hangTime, broadcast } = this.#outside.rules();
    const delay = broadcast && this.#last ? speechTail : hangTime;
    this.#hangTime = hangTime;
    if (delay === undefined) this.#t4.stop();
    else this.#t4.start(delay, () => this.#inactive());
  }

  /** 6.3.4.3.5. Said again until call control acts on it. */
  #inactive(): void {
    const replaying = this.#outside.replaying();
    this.#t4.start(replaying ? replayPoll : inactiveRepeat, () => this.#inactive());
    if (!replaying) this.#outside.inactive();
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
  #reconsider(party: Party): void {
    const own = ({ seat }: Claim): boolean => seat.party === party;
    const talker = this.#burst && own(this.#burst.claim) ? this.#burst.claim : undefined;
    const waiting = this.#queue.claims.filter(own);
    if (this.#onlyListens(party)) {
      for (const { seat } of waiting) this.#deny(seat, denyCause.receiveOnly);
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
    const rules = this.#outside.rules();
    return indicatorOf(rules, Math.max(ranks[rules.priority], this.#burst?.claim.rank ?? ranks.normal));
  }
}
