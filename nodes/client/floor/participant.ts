import { ackSource, denyCause, queuePosition, revokeCause } from '../../../shared/floor/floor-fields.ts';
import { floorAck, type FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { Clock, Timer } from '../../../shared/time/clock.ts';
import { reasonOf } from './causes.ts';

/** The states of TS 24.380 6.2.4. `Releasing` takes no time here, so it is never seen. */
export type FloorState =
  | 'Start-stop'
  | 'U: has no permission'
  | 'U: pending Request'
  | 'U: has permission'
  | 'U: pending Release'
  | 'U: queued';

export type FloorEvent =
  /** `duration` is in seconds. */
  | { readonly type: 'granted'; readonly duration?: number }
  /** There is no `talker` if the talker asked for privacy. */
  | { readonly type: 'taken'; readonly talker?: string }
  | { readonly type: 'idle' }
  /** The causes are those of TS 24.380 8.2.6.2 and 8.2.10.2. */
  | { readonly type: 'denied' | 'revoked'; readonly cause: number; readonly reason: string }
  | { readonly type: 'queued'; readonly position?: number }
  /** The floor control server did not answer. */
  | { readonly type: 'timeout' };

interface Context {
  readonly clock: Clock;
  send(message: FloorMessage): void;
  report(event: FloorEvent): void;
  /** The Floor Indicator of a request or release. */
  indicator(): number;
}

interface Repetition {
  readonly interval: number;
  readonly sends: number;
}

const t100: Repetition = { interval: 500, sends: 6 };
/** Longer in all than the grace (T3) of a talker whom the request pre-empts. */
const t101: Repetition = { interval: 500, sends: 11 };
/** A server that has just taken the call over may not know every participant yet. */
const t101Resuming: Repetition = { interval: 100, sends: 50 };
const t104: Repetition = { interval: 1000, sends: 3 };
const t103 = 4000;
/** Well under the server's T1, whose expiry also brings Floor Idle. */
const stillTalking = 500;

/** The floor participant of TS 24.380 6.2.4. A button that is still down accepts a queued grant, so T132 never runs. */
export class FloorParticipant {
  /** A re-INVITE that asks for the floor is under way. Floor Granted can overtake its 200. */
  offered = false;
  readonly #outside: Context;
  #state: FloorState = 'Start-stop';
  /** T100, T101 or T104: no two run at once. */
  #repeat: Timer | undefined;
  #endOfMedia: Timer | undefined;
  #lastHeard = 0;
  #lastSpoke = 0;
  /** What the user was last told of others, so that repeated messages are reported once. */
  #told: string | undefined;
  #priority: number | undefined;
  #resuming = false;

  constructor(outside: Context) {
    this.#outside = outside;
  }

  get state(): FloorState {
    return this.#state;
  }

  /** The user is waiting for the floor. */
  get waiting(): boolean {
    return this.#state === 'U: pending Request' || this.#state === 'U: queued';
  }

  /** 6.2.4.2 */
  start(): void {
    this.#enter('U: has no permission');
  }

  /** The floor was asked for in SIP, and the answer has accepted the request or granted it. */
  expect(how: 'requested' | 'granted', priority?: number): void {
    if (this.#state === 'U: has permission' || this.#state === 'Start-stop') return;
    this.#priority = priority;
    if (how === 'granted') return this.#grant();
    if (this.#state === 'U: queued') return;
    this.#enter('U: pending Request');
    this.#repeatRequest(t101);
  }

  press(priority?: number): void {
    if (this.#state !== 'U: has no permission' && this.#state !== 'U: pending Release') return;
    this.#priority = priority;
    this.#request(t101);
  }

  release(): void {
    if (this.waiting || this.#state === 'U: has permission') this.#release();
  }

  askPosition(): void {
    if (this.#state !== 'U: queued' || this.#repeat) return;
    const ask = (): void => this.#outside.send({ type: 'queue-position-request' });
    ask();
    this.#repeatUnder(t104, ask, () => this.#giveUp());
  }

  /** Another floor control server has the call now, and knows nothing of the floor. */
  resume(): void {
    this.#told = undefined;
    if (this.waiting || this.#state === 'U: has permission') this.#request(t101Resuming);
    else if (this.#state === 'U: pending Release') this.#enter('U: has no permission');
  }

  /** RTP has arrived. */
  heard(): void {
    this.#lastHeard = this.#outside.clock.now();
    if (!this.#endOfMedia && this.#state === 'U: has no permission') this.#watchMedia(t103);
  }

  /** RTP has left. */
  spoke(): void {
    this.#lastSpoke = this.#outside.clock.now();
  }

  stop(): void {
    this.#enter('Start-stop');
  }

  receive(message: FloorMessage): void {
    if (this.#state === 'Start-stop') return;
    if (message.ackRequired) this.#outside.send(floorAck(message, ackSource.participant));
    switch (message.type) {
      case 'granted':
        if (this.waiting || this.offered) return this.#grant(message.duration);
        // Nobody here wants it, and the others would wait for T1.
        return this.#state === 'U: has no permission' ? this.#release() : undefined;
      case 'taken':
        return this.#taken(message);
      case 'idle':
        return this.#talking() ? this.resume() : this.#idle();
      case 'deny':
        return this.#denied(message.reject?.cause ?? denyCause.other);
      case 'revoke':
        if (message.reject?.cause === revokeCause.noPermission && (this.#talking() || this.#resuming))
          return this.#askAgain();
        return this.#revoked(message.reject?.cause ?? revokeCause.other);
      case 'queue-position-info':
        return this.#queued(message.queue?.position);
      default:
        return;
    }
  }

  /**
   * A server that calls the floor idle, or not ours, in the middle of our talk burst has just taken the call over.
   * No re-INVITE says so when our own ports have stayed where they were.
   */
  #talking(): boolean {
    return this.#state === 'U: has permission' && this.#outside.clock.now() - this.#lastSpoke < stillTalking;
  }

  /** The release ends the server's repeats of Floor Revoke. */
  #askAgain(): void {
    this.#outside.send({ type: 'release', indicator: this.#outside.indicator() });
    this.resume();
  }

  #grant(duration?: number): void {
    this.spoke();
    this.#enter('U: has permission');
    this.#told = undefined;
    this.#outside.report({ type: 'granted', duration });
  }

  /** A request stays pending: Deny, Queue Position Info or a pre-empting grant will settle it. */
  #taken({ grantedParty: talker, talkerSsrc }: FloorMessage<'taken'>): void {
    if (!this.waiting) {
      this.#enter('U: has no permission');
      this.heard();
    }
    this.#tell(`taken ${talker} ${talkerSsrc}`, { type: 'taken', talker });
  }

  #idle(): void {
    if (this.#state === 'U: queued') this.#told = undefined;
    if (this.#state !== 'U: pending Request') this.#enter('U: has no permission');
    this.#tell('idle', { type: 'idle' });
  }

  #denied(cause: number): void {
    if (!this.waiting || (this.#resuming && cause === denyCause.onlyOneParticipant)) return;
    this.#enter('U: has no permission');
    this.#outside.report({ type: 'denied', cause, reason: reasonOf('denied', cause) });
  }

  #revoked(cause: number): void {
    const had = this.#state === 'U: has permission';
    if (had || this.#state === 'U: has no permission') this.#release();
    if (had) this.#outside.report({ type: 'revoked', cause, reason: reasonOf('revoked', cause) });
  }

  #queued(position: number | undefined): void {
    if (!this.waiting) return;
    if (position === queuePosition.notQueued) return this.#denied(denyCause.other);
    this.#enter('U: queued');
    this.#outside.report({ type: 'queued', position: position === queuePosition.withheld ? undefined : position });
  }

  #request(repetition: Repetition): void {
    this.#enter('U: pending Request');
    this.#resuming = repetition === t101Resuming;
    this.#sendRequest();
    this.#repeatRequest(repetition);
  }

  #repeatRequest(repetition: Repetition): void {
    this.#repeatUnder(
      repetition,
      () => this.#sendRequest(),
      () => this.#giveUp(),
    );
  }

  #sendRequest(): void {
    this.#outside.send({ type: 'request', priority: this.#priority, indicator: this.#outside.indicator() });
  }

  #release(): void {
    const send = (): void => this.#outside.send({ type: 'release', indicator: this.#outside.indicator() });
    this.#enter('U: pending Release');
    send();
    this.#repeatUnder(t100, send, () => this.#enter('U: has no permission'));
  }

  /** C101 or C104 has run out. */
  #giveUp(): void {
    if (this.#state === 'U: queued') this.#release();
    else this.#enter('U: has no permission');
    this.#outside.report({ type: 'timeout' });
  }

  /** The first send has been made. */
  #repeatUnder({ interval, sends }: Repetition, send: () => void, exhausted: () => void): void {
    this.#repeat = this.#outside.clock.after(interval, () => {
      if (sends === 1) return exhausted();
      send();
      this.#repeatUnder({ interval, sends: sends - 1 }, send, exhausted);
    });
  }

  /** T103, restarted when it falls due and not for every packet. */
  #watchMedia(delay: number): void {
    const { clock } = this.#outside;
    this.#endOfMedia = clock.after(delay, () => {
      const left = this.#lastHeard + t103 - clock.now();
      if (left > 0) return this.#watchMedia(left);
      this.#idle();
    });
  }

  #tell(news: string, event: FloorEvent): void {
    if (this.#told === news) return;
    this.#told = news;
    this.#outside.report(event);
  }

  #enter(state: FloorState): void {
    this.#repeat?.cancel();
    this.#endOfMedia?.cancel();
    this.#repeat = this.#endOfMedia = undefined;
    this.#resuming = false;
    this.#state = state;
  }
}
