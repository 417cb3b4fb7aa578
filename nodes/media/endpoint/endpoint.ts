import type { HostPort } from '../../../shared/address/host-port.ts';
import { ControlPacketError, withSsrc } from '../../../shared/floor/app-packet.ts';
import type { CallMessage } from '../../../shared/floor/call-message.ts';
import { type ControlPacket, decodeControlPackets } from '../../../shared/floor/control-packet.ts';
import { type FloorMessage, isFloorAnswer } from '../../../shared/floor/floor-message.ts';
import { isStun, StunError } from '../../../shared/ice/stun.ts';
import type { Ports, Remote } from '../../../shared/messages/media.ts';
import { isRtp, payloadTypeOf, rtpHeaderLength } from '../../../shared/rtp/packet.ts';
import type { MediaContext } from '../context/context.ts';
import type { PortPair } from '../udp/port-pool.ts';
import type { SendQueue } from '../udp/send-queue.ts';
import type { IceLite } from './ice-lite.ts';
import { Latch } from './latch.ts';
import { PacketRateLimit } from './packet-rate-limit.ts';
import type { Path, PathListener, StreamName } from './path.ts';
import type { Speech } from './speech.ts';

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
  /** A client's first packets can overtake its SIP answer. */
  #early: { stream: StreamName; datagram: Buffer; source: HostPort }[] | undefined;
  /** A Floor Release, and the messages after it, while they wait for the speech that came before. */
  #held: { readonly message: FloorMessage; readonly ssrc: number }[] | undefined;

  constructor(context: MediaContext, pair: PortPair, queue: SendQueue, ice?: Readonly<Record<StreamName, IceLite>>) {
    this.heardAt = context.clock.now();
    this.#context = context;
    this.#pair = pair;
    this.#queue = queue;
    this.#ice = ice;
    this.#listen();
  }

  get ports(): Ports {
    return { address: this.#context.pool.address, audio: this.#pair.audio.number, floor: this.#pair.floor.number };
  }

  /** Whether a packet of the client's has come on this stream. */
  isLatched(stream: StreamName): boolean {
    const latch = this.#latches[stream];
    return latch.target !== undefined && latch.holds(latch.target);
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
    if (early) for (const { stream, datagram, source } of early) this.receive(stream, datagram, source);
  }

  sendSpeech(speech: Speech): void {
    const remote = this.#remote;
    const { target } = this.#latches.audio;
    if (!remote || !target || remote.deaf) return;
    const { counters } = this.#context;
    if (this.#queue.isOverloaded) return void counters.dropped.overload++;
    const packet = speech.in(remote.format);
    if (!packet) return void counters.dropped.malformed++;
    this.#queue.add(this.#pair.audio, packet, target);
    counters.rtp.out++;
  }

  /** An answer to the client's own floor request does not wait behind speech. All else keeps its place in the queue. */
  sendControl(packet: Buffer): void {
    const { target } = this.#latches.floor;
    if (!target) return;
    const ssrc = this.#remote?.floorSsrc;
    const datagram = ssrc === undefined ? packet : withSsrc(packet, ssrc);
    if (this.#lastControl <= this.#queue.sent && isFloorAnswer(packet)) this.#pair.floor.send(datagram, target);
    else this.#lastControl = this.#queue.add(this.#pair.floor, datagram, target);
  }

  close(): void {
    this.#latches.audio.target = this.#latches.floor.target = undefined;
    this.listener = this.onCallControl = undefined;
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
    const latched = latch.holds(source);
    // A client's SDP that names one of our own ports would send speech round in a loop.
    if (!latched && (!latch.mayTake(source) || (!remote.internal && pool.owns(source))))
      return void counters.dropped.stranger++;
    if (!this.#rateLimit.spend()) return this.#context.main.sendLazily('limitReached', 'media-packet-rate');
    if (latched) this.#heard(stream);
    if (stream === 'audio') this.#audio(datagram, remote, latched ? undefined : source);
    else this.#control(datagram, latched ? undefined : source);
  }

  #listen(): void {
    if (this.#pair.audio.shared) return;
    this.#pair.audio.receiver = (datagram, source) => this.receive('audio', datagram, source);
    this.#pair.floor.receiver = (datagram, source) => this.receive('floor', datagram, source);
  }

  #audio(datagram: Buffer, { format }: Remote, newSource: HostPort | undefined): void {
    // RFC 6263: an empty datagram, an empty payload and an unknown payload type are all keep-alives.
    const rtp = isRtp(datagram);
    if (newSource && (rtp || datagram.length === 0)) this.#latch('audio', newSource, 'packet');
    if (!rtp || datagram.length === rtpHeaderLength || payloadTypeOf(datagram) !== format.payloadType) return;
    const { counters } = this.#context;
    counters.rtp.in++;
    if (this.listener) this.listener.speech(datagram, format);
    else counters.dropped['no-call']++;
  }

  #control(datagram: Buffer, newSource: HostPort | undefined): void {
    const { dropped } = this.#context.counters;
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
      else if (this.listener) this.#floor(this.listener, message, ssrc);
      else dropped['no-call']++;
    }
  }

  /** Speech comes to another socket than Floor Release does, and some of it may still be unread. */
  #floor(listener: PathListener, message: FloorMessage, ssrc: number): void {
    if (this.#held) return void this.#held.push({ message, ssrc });
    if (message.type !== 'release') return listener.floor(message, ssrc);
    const held = (this.#held = [{ message: message as FloorMessage, ssrc }]);
    this.#pair.audio.afterPendingReads(() => {
      this.#held = undefined;
      for (const one of held) this.listener?.floor(one.message, one.ssrc);
    });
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
    if (this.#latches[stream].take(source, basis)) this.listener?.relatched(stream);
  }

  #heard(stream: StreamName): void {
    this.heardAt = this.#context.clock.now();
    this.#ice?.[stream].heard(this.heardAt);
  }
}
