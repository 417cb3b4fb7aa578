import type { HostPort } from '../../shared/address/host-port.ts';
import { ControlPacketError, withSsrc } from '../../shared/floor/app-packet.ts';
import type { CallMessage } from '../../shared/floor/call-message.ts';
import { type ControlPacket, decodeControlPackets } from '../../shared/floor/control-packet.ts';
import { isStun, StunError } from '../../shared/ice/stun.ts';
import type { Ports, Remote } from '../../shared/messages/media.ts';
import { isRtp, payloadTypeOf, rtpHeaderLength } from '../../shared/rtp/packet.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import type { Clock } from '../../shared/time/clock.ts';
import type { IceLite } from './ice-lite.ts';
import { Latch } from './latch.ts';
import type { MediaMetrics } from './metrics.ts';
import { PacketRateLimit } from './packet-rate-limit.ts';
import type { Path, PathListener } from './path.ts';
import type { PortPair, PortPool } from './port-pool.ts';
import type { Speech } from './speech.ts';

type StreamName = keyof PortPair;

export interface EndpointContext {
  readonly clock: Clock;
  readonly pool: PortPool;
  readonly metrics: MediaMetrics;
  readonly telemetry: Telemetry;
}

const largestPacket = 1500;
const earlyPackets = 4;

/** One client's audio and floor ports. Only packets of that client get past it. */
export class Endpoint implements Path {
  readonly ports: Ports;
  listener: PathListener | undefined;
  onCallControl: ((message: CallMessage) => void) | undefined;
  heardAt: number;
  readonly #outside: EndpointContext;
  readonly #pair: PortPair;
  readonly #ice: Readonly<Record<StreamName, IceLite>> | undefined;
  readonly #latches = { audio: new Latch(), floor: new Latch() };
  readonly #allowance = new PacketRateLimit();
  #remote: Remote | undefined;
  /** A client's first packets can overtake its SIP answer. */
  #early: { stream: StreamName; datagram: Buffer; source: HostPort }[] | undefined;

  constructor(outside: EndpointContext, pair: PortPair, ice?: Readonly<Record<StreamName, IceLite>>) {
    this.ports = { address: outside.pool.address, audio: pair.audio.number, floor: pair.floor.number };
    this.heardAt = outside.clock.now();
    this.#outside = outside;
    this.#pair = pair;
    this.#ice = ice;
    pair.audio.receiver = (datagram, source) => this.#receive('audio', datagram, source);
    pair.floor.receiver = (datagram, source) => this.#receive('floor', datagram, source);
  }

  /** True if the floor port's far end has changed. */
  expect(remote: Remote): boolean {
    this.#remote = remote;
    this.#ice?.audio.expect(remote.audio.iceUfrag);
    this.#ice?.floor.expect(remote.floor?.iceUfrag);
    this.#latches.audio.expect(remote.audio, remote.source);
    return this.#latches.floor.expect(remote.floor, remote.source);
  }

  /** Handles what came before `expect`. */
  receiveEarly(): void {
    const early = this.#early;
    this.#early = undefined;
    if (early) for (const { stream, datagram, source } of early) this.#receive(stream, datagram, source);
  }

  sendSpeech(speech: Speech): void {
    const remote = this.#remote;
    const { target } = this.#latches.audio;
    if (!remote || !target || remote.deaf) return;
    const packet = speech.in(remote.format);
    if (packet) {
      this.#pair.audio.send(packet, target);
      this.#outside.metrics.rtp.out++;
    } else this.#outside.metrics.dropped.malformed++;
  }

  sendControl(packet: Buffer): void {
    const { target } = this.#latches.floor;
    const ssrc = this.#remote?.floorSsrc;
    if (target) this.#pair.floor.send(ssrc === undefined ? packet : withSsrc(packet, ssrc), target);
  }

  close(): void {
    this.#latches.audio.target = this.#latches.floor.target = undefined;
    this.listener = this.onCallControl = undefined;
    this.#outside.pool.release(this.#pair);
  }

  #receive(stream: StreamName, datagram: Buffer, source: HostPort): void {
    const { metrics, pool } = this.#outside;
    const latch = this.#latches[stream];
    const remote = this.#remote;
    if (datagram.length > largestPacket) return void metrics.dropped.malformed++;
    if (isStun(datagram)) return this.#check(stream, datagram, source);
    if (!remote) {
      if ((this.#early ??= []).push({ stream, datagram, source }) > earlyPackets) this.#early.shift();
      return;
    }
    const latched = latch.holds(source);
    // A client's SDP that names one of our own ports would send speech round in a loop.
    if (!latched && (!latch.mayTake(source) || (!remote.internal && pool.owns(source))))
      return void metrics.dropped.stranger++;
    if (!this.#allowance.spend()) return this.#outside.telemetry.limitReached('media-packet-rate');
    if (latched) this.#heard(stream);
    if (stream === 'audio') this.#audio(datagram, remote, latched ? undefined : source);
    else this.#control(datagram, latched ? undefined : source);
  }

  #audio(datagram: Buffer, { format }: Remote, newSource: HostPort | undefined): void {
    // RFC 6263: an empty datagram, an empty payload and an unknown payload type are all keep-alives.
    const rtp = isRtp(datagram);
    if (newSource && (rtp || datagram.length === 0)) this.#latch('audio', newSource, 'packet');
    if (!rtp || datagram.length === rtpHeaderLength || payloadTypeOf(datagram) !== format.payloadType) return;
    const { metrics } = this.#outside;
    metrics.rtp.in++;
    if (this.listener) this.listener.speech(datagram, format);
    else metrics.dropped['no-call']++;
  }

  #control(datagram: Buffer, newSource: HostPort | undefined): void {
    const { dropped } = this.#outside.metrics;
    let packets: ControlPacket[];
    try {
      packets = datagram.length === 0 ? [] : decodeControlPackets(datagram);
    } catch (error) {
      if (!(error instanceof ControlPacketError)) throw error;
      return void dropped.malformed++;
    }
    // Reports alone do not latch: the audio stream's RTCP comes to this port too, from another port of the client.
    if (newSource && (packets.length > 0 || datagram.length === 0)) this.#latch('floor', newSource, 'packet');
    for (const { name, message, ssrc } of packets) {
      if (name === 'MCPC') this.onCallControl?.(message);
      // A Floor Ack of nothing is a keep-alive.
      else if (message.type === 'ack' && message.acknowledged === undefined) continue;
      else if (this.listener) this.listener.floor(message, ssrc);
      else dropped['no-call']++;
    }
  }

  #check(stream: StreamName, datagram: Buffer, source: HostPort): void {
    try {
      const checked = this.#ice?.[stream].answer(datagram, source, this.#outside.clock.now());
      if (checked) this.#pair[stream].send(checked.response, source);
      if (checked?.selected) this.#latch(stream, source, 'ice');
      else if (this.#latches[stream].holds(source)) this.#heard(stream);
    } catch (error) {
      if (!(error instanceof StunError)) throw error;
      this.#outside.metrics.dropped.ice++;
    }
  }

  #latch(stream: StreamName, source: HostPort, basis: 'packet' | 'ice'): void {
    this.#heard(stream);
    if (this.#latches[stream].take(source, basis)) this.listener?.found(stream);
  }

  #heard(stream: StreamName): void {
    this.heardAt = this.#outside.clock.now();
    this.#ice?.[stream].heard(this.heardAt);
  }
}
