import type { HostPort } from '../../../shared/address/host-port.ts';
import { samePlace } from '../../../shared/rtp/latch.ts';
import { RtpError, rtpHeaderLength } from '../../../shared/rtp/packet.ts';
import { decodeReport } from '../../../shared/rtp/rtcp.ts';
import { reportDelay, RtcpSession } from '../../../shared/rtp/rtcp-session.ts';
import type { AudioStream } from '../../../shared/sdp/description.ts';
import { rtcpPortOf } from '../../../shared/sdp/negotiation.ts';
import type { Clock, Timer } from '../../../shared/time/clock.ts';

/** Milliseconds: longer than two of the longest report intervals, so one lost report is not taken for silence. */
const silenceLimit = 16_000;

interface Owner {
  send(datagram: Buffer, to: HostPort): void;
  /** Called once each time the server's reports stop. */
  silent(): void;
}

/** The RTCP of a session's speech. An SRTP stream has none, as the server holds no key to protect it with. */
export class Reports {
  readonly #clock: Clock;
  readonly #ssrc: number;
  readonly #owner: Owner;
  readonly #session = new RtcpSession(16_000);
  #server: HostPort | undefined;
  #heardAt: number | undefined;
  #timer: Timer | undefined;

  constructor(clock: Clock, ssrc: number, owner: Owner) {
    this.#clock = clock;
    this.#ssrc = ssrc;
    this.#owner = owner;
  }

  point(audio: AudioStream | undefined): void {
    const port = audio && !audio.secure ? rtcpPortOf(audio) : undefined;
    const server = audio && port ? { address: audio.address, port } : undefined;
    if (server && samePlace(this.#server, server)) return;
    this.stop();
    this.#server = server;
    if (server) this.#reportLater(server);
  }

  sent(packet: Buffer): void {
    this.#session.countSent(packet, packet.length - rtpHeaderLength, this.#clock.now());
  }

  received(packet: Buffer): void {
    this.#session.countReceived(packet, this.#clock.now());
  }

  take(datagram: Buffer, source: HostPort): void {
    if (!samePlace(this.#server, source)) return;
    try {
      this.#session.take(decodeReport(datagram), this.#clock.now());
      this.#heardAt = this.#clock.now();
    } catch (error) {
      if (!(error instanceof RtpError)) throw error;
    }
  }

  stop(): void {
    this.#timer?.cancel();
    this.#server = this.#heardAt = undefined;
  }

  #reportLater(server: HostPort): void {
    this.#timer = this.#clock.after(reportDelay(), () => {
      const now = this.#clock.now();
      this.#reportLater(server);
      this.#owner.send(this.#session.report(this.#ssrc, now).datagram, server);
      if (now - (this.#heardAt ?? now) <= silenceLimit) return;
      this.#heardAt = undefined;
      this.#owner.silent();
    });
  }
}
