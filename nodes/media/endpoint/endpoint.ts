import { randomInt } from 'node:crypto';
import { decodeClientKey } from '../../../shared/security/client-key.ts';
import { Srtcp } from '../../../shared/security/srtcp.ts';
import type { HostPort } from '../../../shared/address/host-port.ts';
import { ControlPacketError, withSsrc } from '../../../shared/floor/app-packet.ts';
import type { CallMessage } from '../../../shared/floor/call-message.ts';
import { type ControlPacket, decodeControlPackets } from '../../../shared/floor/control-packet.ts';
import { isFloorAnswer } from '../../../shared/floor/floor-message.ts';
import { isStun, StunError } from '../../../shared/ice/stun.ts';
import type { LinkReport } from '../../../shared/messages/link.ts';
import type { Ports, Remote } from '../../../shared/messages/media.ts';
import { Latch } from '../../../shared/rtp/latch.ts';
import { isRtp, payloadTypeOf, RtpError, rtpHeaderLength, ssrcOf } from '../../../shared/rtp/packet.ts';
import { decodeReport, isReport } from '../../../shared/rtp/rtcp.ts';
import type { MediaContext } from '../context/context.ts';
import type { PortPair } from '../udp/port-pool.ts';
import type { SendQueue } from '../udp/send-queue.ts';
import { inFloorOrder } from './floor-order.ts';
import type { IceLite } from './ice-lite.ts';
import { PacketRateLimit } from './packet-rate-limit.ts';
import type { Path, PathListener, StreamName } from './path.ts';
import { Reports } from './reports.ts';
import type { Speech } from './speech.ts';
import { needsAdapting, SpeechAdapter } from './speech-adapter.ts';

const largestPacket = 1500;
const earlyPackets = 4;

/** One client's audio and floor streams, on ports of its own or on a shared pair. Only that client's packets get past it. */
export class Endpoint implements Path {
  listener: PathListener | undefined;
  onCallControl: ((message: CallMessage) => void) | undefined;
  heardAt: number;
  readonly #context: MediaContext;
  readonly #ice: Readonly<Record<StreamName, IceLite>> | undefined;
  readonly #rateLimit = new PacketRateLimit();
  #pair: PortPair;
  #queue: SendQueue;
  /** The place in the queue of the last control packet. */
  #lastControl = 0;
  #latches = { audio: new Latch(), floor: new Latch() };
  #remote: Remote | undefined;
  /** Under a CSK. The SSRC is this endpoint's own, so that no other call or node makes the same nonces. */
  #protection: { readonly srtcp: Srtcp; readonly ssrc: number } | undefined;
  #reports: Reports | undefined;
  #adapter: SpeechAdapter | undefined;
  /** A client's first packets can overtake its SIP answer. */
  #early: { stream: StreamName; datagram: Buffer; source: HostPort }[] | undefined;

  constructor(context: MediaContext, pair: PortPair, queue: SendQueue, ice?: Readonly<Record<StreamName, IceLite>>) {
    this.heardAt = context.clock.now();
    this.#context = context;
    this.#pair = pair;
    this.#queue = queue;
    this.#ice = ice;
    this.#listen();
  }

