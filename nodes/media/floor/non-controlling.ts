import { randomInt } from 'node:crypto';
import { ackSource, denyCause, queuePosition, revokeCause } from '../../../shared/floor/floor-fields.ts';
import { floorAck, type FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { TrackInfo } from '../../../shared/floor/track-info.ts';
import { anonymous, toIdentity } from '../../../shared/sip/identity.ts';
import {
  type Announcement,
  effectivePriority,
  type FloorControl,
  type FloorContext,
  type FloorState,
  indicatorOf,
  type Joining,
  type Party,
  rankOf,
  type SavedRequest,
  speechTail,
  type FloorHandover,
} from './control.ts';
import { RestoredRequests } from './restored-requests.ts';
import { FloorTimer } from './timer.ts';

interface Local {
  readonly party: Party;
  /** Its temporary identifier in Track Info (6.5.2.2). */
  readonly reference: number;
  priority: number;
  /** Its speech is not answered with another Floor Revoke before this. */
  quietUntil: number;
}

/** The controlling function learns our ports only from the SIP answer, so the first requests may come too early. */
const askInterval = 200;
const askSends = 15;

/** The non-controlling function of TS 24.380 6.5: it arbitrates nothing, passes requests up and fans its messages out. */
export class NonControllingFloor implements FloorControl {
  readonly #context: FloorContext;
  readonly #locals = new Map<Party, Local>();
  readonly #byReference = new Map<number, Local>();
  /** Those that the controlling function has queued, with their positions. */
  readonly #queued = new Map<Local, number>();
  /** Requests that we make in a user's name, and so must repeat. */
  readonly #unanswered = new Set<Local>();
  readonly #restored: RestoredRequests;
  readonly #asking: FloorTimer;
  #upstream: Party | undefined;
  #talker: Local | undefined;
  #last: { readonly local: Local; readonly until: number } | undefined;
  #status: Announcement | undefined;
  #sequence = 0;

  constructor(context: FloorContext) {
    this.#context = context;
    this.#restored = new RestoredRequests(context.clock);
    this.#asking = new FloorTimer(context.clock);
  }

  /** 6.5.2.3: the talker goes on while the controlling function is asked. */
  adopt(parties: Iterable<Party>, { talker, queue }: FloorHandover): void {
    for (const party of parties) {
      if (party.participant.role === 'upstream') this.#upstream = party;
      else this.#addLocal(party);
    }
    for (const request of talker ? [talker, ...queue] : queue) {
      const local = this.#locals.get(request.party);
      if (!local) continue;
      local.priority = request.priority;
      this.#unanswered.add(local);
      if (request === talker) this.#talker = local;
      else this.#queued.set(local, this.#queued.size + 1);
    }
    if (this.#talker) this.#status = this.#takenBy(this.#talker, indicatorOf(this.#context.rules()));
    this.#ask();
  }

  save(): FloorState {
    const saved = (local: Local): SavedRequest => {
      const { id, user, privacy = false } = local.party.participant;
      const { track } = this.#userFields(local);
      return { participant: id, user, privacy, rank: rankOf(local.party), priority: local.priority, track };
    };
    return { talker: this.#talker && saved(this.#talker), queue: this.#waiting().map(saved) };
  }

  restore(state: FloorState): void {
    this.#restored.set(state, () => undefined);
  }

  join(party: Party, { request }: Joining): boolean {
    if (party.participant.role === 'upstream') {
      if (this.#upstream === party) return false;
      this.#upstream = party;
      if (this.#talker) this.#unanswered.add(this.#talker);
      for (const local of this.#queued.keys()) this.#unanswered.add(local);
      this.#ask();
      return false;
    }
    const known = this.#locals.get(party);
    const local = known ?? this.#addLocal(party);
    if (!known) this.resendState(party);
    if (party.participant.receiveOnly && this.#withdraw(local)) this.#revoke(local, revokeCause.noPermission);
    else if (request && !party.participant.receiveOnly) {
      local.priority = party.participant.maxPriority;
      this.#unanswered.add(local);
      this.#ask();
    }
    return false;
  }

  leave(party: Party): void {
    if (party === this.#upstream) {
      this.#upstream = undefined;
      if (!this.#talker && this.#status?.type === 'taken') this.#announce({ type: 'idle' });
    }
    const local = this.#locals.get(party);
    if (!local) return;
    this.#withdraw(local);
    this.#locals.delete(party);
    this.#byReference.delete(local.reference);
  }

  rulesChanged(): void {
    // The controlling function runs the timers.
  }

  receive(party: Party, message: FloorMessage): void {
    const local = this.#locals.get(party);
    if (local) this.#fromUser(local, message);
    else if (party === this.#upstream) this.#fromUpstream(party, message);
  }

  speech(party: Party): boolean {
    if (party === this.#upstream) return !this.#handingOver();
    if (party === this.#talker?.party) return true;
    const now = this.#context.clock.now();
    if (party === this.#last?.local.party && now < this.#last.until) return !this.#talker;
    const local = this.#locals.get(party);
    if (local && now >= local.quietUntil) this.#revoke(local, revokeCause.noPermission);
    return false;
  }

  resendState(party: Party): void {
    const announcement = this.#locals.has(party) && party !== this.#talker?.party && this.announcement();
    if (announcement) party.send(announcement);
  }

  announcement(): Announcement | undefined {
    return this.#status && { ...this.#status, sequence: (this.#sequence = (this.#sequence + 1) & 0xffff) };
  }

  report(): ReturnType<FloorControl['report']> {
    const remote = this.#status?.type === 'taken' ? (toIdentity(this.#status.grantedParty) ?? anonymous) : undefined;
    const queue = this.#waiting().map(({ party }) => party.participant.user);
    return { talker: this.#talker?.party.participant.user ?? remote, queue };
  }

  hasLocalTalker(): boolean {
    return this.#talker !== undefined;
  }

  stop(): FloorHandover {
    this.#asking.stop();
    this.#restored.stop();
    return { talker: this.#talker, queue: this.#waiting() };
  }

  #waiting(): Local[] {
    return [...this.#queued].sort((one, other) => one[1] - other[1]).map(([local]) => local);
  }

  #handingOver(): boolean {
    return this.#talker !== undefined && this.#unanswered.has(this.#talker);
  }

  /** In a call that has moved, a user keeps the reference by which the controlling function knows its request. */
  #addLocal(party: Party): Local {
    const [restored] = this.#restored.take(party.participant.id);
    let reference = restored?.track?.references[0];
    while (reference === undefined || this.#byReference.has(reference)) reference = randomInt(2 ** 32);
    const local = { party, reference, priority: restored?.priority ?? 0, quietUntil: 0 };
    this.#locals.set(party, local);
    this.#byReference.set(reference, local);
    if (!restored) return local;
    this.#unanswered.add(local);
    this.#ask();
    return local;
  }

  /** 6.5.4.2, 6.5.4.3 and 6.5.4.10 */
  #fromUser(local: Local, message: FloorMessage): void {
    const { party } = local;
    if (message.type === 'request') {
      if (party.participant.receiveOnly) return party.send({ type: 'deny', reject: { cause: denyCause.receiveOnly } });
      local.priority = effectivePriority(party, message.priority, this.#context.settings);
      this.#request(local);
    } else if (message.type === 'release') {
      if (local === this.#talker) this.#last = { local, until: this.#context.clock.now() + speechTail };
      this.#forget(local);
      this.#upstream?.send({ type: 'release', ackRequired: message.ackRequired, ...this.#userFields(local) });
    } else if (message.type === 'queue-position-request') {
      this.#upstream?.send({ type: message.type, ...this.#userFields(local) });
    }
  }

  #userFields({ party, reference }: Local): { user: string; track: TrackInfo } {
    const { user, privacy, queueing = false } = party.participant;
    return {
      user: privacy ? anonymous : user,
      track: { queueing, participantType: 'unknown', references: [reference] },
    };
  }

  /** The indicator shows the user's own emergency, and not the call's: it is what the request is ranked by. */
  #request(local: Local): void {
    const indicator = indicatorOf(this.#context.rules(), rankOf(local.party));
    this.#upstream?.send({ type: 'request', priority: local.priority, indicator, ...this.#userFields(local) });
  }

  #ask(sends = askSends): void {
    if (this.#unanswered.size === 0) return;
    if (sends > 0) {
      for (const local of this.#unanswered) this.#request(local);
      return this.#asking.start(askInterval, () => this.#ask(sends - 1));
    }
    for (const local of this.#unanswered) {
      const talked = local === this.#talker;
      this.#withdraw(local);
      if (!talked) local.party.send({ type: 'deny', reject: { cause: denyCause.other } });
      else {
        this.#revoke(local, revokeCause.other);
        this.#announce({ type: 'idle' });
      }
    }
  }

  /** 6.5.4.4-6.5.4.9 and 6.5.4.11 */
  #fromUpstream(upstream: Party, received: FloorMessage): void {
    if (received.ackRequired && received.type !== 'ack') upstream.send(floorAck(received, ackSource.nonControlling));
    const { track } = received;
    const local = this.#byReference.get(track?.references.at(-1) ?? -1);
    const message = { ...received, ackRequired: undefined, track: undefined };
    if (message.type === 'taken' || message.type === 'idle') return this.#onAnnouncement(message, local);
    // The user has left, and the floor would stay taken until T1.
    if (!local) return message.type === 'granted' && track ? upstream.send({ type: 'release', track }) : undefined;

    if (message.type === 'request' || message.type === 'release' || message.type === 'queue-position-request') return;
    if (message.type === 'granted') return this.#granted(local, message);
    if (message.type === 'deny' || message.type === 'queue-position-info') {
      const position = message.type === 'deny' ? undefined : message.queue?.position;
      const overruled = local === this.#talker && this.#handingOver();
      if (overruled) this.#revoke(local, revokeCause.preempted);
      if (overruled || local !== this.#talker) this.#forget(local);
      if (position !== undefined && position !== queuePosition.notQueued) this.#queued.set(local, position);
      this.#context.changed();
    }
    local.party.send(message);
  }

  #granted(local: Local, message: FloorMessage<'granted'>): void {
    local.party.send(message);
    this.#unanswered.delete(local);
    this.#queued.delete(local);
    if (local === this.#talker) return;
    this.#talker = local;
    this.#announce(this.#takenBy(local, message.indicator));
  }

  #takenBy({ party }: Local, indicator: number | undefined): Announcement {
    const { user, privacy } = party.participant;
    const mayRequest = !this.#context.rules().broadcast;
    return { type: 'taken', grantedParty: privacy ? undefined : user, mayRequest, indicator };
  }

  /** With Track Info, Floor Taken or Idle answers one user's Floor Release. */
  #onAnnouncement(message: Announcement, addressee: Local | undefined): void {
    const status = this.#status;
    const talker = this.#talker;
    const party = message.type === 'taken' ? message.grantedParty : undefined;
    const isKnown = status?.type === message.type && (status.type === 'idle' || status.grantedParty === party);
    if (addressee && addressee !== talker && (isKnown || talker)) return this.resendState(addressee.party);
    if (message.type === 'idle' && this.#handingOver()) return;
    // Some controlling functions announce a talker to its own non-controlling function too.
    if (talker && isKnown && party !== undefined && !addressee) return;
    if (talker && this.#handingOver()) {
      this.#revoke(talker, revokeCause.preempted);
      this.#withdraw(talker);
    }
    this.#talker = undefined;
    if (message.type === 'idle') this.#queued.clear();
    this.#announce(message, isKnown && message.type === 'idle');
  }

  #announce(status: Announcement, repeat?: boolean): void {
    this.#status = status;
    const announcement = this.announcement() ?? status;
    for (const local of this.#locals.values()) if (local !== this.#talker) local.party.send(announcement, repeat);
    if (!repeat) this.#context.changed();
  }

  #revoke(local: Local, cause: number): void {
    local.quietUntil = this.#context.clock.now() + this.#context.settings.revokeRepeat;
    local.party.send({ type: 'revoke', reject: { cause }, indicator: indicatorOf(this.#context.rules()) });
    this.#context.count({ type: 'revoked', cause });
  }

  /** Gives up whatever the user has or waits for. True if there was something. */
  #withdraw(local: Local): boolean {
    const had = this.#forget(local);
    if (had) this.#upstream?.send({ type: 'release', ...this.#userFields(local) });
    return had;
  }

  #forget(local: Local): boolean {
    const had = [this.#unanswered.delete(local), this.#queued.delete(local), local === this.#talker].includes(true);
    if (local === this.#talker) this.#talker = undefined;
    if (had) this.#context.changed();
    return had;
  }
}
