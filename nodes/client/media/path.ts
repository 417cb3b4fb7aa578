import type { ClientKey } from '../../../shared/security/client-key.ts';
import { Srtcp } from '../../../shared/security/srtcp.ts';
import { randomInt } from 'node:crypto';
import type { HostPort } from '../../../shared/address/host-port.ts';
import { ControlPacketError } from '../../../shared/floor/app-packet.ts';
import { type CallMessage, encodeCallMessage } from '../../../shared/floor/call-message.ts';
import { type ControlPacket, decodeControlPackets } from '../../../shared/floor/control-packet.ts';
import { ackSource } from '../../../shared/floor/floor-fields.ts';
import { encodeFloorMessage, type FloorMessage } from '../../../shared/floor/floor-message.ts';
import { encodeRtp, isRtp, rtpHeaderLength } from '../../../shared/rtp/packet.ts';
import type { SessionDescription, Stream } from '../../../shared/sdp/description.ts';
import type { Clock, Timer } from '../../../shared/time/clock.ts';
import { ClientError } from '../api/errors.ts';
import { IceAgent } from './ice.ts';
import { Port } from './port.ts';
import { Reports } from './reports.ts';

/** The server can latch only after it has read our SDP, so the first packets are repeated until speech comes. */
const openingWaits = [50, 100, 250, 600, 2000];
const keepAliveInterval = 15_000;
/** RFC 6263 4.6: a payload type that was not negotiated. */
const keepAlivePayloadType = 20;

interface Listener {
  audio(datagram: Buffer): void;
  control(packet: ControlPacket): void;
  /** The server's RTCP has stopped, so it may be sending to a port that a NAT no longer gives us. */
  silent(): void;
  /** ICE found no working pair, or lost consent. */
  failed(error: ClientError): void;
}

const streams = ['audio', 'floor'] as const;
type PerStream<Value> = Readonly<Record<(typeof streams)[number], Value>>;

/** A session's audio and floor ports, with the keep-alives, ICE checks and RTCP that run on them. */
export class MediaPath {
  readonly ssrc = randomInt(1, 2 ** 31);
  listener: Listener | undefined;
  readonly #clock: Clock;
  readonly #reports: Reports;
  #ports: PerStream<Port>;
  #closed = false;
  /** Under a CSK. */
  #srtcp: Srtcp | undefined;
  #ice: PerStream<IceAgent> | undefined;
  #remote: SessionDescription | undefined;
  #keepAlive: Timer | undefined;
  #heard = false;
  /** Settles when the ICE checks have, if any are run. */
  checked: Promise<unknown> = Promise.resolve();

