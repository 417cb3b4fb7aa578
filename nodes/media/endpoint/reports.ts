import { randomInt } from 'node:crypto';
import type { LinkReport } from '../../../shared/messages/link.ts';
import type { RtcpReport } from '../../../shared/rtp/rtcp.ts';
import { reportDelay, RtcpSession } from '../../../shared/rtp/rtcp-session.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { MediaContext } from '../context/context.ts';

/**
 * The RTCP of one endpoint. The node forwards its talkers' packets and is the source of none, so it sends receiver
 * reports (RFC 3550 7.2). They go out in silence too, as handsets take their absence for a dead link.
 */
export class Reports {
  readonly #context: MediaContext;
  readonly #send: (datagram: Buffer) => void;
  readonly #ssrc = randomInt(2 ** 32);
  readonly #session = new RtcpSession(16_000);
  #timer: Timer;

  constructor(context: MediaContext, send: (datagram: Buffer) => void) {
    this.#context = context;
    this.#send = send;
    this.#timer = this.#reportLater();
  }

  get link(): LinkReport {
    return { uplink: this.#session.received, downlink: this.#session.sent };
  }

  countSpeech(packet: Buffer, now: number): void {
    this.#session.countReceived(packet, now);
  }

  take(report: RtcpReport, now: number): void {
    const quality = this.#session.take(report, now);
    if (quality) this.#context.main.sendLazily('observeLink', 'out', quality);
  }

  stop(): void {
    this.#timer.cancel();
  }

  #reportLater(): Timer {
    const { clock, main } = this.#context;
    return clock.after(reportDelay(), () => {
      const { datagram, measured } = this.#session.report(this.#ssrc, clock.now());
      this.#timer = this.#reportLater();
      this.#send(datagram);
      if (measured) main.sendLazily('observeLink', 'in', measured);
    });
  }
}
