import { revokeCause } from '../../../shared/floor/floor-fields.ts';
import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { TrackInfo } from '../../../shared/floor/track-info.ts';
import { type Announcement, type FloorContext, indicatorOf, type Party } from './control.ts';
import { FloorTimer } from './timer.ts';

export type ParticipantState =
  | 'Start-stop'
  | 'U: not permitted and Floor Idle'
  | 'U: not permitted and Floor Taken'
  | 'U: permitted'
  | 'U: pending Floor Revoke'
  | 'U: not permitted but sends media';

/** A client that has stopped sending, and never says Floor Release, is left alone after this many. */
const revokeSends = 3;

/** The state machine towards one floor participant (TS 24.380 6.3.5): a party, or one user behind a party. */
export class ParticipantMachine {
  readonly party: Party;
  readonly track: TrackInfo | undefined;
  /** The same for every message of one participant. */
  readonly key: string;
  readonly #context: FloorContext;
  #state: ParticipantState = 'Start-stop';
  #t8: FloorTimer | undefined;
  #revoke: FloorMessage<'revoke'> | undefined;
  #stillSending = false;

  constructor(context: FloorContext, party: Party, track?: TrackInfo) {
    this.#context = context;
    this.party = party;
    this.track = track;
    this.key = track ? `${party.participant.id} ${track.references.join()}` : party.participant.id;
  }

  get state(): ParticipantState {
    return this.#state;
  }

  get queueing(): boolean {
    return !!this.party.participant.queueing && (this.track?.queueing ?? true);
  }

  send(message: FloorMessage, repeat?: boolean): void {
    this.party.send(this.track ? { ...message, track: this.track } : message, repeat);
  }

  /** Floor Taken or Idle does not end the revoking of a participant that sends without permission. */
  announce(message: Announcement, repeat?: boolean): void {
    if (this.#state !== 'U: not permitted but sends media') this.settle(message.type);
    this.send(message, repeat);
  }

  settle(floor: Announcement['type']): void {
    this.enter(floor === 'idle' ? 'U: not permitted and Floor Idle' : 'U: not permitted and Floor Taken');
  }

  /** 6.3.5.5.5, and T8 of 6.3.5.6.3. */
  revoke(cause: number): void {
    this.enter('U: pending Floor Revoke');
    this.#startRevoking(cause);
    this.#t8?.repeat(this.#context.settings.revokeRepeat, Infinity, () => this.repeatRevoke());
  }

  repeatRevoke(): void {
    if (this.#revoke) this.send(this.#revoke);
  }

  /** 6.3.5.4.6 and 6.3.5.7. `floor` tells the state to go back to. */
  sentMedia(floor: () => Announcement['type']): void {
    this.#stillSending = true;
    if (this.#state === 'U: not permitted but sends media') return;
    this.enter('U: not permitted but sends media');
    this.#startRevoking(revokeCause.noPermission);
    let sends = 1;
    this.#t8?.repeat(this.#context.settings.revokeRepeat, Infinity, () => {
      if (++sends > revokeSends && !this.#stillSending) return this.settle(floor());
      this.#stillSending = false;
      this.repeatRevoke();
    });
  }

  enter(state: ParticipantState): void {
    this.#t8?.stop();
    this.#revoke = undefined;
    this.#state = state;
  }

  #startRevoking(cause: number): void {
    this.#t8 ??= new FloorTimer(this.#context.clock);
    this.#revoke = { type: 'revoke', reject: { cause }, indicator: indicatorOf(this.#context.rules()) };
    this.send(this.#revoke);
    this.#context.count({ type: 'revoked', cause });
  }
}
