import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { EventSubject } from '../../../shared/messages/events.ts';
import type { TalkBurst } from '../../../shared/messages/history-events.ts';
import type { ConferenceRules, Participant } from '../../../shared/messages/media.ts';
import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import { PacketLog } from '../../../shared/rtp/packet-log.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { timeOfDay, type Timer } from '../../../shared/time/clock.ts';
import type { MediaContext } from '../context/context.ts';
import { speechTail } from '../floor/control.ts';

interface Member {
  readonly participant: Participant;
}

export interface TappedCall {
  readonly id: string;
  rules(): ConferenceRules;
  members(): Iterable<Member>;
}

interface Burst {
  /** Unknown while a partner has not said who talks. */
  user: Identity | undefined;
  /** `none`: nobody granted it, as in a full-duplex call. */
  floor: 'held' | 'released' | 'none';
  readonly startedAt: number;
  heardAt: number;
  readonly log: PacketLog | undefined;
  /** False if another conference of this system reports it. */
  readonly reported: boolean;
  timer?: Timer;
}

/** How long a burst may be silent before it counts as over. */
const longestPause = { held: Infinity, released: speechTail, none: 1500 };
/** Longer speech is reported in parts, which bounds what a crash can take and what one row holds. */
const longestBurst = { milliseconds: 60_000, bytes: 300_000 };
const checkInterval = 250;
const denialInterval = 1000;

/** Reports a call's talk bursts and floor denials as events, and the speech too if the call is recorded. */
export class Tap {
  subject: EventSubject = {};
  readonly #context: Pick<MediaContext, 'clock' | 'main'>;
  readonly #call: TappedCall;
  readonly #bursts = new Map<Member, Burst>();
  readonly #deniedAt = new WeakMap<Member, number>();
  #talker: Identity | undefined;

  constructor(context: Pick<MediaContext, 'clock' | 'main'>, call: TappedCall) {
    this.#context = context;
    this.#call = call;
  }

  /** A packet that the others hear. */
  speech(member: Member, packet: Buffer, { octetAligned }: SpeechFormat): void {
    const now = this.#context.clock.now();
    const burst = this.#bursts.get(member) ?? this.#begin(member, now);
    burst.heardAt = now;
    if (!burst.log) return;
    burst.log.add(packet, now - burst.startedAt, octetAligned);
    if (burst.log.length >= longestBurst.bytes) this.end(member);
  }

  talkerChanged(talker: Identity | undefined): void {
    this.#talker = talker;
    for (const [member, burst] of this.#bursts) {
      const isOwn = talker !== undefined && (burst.user === undefined || burst.user === talker);
      if (isOwn && burst.floor === 'none') Object.assign(burst, { user: talker, floor: 'held' });
      // The next packets on this path are the new burst's.
      else if (isOwn || (talker !== undefined && member.participant.role !== 'user')) this.end(member);
      else burst.floor = 'released';
    }
  }

  /** A client that keeps asking is reported once a second. */
  denied(member: Member, { reject }: FloorMessage<'deny'>): void {
    const { clock, main } = this.#context;
    const { role, user } = member.participant;
    const at = clock.now();
    if (role !== 'user' || Math.abs(at - (this.#deniedAt.get(member) ?? -Infinity)) < denialInterval) return;
    this.#deniedAt.set(member, at);
    main.sendLazily(
      'emit',
      { type: 'floor-denied', ...this.#subjectOf(user), cause: reject?.cause },
      { at: timeOfDay(clock) },
    );
  }

  end(member: Member): void {
    const burst = this.#bursts.get(member);
    if (!burst) return;
    this.#bursts.delete(member);
    burst.timer?.cancel();
    if (!burst.reported) return;
    const { mode, priority, encrypted } = this.#call.rules();
    const talk: TalkBurst = {
      type: 'talk',
      milliseconds: Math.max(0, burst.heardAt - burst.startedAt) + frameMilliseconds,
      priority: priority === 'normal' ? undefined : priority,
      encrypted: encrypted || undefined,
      relayed: mode === 'relay' || undefined,
      speech: burst.log?.bytes(),
    };
    this.#context.main.send(
      'emit',
      { ...{}, ...this.#subjectOf(burst.user), ...talk },
      { at: timeOfDay(this.#context.clock, burst.startedAt) },
    );
  }

  endAll(): void {
    for (const member of this.#bursts.keys()) this.end(member);
  }

  #begin(member: Member, now: number): Burst {
    const { role, user: own } = member.participant;
    const { record, encrypted } = this.#call.rules();
    const user = role === 'user' ? own : this.#talker;
    const floor = user !== undefined && user === this.#talker ? 'held' : 'none';
    const reported = !this.#isPartOfOwnPatch();
    // Encrypted speech goes to the recorder as it is. That can be given a group's key, and never a private call's.
    const log = reported && record && (!encrypted || this.subject.group !== undefined) ? new PacketLog() : undefined;
    const burst: Burst = { user, floor, startedAt: now, heardAt: now, log, reported };
    this.#bursts.set(member, burst);
    this.#watch(member, burst);
    return burst;
  }

  #watch(member: Member, burst: Burst): void {
    const { clock } = this.#context;
    burst.timer = clock.after(checkInterval, () => {
      const now = clock.now();
      const isOver = now - burst.heardAt >= longestPause[burst.floor];
      if (isOver || Math.abs(now - burst.startedAt) >= longestBurst.milliseconds) this.end(member);
      else this.#watch(member, burst);
    });
  }

  /** Then all speech also passes through the patch's own conference. */
  #isPartOfOwnPatch(): boolean {
    if (this.#call.rules().mode !== 'non-controlling') return false;
    for (const { participant } of this.#call.members()) {
      if (participant.role === 'upstream' && 'remote' in participant.path) return !!participant.path.remote.internal;
    }
    return false;
  }

  #subjectOf(user: Identity | undefined): EventSubject {
    const { user: initiator, callee, group, groups } = this.subject;
    return { user, callee: callee && (user === initiator ? callee : initiator), group, groups, call: this.#call.id };
  }
}
