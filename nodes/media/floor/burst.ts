import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { Claim } from './claim.ts';
import type { FloorContext } from './control.ts';
import { FloorTimer } from './timer.ts';

const shortenedT1 = 500;
const restoredGrant = { interval: 50, sends: 40 };

export interface BurstEnds {
  /** T1 (end of media) or T3 (grace) has expired. */
  over(): void;
  /** T2 (stop talking) has expired. */
  tooLong(): void;
}

/** One talker's hold on the floor, with the timers that end it. */
export class Burst {
  readonly claim: Claim;
  readonly grantedAt: number;
  revokedFor: number | undefined;
  readonly #context: FloorContext;
  readonly #ends: BurstEnds;
  readonly #t1: FloorTimer;
  /** T2, and after a revoke T3. */
  readonly #limit: FloorTimer;
  readonly #t20: FloorTimer;
  #firstHeard: number | undefined;
  #lastHeard: number;
  #graceEnds = Infinity;

  constructor(context: FloorContext, claim: Claim, ends: BurstEnds) {
    const { clock } = context;
    this.claim = claim;
    this.grantedAt = this.#lastHeard = clock.now();
    this.#context = context;
    this.#ends = ends;
    this.#t1 = new FloorTimer(clock);
    this.#limit = new FloorTimer(clock);
    this.#t20 = new FloorTimer(clock);
  }

  granted(indicator: number): FloorMessage<'granted'> {
    const { clock, settings } = this.#context;
    const left = settings.stopTalking - (this.#firstHeard === undefined ? 0 : clock.now() - this.#firstHeard);
    const duration = Math.max(0, Math.min(Math.ceil(left / 1000), 0xffff));
    return { type: 'granted', duration, talkerSsrc: this.claim.ssrc, priority: this.claim.priority, indicator };
  }

  /** T1 is restarted when it falls due, and not for every packet. */
  watchMedia(): void {
    const { clock, settings } = this.#context;
    const left = this.#lastHeard + settings.endOfMedia - clock.now();
    if (left > 0) this.#t1.start(left, () => this.watchMedia());
    else this.#ends.over();
  }

  /** The talker's Floor Release may have been lost, so T1 is cut short unless speech comes. */
  shortenT1(): void {
    const { clock, settings } = this.#context;
    this.#lastHeard = Math.min(this.#lastHeard, clock.now() + shortenedT1 - settings.endOfMedia);
    this.watchMedia();
  }

  /** 6.3.4.4.9 */
  repeatGrant(send: () => void): void {
    const { grantedRepeat, grantedSends } = this.#context.settings;
    this.#t20.repeat(grantedRepeat, grantedSends, send);
  }

  /** A talker whose call has moved misses the grant until it has its new ports. If it has let go, it then says so. */
  repeatRestoredGrant(send: () => void): void {
    this.#t20.repeat(restoredGrant.interval, restoredGrant.sends, send);
  }

  /** 6.3.4.4.5 and 6.3.4.5.3 */
  heard(): void {
    this.#lastHeard = this.#context.clock.now();
    if (this.#firstHeard !== undefined) return;
    this.#firstHeard = this.#lastHeard;
    this.#t20.stop();
    if (this.revokedFor === undefined)
      this.#limit.start(this.#context.settings.stopTalking, () => this.#ends.tooLong());
  }

  /** 6.3.4.5.2. A second revoke can only shorten the grace. */
  revoke(cause: number, grace: number): void {
    const ends = this.#context.clock.now() + grace;
    this.revokedFor ??= cause;
    this.#t20.stop();
    if (ends >= this.#graceEnds) return;
    this.#graceEnds = ends;
    if (grace === 0) this.#ends.over();
    else this.#limit.start(grace, () => this.#ends.over());
  }

  stop(): void {
    this.#t1.stop();
    this.#limit.stop();
    this.#t20.stop();
  }
}
