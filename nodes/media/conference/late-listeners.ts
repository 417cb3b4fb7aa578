import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { MediaContext } from '../context/context.ts';
import { Speech } from '../endpoint/speech.ts';
import { type Announcement, indicatedRank, ranks } from '../floor/control.ts';
import { Backlog, type BufferedPacket, CatchUpBuffer } from './catch-up.ts';
import type { ConferenceParticipant } from './participant.ts';

/** Up to this many backlogs, each late listener has its own, which begins at once. */
const maxSingleBacklogs = 8;
/** Beyond that, those who answer within this many milliseconds share one, so that each frame is sent to many at once. */
const gatheringTime = 200;

/** Plays a call's first talk burst, and what follows it, to members who answered after it began (TS 24.380 6.3.2.2). */
export class LateListeners {
  readonly #context: MediaContext;
  readonly #sendFloor: (member: ConferenceParticipant, message: FloorMessage) => void;
  readonly #backlogs = new Set<Backlog<ConferenceParticipant>>();
  #newest: Backlog<ConferenceParticipant> | undefined;
  #firstBurst: CatchUpBuffer | undefined;

  constructor(context: MediaContext, sendFloor: (member: ConferenceParticipant, message: FloorMessage) => void) {
    this.#context = context;
    this.#sendFloor = sendFloor;
  }

  get isPlaying(): boolean {
    return this.#backlogs.size > 0;
  }

  get hasFirstBurst(): boolean {
    this.sweep(this.#context.clock.now());
    return this.#firstBurst !== undefined;
  }

  keepFirstBurst(talker: ConferenceParticipant, taken: Announcement | undefined): void {
    const { clock, config } = this.#context;
    this.#firstBurst = new CatchUpBuffer(talker, clock.now(), config.media.buffer, taken);
  }

  /** Puts a member at the start of the first burst. False if there is none. `begin` then plays it. */
  add(member: ConferenceParticipant): boolean {
    const buffer = this.hasFirstBurst ? this.#firstBurst : undefined;
    if (!buffer || buffer.talker === member) return false;
    this.remove(member);
    const gathering = this.#newest?.hasBegun === false && member.participant.role === 'user' ? this.#newest : undefined;
    member.backlog = gathering ?? this.#newBacklog(buffer);
    member.backlog.listeners.add(member);
    if (member.participant.role === 'user') this.#newest = member.backlog;
    return true;
  }

  begin({ backlog }: ConferenceParticipant): void {
    backlog?.begin(this.#backlogs.size > maxSingleBacklogs ? gatheringTime : 0);
  }

  /** The member hears live speech from now on. */
  remove(member: ConferenceParticipant): void {
    const { backlog } = member;
    member.backlog = undefined;
    if (backlog?.listeners.delete(member) && backlog.listeners.size === 0) backlog.stop();
  }

  speech(talker: ConferenceParticipant, speech: Speech): void {
    if (this.#backlogs.size > 0) {
      // Others share this backlog and must hear the talker, who must not hear itself.
      if (talker.backlog && talker.backlog.listeners.size > 1) this.remove(talker);
      for (const backlog of this.#backlogs) if (backlog !== talker.backlog) backlog.add(speech);
    }
    if (this.#firstBurst?.talker === talker && this.hasFirstBurst)
      this.#firstBurst.add(speech, this.#context.clock.now());
  }

  /** True if the message has been put behind the speech that the member has yet to hear, and must not be sent now. */
  holdsBack(member: ConferenceParticipant, message: FloorMessage): boolean {
    const { backlog } = member;
    if (!backlog) return false;
    if (message.type === 'granted') this.remove(member);
    if (message.type !== 'taken' && message.type !== 'idle') return false;
    if (backlog.endsWith(message)) return true;
    // Nobody waits behind old speech for an emergency talker.
    const isUrgent = message.type === 'taken' && indicatedRank(message.indicator) !== ranks.normal;
    if (isUrgent) this.remove(member);
    else backlog.add(message);
    return !isUrgent;
  }

  talkerChanged(wasTaken: boolean, isTaken: boolean): void {
    this.#firstBurst?.floorMoved(wasTaken, isTaken);
  }

  sweep(now: number): void {
    if (this.#firstBurst && now >= this.#firstBurst.expiresAt) this.#firstBurst = undefined;
  }

  #newBacklog(buffer: CatchUpBuffer): Backlog<ConferenceParticipant> {
    const play = (item: BufferedPacket['item']): void => {
      for (const member of backlog.listeners) {
        if (item instanceof Speech) member.path?.sendSpeech(item);
        else this.#sendFloor(member, item);
      }
    };
    const done = (): void => {
      for (const member of backlog.listeners) member.backlog = undefined;
      this.#backlogs.delete(backlog);
      if (this.#newest === backlog) this.#newest = undefined;
    };
    const { clock, config } = this.#context;
    const backlog: Backlog<ConferenceParticipant> = new Backlog(clock, buffer, config.media.buffer, play, done);
    this.#backlogs.add(backlog);
    return backlog;
  }
}
