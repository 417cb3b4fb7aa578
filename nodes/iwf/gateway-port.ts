import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import type { HostPort } from '../../shared/address/host-port.ts';
import { familyOf, isWildcard } from '../../shared/address/ip.ts';
import { decodeG711, encodeG711, g711Rate } from '../../shared/audio/g711.ts';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { Latch } from '../../shared/rtp/latch.ts';
import { decodeRtp, encodeRtp, RtpError } from '../../shared/rtp/packet.ts';
import { decodeReport } from '../../shared/rtp/rtcp.ts';
import { reportDelay, RtcpSession } from '../../shared/rtp/rtcp-session.ts';
import type { Codec } from '../../shared/sdp/description.ts';
import { isOnHold } from '../../shared/sdp/negotiation.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { CallFailure } from './call-failure.ts';
import { Continuity } from './continuity.ts';
import { eventCodec, type GatewayMedia, isG711, offeredCodecs } from './gateway-sdp.ts';
import type { Iwf } from './iwf.ts';
import { TelephoneEvents } from './telephone-events.ts';

/** 200 ms, which RFC 3551 4.2 asks a receiver to accept. */
const longestPayload = 1600;
/** Milliseconds without new samples after which those that do not fill a packet are sent as they are. */
const flushDelay = 200;

async function bind(address: string, port: number): Promise<Socket | undefined> {
  const socket = createSocket(familyOf(address) === 'ipv6' ? 'udp6' : 'udp4');
  try {
    await once(socket.bind(port, address), 'listening');
    return socket;
  } catch (error) {
    socket.close();
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return undefined;
    throw error;
  }
}

/** Binds the even ports of the range in turn, so that a port rests between calls. RTCP has the odd one above. */
export function portOpener(iwf: Iwf): () => Promise<GatewayPort> {
  const { ports, listen } = iwf.settings;
  const first = ports.first + (ports.first % 2);
  const count = Math.floor((ports.last - first) / 2) + 1;
  let turn = randomInt(count);
  return async () => {
    for (let tries = 0; tries < count; tries++) {
      const port = first + 2 * (turn++ % count);
      const rtp = await bind(listen.address, port);
      if (!rtp) continue;
      // Speech matters more than reports on it, so a call goes ahead without its RTCP port.
      const rtcp = port < ports.last ? await bind(listen.address, port + 1).catch(() => undefined) : undefined;
      return new GatewayPort(iwf, rtp, rtcp);
    }
    iwf.telemetry.limitReached('iwf-ports');
    throw new CallFailure(503, 'every port of iwf.ports is in use');
  };
}

