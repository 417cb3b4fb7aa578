import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import type { HostPort } from '../../shared/address/host-port.ts';
import { familyOf, isWildcard } from '../../shared/address/ip.ts';
import { decodeG711, encodeG711, g711Rate } from '../../shared/audio/g711.ts';
import { decodeRtp, encodeRtp, RtpError, type RtpPacket } from '../../shared/rtp/packet.ts';
import { CallFailure } from './call-failure.ts';
import { Continuity } from './continuity.ts';
import type { GatewayMedia } from './gateway-sdp.ts';
import type { Iwf } from './iwf.ts';
import { digitOfEvent } from './keypad.ts';

/** After this many milliseconds without speech, a packet starts a new talk spurt. */
const spurtGap = 200;
/** 200 ms, which RFC 3551 4.2 asks a receiver to accept. */
const longestPayload = 1600;

/** Binds the even ports of the range in turn, so that a port rests between calls. */
export function portOpener(iwf: Iwf): () => Promise<GatewayPort> {
  const { ports, listen } = iwf.settings;
  const first = ports.first + (ports.first % 2);
  const count = Math.floor((ports.last - first) / 2) + 1;
  let turn = randomInt(count);
  return async () => {
    for (let tries = 0; tries < count; tries++) {
      const socket = createSocket(familyOf(listen.address) === 'ipv6' ? 'udp6' : 'udp4');
      try {
        await once(socket.bind(first + 2 * (turn++ % count), listen.address), 'listening');
        return new GatewayPort(iwf, socket);
      } catch (error) {
        socket.close();
        if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
      }
    }
    iwf.telemetry.limitReached('iwf-ports');
    throw new CallFailure(503, 'every port of iwf.ports is in use');
  };
}

/** The RTP of one call with a gateway, as samples at 8 kHz and DTMF digits. */
export class GatewayPort extends EventEmitter<{ samples: [Int16Array]; digit: [string] }> {
  readonly number: number;
  readonly #iwf: Iwf;
  readonly #socket: Socket;
  readonly #continuity = new Continuity(g711Rate);
  readonly #sent = { ssrc: randomInt(2 ** 32), sequence: randomInt(2 ** 15), timestamp: randomInt(2 ** 31) };
  #sentAt: number | undefined;
  #far: { media: GatewayMedia; signalledFrom: string; described: HostPort; latched?: HostPort } | undefined;
  #lastEvent: RtpPacket | undefined;

  constructor(iwf: Iwf, socket: Socket) {
    super();
    this.#iwf = iwf;
    this.#socket = socket;
    this.number = socket.address().port;
    socket.on('message', (datagram, source) => this.#receive(datagram, source));
    socket.on('error', (error) => iwf.telemetry.log.debug({ err: error }, 'RTP to a gateway was lost'));
  }

  /** An SDP that names an unlisted host is taken to come from behind NAT: speech goes to where the SIP came from. */
  point(media: GatewayMedia, signalledFrom: string): void {
    const { address, port } = media.remote;
    const described = { address: this.#iwf.gateways.lists({ address }) ? address : signalledFrom, port };
    const before = this.#far?.media.remote;
    const latched = before?.address === address && before.port === port ? this.#far?.latched : undefined;
    this.#far = { media, signalledFrom, described, latched };
  }

  send(samples: Int16Array): void {
    if (!this.#far) return;
    const { media, latched, described } = this.#far;
    const onHold = media.direction === 'sendonly' || media.direction === 'inactive' || isWildcard(media.remote.address);
    if (onHold) return;
    const now = this.#iwf.clock.now();
    const silence = now - (this.#sentAt ?? now);
    const marker = this.#sentAt === undefined || silence > spurtGap;
    if (marker) this.#sent.timestamp += Math.round((silence * g711Rate) / 1000);
    const { payloadType, name } = media.speech;
    const { address, port } = latched ?? described;
    this.#socket.send(
      encodeRtp({ ...this.#sent, marker, payloadType, payload: encodeG711(name, samples) }),
      port,
      address,
    );
    this.#sent.sequence++;
    this.#sent.timestamp += samples.length;
    this.#sentAt = now;
  }

  close(): void {
    this.#far = undefined;
    this.#socket.close();
  }

  #receive(datagram: Buffer, source: HostPort): void {
    let packet;
    try {
      packet = decodeRtp(datagram);
    } catch (error) {
      if (error instanceof RtpError) return;
      throw error;
    }
    if (!this.#far || packet.payload.length > longestPayload || !this.#admits(source)) return;
    const { speech, events } = this.#far.media;
    if (packet.payloadType === events?.payloadType) return this.#event(packet);
    // A gateway may use either law that was offered, whichever it put first.
    const law = packet.payloadType === speech.payloadType ? speech.name : staticLaws[packet.payloadType];
    const lost = law && this.#continuity.lostBefore(packet, packet.payload.length);
    if (law === undefined || lost === undefined) return;
    if (lost > 0) this.emit('samples', new Int16Array(lost));
    this.emit('samples', decodeG711(law, packet.payload));
  }

  /** The first packet from the gateway's host fixes the port. The port in its SDP can always take over. */
  #admits({ address, port }: HostPort): boolean {
    const far = this.#far;
    if (!far || port === 0) return false;
    const isFrom = (place: HostPort | undefined): boolean => place?.address === address && place.port === port;
    const isGateway = address === far.described.address || address === far.signalledFrom;
    if (isFrom(far.described) || (!far.latched && isGateway)) far.latched = { address, port };
    return isFrom(far.latched);
  }

  /** RFC 4733 2.5.1: all packets of one event have the timestamp of its start. */
  #event(packet: RtpPacket): void {
    const last = this.#lastEvent;
    const since = last?.ssrc === packet.ssrc ? (packet.timestamp - last.timestamp) | 0 : 1;
    const digit = packet.payload.length >= 4 ? digitOfEvent(packet.payload.readUInt8()) : undefined;
    if (digit === undefined || (since <= 0 && since > -g711Rate)) return;
    this.#lastEvent = packet;
    this.emit('digit', digit);
  }
}

const staticLaws: Partial<Record<number, 'PCMU' | 'PCMA'>> = { 0: 'PCMU', 8: 'PCMA' };