  private constructor(ports: PerStream<Port>, clock: Clock) {
    this.#clock = clock;
    this.#reports = new Reports(clock, this.ssrc, {
      send: (datagram, to) => this.#ports.floor.send(datagram, to),
      silent: () => this.listener?.silent(),
    });
    this.#ports = this.#listenOn(ports);
  }

  static async open(address: string, clock: Clock, key?: ClientKey): Promise<MediaPath> {
    const path = new MediaPath(await openPorts(address), clock);
    path.#srtcp = key && new Srtcp(key, clock.now());
    return path;
  }

  /** Takes new ports if the address is another. With ICE, that is a restart. If none can be had, the old ones stay. */
  async moveTo(address: string): Promise<boolean> {
    const isNeeded = (): boolean => !this.#closed && address !== this.#ports.audio.local.address;
    const ports = isNeeded() ? await openPorts(address).catch(() => undefined) : undefined;
    if (!ports || !isNeeded()) {
      for (const name of streams) ports?.[name].close();
      return false;
    }
    for (const name of streams) ports[name].point(this.#ports[name].remote);
    this.#closePorts();
    this.#ports = this.#listenOn(ports);
    if (this.#ice) await this.gather(undefined);
    // The answer is treated as a move even if it names the same ports, so that the floor is asked for again.
    this.#remote &&= {};
    return true;
  }

  /** Sends on both ports, so that the server can latch onto whatever address a NAT now gives them. */
  announce(): void {
    if (this.#closed) return;
    this.#heard = false;
    this.#keepAlive?.cancel();
    this.#keepOpen(openingWaits);
    for (const name of streams) this.#ice?.[name].checkNow();
  }

  /** TS 24.379 8.2.1: candidates come only from the interface that the service is reached by. */
  async gather(stunServer: HostPort | undefined): Promise<void> {
    const { audio, floor } = this.#ports;
    const ice = (this.#ice = { audio: new IceAgent(audio, this.#clock), floor: new IceAgent(floor, this.#clock) });
    if (stunServer) await Promise.all(streams.map((name) => ice[name].gather(stunServer)));
  }

  local(name: keyof PerStream<Port>): Stream {
    return { ...this.#ports[name].local, ice: this.#ice?.[name].description };
  }

  /** Takes the far end from its SDP. True if that has moved it. */
  point(remote: SessionDescription): boolean {
    const before = this.#remote;
    const changed = streams.filter((name) => !before || !samePlace(before[name], remote[name]));
    this.#remote = remote;
    this.#reports.point(remote.audio);
    if (changed.length === 0) return false;
    this.checked = Promise.all(changed.map((name) => this.#connect(name, remote[name])));
    this.announce();
    return before !== undefined;
  }

  sendSpeech(datagram: Buffer): void {
    this.#reports.sent(datagram);
    this.#ports.audio.send(datagram);
  }

  sendFloor(message: FloorMessage): void {
    this.#sendControl(encodeFloorMessage(message, this.#controlSsrc()));
  }

  sendCallControl(message: CallMessage): void {
    this.#sendControl(encodeCallMessage(message, this.#controlSsrc()));
  }

  close(): void {
    this.#closed = true;
    this.listener = undefined;
    this.#keepAlive?.cancel();
    this.#reports.stop();
    this.#closePorts();
  }

  #listenOn(ports: PerStream<Port>): PerStream<Port> {
    ports.audio.onPacket = (datagram) => {
      this.#heard = true;
      if (isRtp(datagram) && datagram.length > rtpHeaderLength) this.#reports.received(datagram);
      this.listener?.audio(datagram);
    };
    ports.floor.onPacket = (datagram) => {
      const clear = this.#srtcp ? this.#srtcp.unprotect(datagram) : datagram;
      for (const packet of clear ? readControl(clear) : []) this.listener?.control(packet);
    };
    ports.floor.onReport = (datagram, source) => this.#reports.take(datagram, source);
    return ports;
  }

  #closePorts(): void {
    for (const name of streams) {
      this.#ice?.[name].stop();
      this.#ports[name].close();
    }
  }

  #sendControl(packet: Buffer): void {
    this.#ports.floor.send(this.#srtcp?.protect(packet) ?? packet);
  }

  #controlSsrc(): number {
    return this.#remote?.floor?.parameters.floorSsrc ?? this.ssrc;
  }

  async #connect(name: keyof PerStream<Port>, remote: Stream | undefined): Promise<void> {
    const agent = this.#ice?.[name];
    this.#ports[name].point(remote);
    if (!remote?.ice) return agent?.stop();
    await agent?.connect(remote.ice, () =>
      this.listener?.failed(new ClientError('unreachable', `The server's ${name} port does not answer ICE checks`)),
    );
  }

  #keepOpen(waits: readonly number[]): void {
    // Consent checks do this work where there are any.
    if (this.#ice && this.#remote?.audio?.ice) return;
    const header = { payloadType: keepAlivePayloadType, marker: false, sequence: 0, timestamp: 0, ssrc: this.ssrc };
    this.#ports.audio.send(encodeRtp({ ...header, payload: Buffer.alloc(0) }));
    this.sendFloor({ type: 'ack', source: ackSource.participant });
    const [wait = keepAliveInterval, ...rest] = this.#heard ? [] : waits;
    this.#keepAlive = this.#clock.after(wait, () => this.#keepOpen(rest));
  }
}

async function openPorts(address: string): Promise<PerStream<Port>> {
  let audio: Port | undefined;
  try {
    audio = await Port.open(address);
    return { audio, floor: await Port.open(address) };
  } catch (cause) {
    audio?.close();
    throw new ClientError('state', `No media port could be opened on ${address}: ${String(cause)}`, { cause });
  }
}

function samePlace(one: Stream | undefined, other: Stream | undefined): boolean {
  return one?.address === other?.address && one?.port === other?.port && one?.ice?.ufrag === other?.ice?.ufrag;
}

function readControl(datagram: Buffer): ControlPacket[] {
  try {
    return decodeControlPackets(datagram);
  } catch (error) {
    if (error instanceof ControlPacketError) return [];
    throw error;
  }
}