/** The RTP and RTCP of one call with a gateway, as samples at 8 kHz and DTMF digits. */
export class GatewayPort extends EventEmitter<{ samples: [Int16Array]; digit: [string] }> {
  readonly number: number;
  readonly #iwf: Iwf;
  readonly #socket: Socket;
  readonly #rtcpSocket: Socket | undefined;
  readonly #latch = new Latch();
  readonly #continuity = new Continuity(g711Rate);
  readonly #events = new TelephoneEvents();
  readonly #rtcp = new RtcpSession(g711Rate);
  readonly #next = {
    ssrc: randomInt(2 ** 32),
    sequence: randomInt(2 ** 15),
    timestamp: randomInt(2 ** 31),
    marker: true,
  };
  #agreed:
    { readonly media: GatewayMedia; readonly described: HostPort; readonly codecs: readonly Codec[] } | undefined;
  #relatches = 0;
  #unsent: Int16Array = new Int16Array();
  #flushTimer: Timer | undefined;
  #reportTimer: Timer | undefined;

  constructor(iwf: Iwf, socket: Socket, rtcpSocket: Socket | undefined) {
    super();
    this.#iwf = iwf;
    this.#socket = socket;
    this.#rtcpSocket = rtcpSocket;
    this.number = socket.address().port;
    const listen = (from: Socket | undefined, receive: (datagram: Buffer, source: HostPort) => void): void => {
      from?.on('error', (error) => iwf.telemetry.log.debug({ err: error }, 'a packet to a gateway was lost'));
      from?.on('message', (datagram, source) => {
        try {
          if (source.port !== 0) receive(datagram, source);
        } catch (error) {
          if (!(error instanceof RtpError)) throw error;
        }
      });
    };
    listen(socket, (datagram, source) => this.#receive(datagram, source));
    listen(rtcpSocket, (datagram, source) => this.#receiveReport(datagram, source));
  }

  /**
   * `ours` are the codecs of our own SDP, whose numbers the gateway sends with (RFC 3264 5.1). An SDP that names an
   * unlisted host is taken to come from behind NAT: speech goes to the SIP's host.
   */
  point(media: GatewayMedia, ours: readonly Codec[], signalledFrom: string): void {
    const { address, port } = media.remote;
    const isDirect = this.#iwf.gateways.lists({ address });
    const described = { address: isDirect ? address : signalledFrom, port, substituted: !isDirect };
    // Many gateways send with their own numbers, or in either law that was offered, so those are understood too.
    const codecs = [...ours, media.speech, ...(media.events ? [media.events] : []), ...offeredCodecs.filter(isG711)];
    this.#agreed = { media, described, codecs };
    this.#latch.expect(described, signalledFrom, this.#iwf.clock.now());
    if (!this.#reportTimer) this.#reportLater();
  }

  /** The gateway has sent a re-INVITE or UPDATE, so its speech may come from a new port. */
  relatch(signalledFrom: string, newFlow: boolean): void {
    const relatch = { at: ++this.#relatches, newFlow };
    this.#latch.expect(this.#agreed?.described, signalledFrom, this.#iwf.clock.now(), relatch);
  }

  /** Any number of samples. They leave in packets of the gateway's ptime. */
  send(samples: Int16Array): void {
    const size = this.#agreed?.media.packetSamples;
    if (size === undefined) return;
    let unsent = joinSamples([this.#unsent, samples]);
    for (; unsent.length >= size; unsent = unsent.subarray(size)) this.#sendPacket(unsent.subarray(0, size));
    this.#unsent = unsent;
    this.#flushTimer?.cancel();
    if (unsent.length > 0) this.#flushTimer = this.#iwf.clock.after(flushDelay, () => this.skip(0));
  }

  /** Lets this many samples of silence pass unsent. The next packet begins a talk spurt. */
  skip(samples: number): void {
    const held = this.#unsent.length;
    const size = this.#agreed?.media.packetSamples ?? 0;
    // Silence completes the packet that was begun, as far as the pause has room for it.
    const padding = held > 0 ? Math.min(size - held, samples) : 0;
    if (held > 0) this.#sendPacket(joinSamples([this.#unsent, new Int16Array(padding)]));
    this.#unsent = new Int16Array();
    this.#next.timestamp += samples - padding;
    this.#next.marker ||= samples > padding;
  }

  close(): void {
    this.#agreed = undefined;
    this.#flushTimer?.cancel();
    this.#reportTimer?.cancel();
    this.#socket.close();
    this.#rtcpSocket?.close();
  }

  #sendPacket(samples: Int16Array): void {
    const media = this.#agreed?.media;
    const { target } = this.#latch;
    const isSent = media && target && !isOnHold(media) && !isWildcard(media.remote.address);
    if (isSent) {
      const { payloadType, name } = media.speech;
      const packet = encodeRtp({ ...this.#next, payloadType, payload: encodeG711(name, samples) });
      this.#socket.send(packet, target.port, target.address);
      this.#rtcp.countSent(packet, samples.length, this.#iwf.clock.now());
      this.#next.sequence++;
    }
    this.#next.marker = !isSent;
    this.#next.timestamp += samples.length;
  }

  #receive(datagram: Buffer, source: HostPort): void {
    const packet = decodeRtp(datagram);
    const now = this.#iwf.clock.now();
    if (!this.#agreed || packet.payload.length > longestPayload) return;
    if (!this.#latch.holds(source)) {
      if (!this.#latch.mayTake(source, packet.ssrc, now)) return;
      this.#latch.take(source, 'packet', now);
    }
    this.#latch.heard(packet.ssrc, now);
    const codec = this.#agreed.codecs.find(({ payloadType }) => payloadType === packet.payloadType);
    const isEvent = codec?.name === eventCodec.name;
    this.#rtcp.countReceived(datagram, now, !isEvent);
    const digit = isEvent ? this.#events.digitOf(packet, now) : undefined;
    if (digit !== undefined) this.emit('digit', digit);
    if (!codec || !isG711(codec)) return;
    const lost = this.#continuity.lostBefore(packet, packet.payload.length, now);
    if (lost === undefined) return;
    if (lost > 0) this.emit('samples', new Int16Array(lost));
    this.emit('samples', decodeG711(codec.name, packet.payload));
  }

  #receiveReport(datagram: Buffer, source: HostPort): void {
    const report = decodeReport(datagram);
    const rtcpPort = this.#agreed?.media.rtcpPort;
    if (rtcpPort === undefined || !this.#latch.admitsReport(source, report.ssrc, rtcpPort)) return;
    this.#iwf.metrics.quality.observe('out', this.#rtcp.take(report, this.#iwf.clock.now()));
  }

  #reportLater(): void {
    const { clock, metrics } = this.#iwf;
    this.#reportTimer = clock.after(reportDelay(), () => {
      const { datagram, measured } = this.#rtcp.report(this.#next.ssrc, clock.now());
      const rtcpPort = this.#agreed?.media.rtcpPort;
      const target = rtcpPort === undefined ? undefined : this.#latch.reportTarget(rtcpPort);
      if (target) this.#rtcpSocket?.send(datagram, target.port, target.address);
      metrics.quality.observe('in', measured);
      this.#reportLater();
    });
  }
}
