import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { Participant } from '../../../shared/messages/media.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import type { Backlog } from './catch-up.ts';
import type { Party } from '../floor/control.ts';
import type { Path, PathListener, StreamName } from '../endpoint/path.ts';

export interface ParticipantHost {
  speechFrom(member: ConferenceParticipant, packet: Buffer, format: SpeechFormat): void;
  floorFrom(member: ConferenceParticipant, message: FloorMessage, ssrc: number): void;
  relatched(member: ConferenceParticipant, stream: StreamName): void;
  floorTo(member: ConferenceParticipant, message: FloorMessage, repeat: boolean | undefined): void;
}

/** A participant in a conference: floor control's party, and the listener of its path. */
export class ConferenceParticipant implements Party, PathListener {
  participant: Participant;
  path: Path | undefined;
  /** It was invited while the first talk burst was being kept. */
  late = false;
  backlog: Backlog<ConferenceParticipant> | undefined;
  readonly #host: ParticipantHost;
  #sendsIndicator = false;

  constructor(host: ParticipantHost, participant: Participant) {
    this.#host = host;
    this.participant = participant;
  }

  send(message: FloorMessage, repeat?: boolean): void {
    // The MCOP client never sends a Floor Indicator, and drops a Deny or Revoke that has one.
    const isRefusal = message.type === 'deny' || message.type === 'revoke';
    const omits = isRefusal && !this.#sendsIndicator && this.participant.role === 'user';
    this.#host.floorTo(this, omits ? { ...message, indicator: undefined } : message, repeat);
  }

  speech(packet: Buffer, format: SpeechFormat): void {
    this.#host.speechFrom(this, packet, format);
  }

  floor(message: FloorMessage, ssrc: number): void {
    if ('indicator' in message && message.indicator !== undefined) this.#sendsIndicator = true;
    this.#host.floorFrom(this, message, ssrc);
  }

  relatched(stream: StreamName): void {
    this.#host.relatched(this, stream);
  }
}