  get ports(): Ports {
    const { address, address6 } = this.#context.pool;
    return { address, ...(address6 && { address6 }), audio: this.#pair.audio.number, floor: this.#pair.floor.number };
  }

  get link(): LinkReport | undefined {
    return this.#reports?.link;
  }

  /** Whether a packet of the client's has come on this stream, and there is no sign that it has moved since. */
  isLatched(stream: StreamName): boolean {
    return this.#latches[stream].isSettled;
  }

  /** Leaves the shared pair for ports of its own, where latching starts over. */
  moveTo(pair: PortPair): void {
    this.#pair = pair;
    this.#latches = { audio: new Latch(), floor: new Latch() };
    this.#listen();
    if (this.#remote) this.expect(this.#remote);
  }

  /** A pre-established session sends through the queue of the call that it is in. */
  useQueue(queue: SendQueue): void {
    if (queue !== this.#queue) this.#lastControl = 0;
    this.#queue = queue;
  }

  /** True if the floor port's far end has changed. */
  expect(remote: Remote): boolean {
    const { source, relatch } = remote;
    const now = this.#context.clock.now();
    if (relatch && relatch.at !== this.#remote?.relatch?.at)
      for (const ice of Object.values(this.#ice ?? {})) ice.allowMove();
    if (remote.modes) this.#context.transcoders.prepare();
    if (!remote.internal) this.#reports ??= new Reports(this.#context, (datagram) => this.#sendReport(datagram));
    if (remote.floorKey !== this.#remote?.floorKey) {
      const key = remote.floorKey === undefined ? undefined : decodeClientKey(remote.floorKey);
      this.#protection = key && { srtcp: new Srtcp(key, now), ssrc: randomInt(2 ** 32) };
    }
    this.#remote = remote;
    this.#ice?.audio.expect(remote.audio.iceUfrag);
    this.#ice?.floor.expect(remote.floor?.iceUfrag);
    this.#latches.audio.expect(remote.audio, source, now, relatch);
    return this.#latches.floor.expect(remote.floor, source, now, relatch);
  }

  /** Handles what came before `expect`. */
  receiveEarly(): void {
    const early = this.#early;
    this.#early = undefined;
    if (early) for (const { stream, datagram, source } of early) this.receive(stream, datagram, source);
  }

  sendSpeech(speech: Speech): void {
    const remote = this.#remote;
    if (!remote || !this.#latches.audio.target || remote.deaf) return;
    const { counters } = this.#context;
    if (this.#queue.isOverloaded) return void counters.dropped.overload++;
    if (needsAdapting(speech, remote) || this.#adapter?.continues(speech)) {
      this.#adapter ??= new SpeechAdapter(this.#context, remote, (packet) => this.#sendRtp(packet));
      if (!this.#adapter.push(speech, remote)) counters.dropped.malformed++;
      return;
    }
    const packet = speech.in(remote.format);
    if (packet) this.#sendRtp(packet);
    else counters.dropped.malformed++;
  }

  /** An answer to the client's own floor request does not wait behind speech. All else keeps its place in the queue. */
  sendControl(packet: Buffer): void {
    const { target } = this.#latches.floor;
    if (!target) return;
    // Else the end of a talk burst would follow the message that announces the next talker.
    this.#adapter?.flush();
    const ssrc = this.#remote?.floorSsrc ?? this.#protection?.ssrc;
    const addressed = ssrc === undefined ? packet : withSsrc(packet, ssrc);
    const datagram = this.#protection?.srtcp.protect(addressed) ?? addressed;
    if (this.#lastControl <= this.#queue.sent && isFloorAnswer(packet)) this.#pair.floor.send(datagram, target);
    else this.#lastControl = this.#queue.add(this.#pair.floor, datagram, target);
  }

  close(): void {
    this.#latches.audio.target = this.#latches.floor.target = undefined;
    this.listener = this.onCallControl = undefined;
    this.#reports?.stop();
    this.#adapter?.close();
    if (!this.#pair.audio.shared) this.#context.pool.release(this.#pair);
  }

  receive(stream: StreamName, datagram: Buffer, source: HostPort): void {
    const { counters, pool } = this.#context;
    const latch = this.#latches[stream];
    const remote = this.#remote;
    if (datagram.length > largestPacket) return void counters.dropped.malformed++;
    if (isStun(datagram)) return this.#check(stream, datagram, source);
    if (!remote) {
      if ((this.#early ??= []).push({ stream, datagram, source }) > earlyPackets) this.#early.shift();
      return;
    }
    const now = this.#context.clock.now();
    const ssrc = senderOf(stream, datagram);
    const latched = latch.holds(source);
    // A client's SDP that names one of our own ports would send speech round in a loop.
    const mayLatch = !latched && latch.mayTake(source, ssrc, now) && (remote.internal || !pool.owns(source));
    const isAdmitted = latched || mayLatch;
    const hasReport = isReport(datagram) && (latched || this.#admitsReport(remote, source, datagram.readUInt32BE(4)));
    if (!isAdmitted && !hasReport) return void counters.dropped.stranger++;
    if (!this.#rateLimit.spend()) return this.#context.main.sendLazily('limitReached', 'media-packet-rate');
    if (hasReport && !remote.secure) this.#report(datagram, now);
    if (!isAdmitted) return;
    if (latched) this.#heard(stream);
    if (stream === 'audio') this.#audio(datagram, remote, latched ? undefined : source);
    else this.#control(datagram, latched ? undefined : source);
    if (latch.holds(source)) latch.heard(ssrc, now);
  }

  #sendRtp(packet: Buffer): void {
    const { target } = this.#latches.audio;
    if (!target) return;
    this.#queue.add(this.#pair.audio, packet, target);
    this.#context.counters.rtp.out++;
  }

  /** Our floor port is the one after the audio port, and so is also where RTCP comes and goes. SRTCP would need the key. */
  #sendReport(datagram: Buffer): void {
    const { rtcpPort, floor, secure } = this.#remote ?? {};
    if (rtcpPort === undefined || secure) return;
    const target = rtcpPort === floor?.port ? this.#latches.floor.target : this.#latches.audio.reportTarget(rtcpPort);
    if (target) this.#pair.floor.send(datagram, target);
  }

  #admitsReport({ rtcpPort }: Remote, source: HostPort, ssrc: number): boolean {
    return (
      rtcpPort !== undefined &&
      !this.#context.pool.owns(source) &&
      this.#latches.audio.admitsReport(source, ssrc, rtcpPort)
    );
  }

  #report(datagram: Buffer, now: number): void {
    try {
      this.#reports?.take(decodeReport(datagram), now);
    } catch (error) {
      if (!(error instanceof RtpError)) throw error;
      this.#context.counters.dropped.malformed++;
    }
  }

  #listen(): void {
    if (this.#pair.audio.shared) return;
    this.#pair.audio.receiver = (datagram, source) => this.receive('audio', datagram, source);
    this.#pair.floor.receiver = (datagram, source) => this.receive('floor', datagram, source);
  }

  #audio(datagram: Buffer, remote: Remote, newSource: HostPort | undefined): void {
    // RFC 6263: an empty datagram, an empty payload and an unknown payload type are all keep-alives.
    const rtp = isRtp(datagram);
    if (newSource && (rtp || datagram.length === 0)) this.#latch('audio', newSource, 'packet');
    if (!rtp || datagram.length === rtpHeaderLength) return;
    const payloadType = payloadTypeOf(datagram);
    const format = remote.offered?.find((one) => one.payloadType === payloadType) ?? remote.format;
    if (payloadType !== format.payloadType) return;
    this.#reports?.countSpeech(datagram, this.heardAt);
    const { counters } = this.#context;
    counters.rtp.in++;
    if (this.listener) this.listener.speech(datagram, format);
    else counters.dropped['no-call']++;
  }

  #control(datagram: Buffer, newSource: HostPort | undefined): void {
    const { dropped } = this.#context.counters;
    const clear = this.#protection && datagram.length > 0 ? this.#protection.srtcp.unprotect(datagram) : datagram;
    if (!clear) return void (isReport(datagram) || dropped.stranger++);
    let packets: ControlPacket[];
    try {
      packets = datagram.length === 0 ? [] : decodeControlPackets(clear);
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
      else if (this.listener)
        inFloorOrder(this.#queue, this.#pair.audio, message, () => this.listener?.floor(message, ssrc));
      else dropped['no-call']++;
    }
  }

  #check(stream: StreamName, datagram: Buffer, source: HostPort): void {
    try {
      const checked = this.#ice?.[stream].answer(datagram, source, this.#context.clock.now());
      if (checked) this.#pair[stream].send(checked.response, source);
      if (checked?.selected) this.#latch(stream, source, 'ice');
      else if (this.#latches[stream].holds(source)) this.#heard(stream);
    } catch (error) {
      if (!(error instanceof StunError)) throw error;
      this.#context.counters.dropped.ice++;
    }
  }

  #latch(stream: StreamName, source: HostPort, basis: 'packet' | 'ice'): void {
    this.#heard(stream);
    if (!this.#latches[stream].take(source, basis, this.heardAt)) return;
    this.#latches[stream === 'audio' ? 'floor' : 'audio'].siblingMoved(this.heardAt);
    this.listener?.relatched(stream);
  }

  #heard(stream: StreamName): void {
    this.heardAt = this.#context.clock.now();
    this.#ice?.[stream].heard(this.heardAt);
  }
}

/** The SSRC of whoever sent an RTP packet, or an RTCP packet such as a floor message. */
function senderOf(stream: StreamName, datagram: Buffer): number | undefined {
  if (stream === 'audio' && isRtp(datagram)) return ssrcOf(datagram);
  return datagram.length >= 8 ? datagram.readUInt32BE(4) : undefined;
}
