import type { HostPort } from '../../../shared/address/host-port.ts';
import { encodeFloorMessage } from '../../../shared/floor/floor-message.ts';
import type { Path } from '../path.ts';
import type { PreEstablished } from '../pre-established.ts';
import { formatOctet, formatOf, Speech } from '../speech.ts';
import { type Attach, encodeTrunkPacket, type TrunkPacket, untouched } from './packet.ts';

interface Tap {
  readonly attach: Buffer;
  readonly path: Path;
  readonly isLive: () => boolean;
}

/** The far end of every branch that leads to this node: it hands a call's one stream to each session in it. */
export class FanOut {
  readonly #sessions: ReadonlyMap<string, PreEstablished>;
  readonly #send: (node: string, to: HostPort, packet: Buffer) => void;
  /** By branch, then by slot. */
  readonly #taps = new Map<number, Map<number, Tap>>();

  constructor(
    sessions: ReadonlyMap<string, PreEstablished>,
    send: (node: string, to: HostPort, packet: Buffer) => void,
  ) {
    this.#sessions = sessions;
    this.#send = send;
  }

  receive(packet: TrunkPacket, source: HostPort): void {
    const { kind, branch, slot, body } = packet;
    if (kind === 'attach') return this.#attach(packet, source);
    const taps = this.#taps.get(branch);
    if (!taps) return;
    if (kind === 'control-out') taps.get(slot)?.path.sendControl(body);
    else if (kind === 'speech-out') {
      const format = body.readUInt8(slot);
      const speech = new Speech(body.subarray(slot + 1), format === untouched ? undefined : formatOf(format));
      for (const [number, { path }] of taps)
        if (number >> 3 < slot && body.readUInt8(number >> 3) & (1 << (number & 7))) path.sendSpeech(speech);
    } else if (taps.get(slot)?.attach.equals(body)) this.#remove(branch, taps, slot);
  }

  /** `detach` is sent once, and not at all by a node that dies. */
  sweep(): void {
    for (const [branch, taps] of this.#taps)
      for (const [slot, { isLive }] of taps) if (!isLive()) this.#remove(branch, taps, slot);
  }

  #attach({ branch, slot, body }: TrunkPacket, source: HostPort): void {
    const { node, endpoint, call, user } = JSON.parse(body.toString()) as Attach;
    const reply = (kind: TrunkPacket['kind'], ...parts: Buffer[]): void =>
      this.#send(node, source, encodeTrunkPacket(kind, branch, slot, ...parts));
    const taps = this.#taps.get(branch) ?? new Map<number, Tap>();
    if (!taps.get(slot)?.attach.equals(body)) {
      this.#remove(branch, taps, slot);
      const session = this.#sessions.get(endpoint);
      const path = session?.attach(call, user, {
        speech: (packet, format) => reply('speech-in', Buffer.of(formatOctet(format)), packet),
        floor: (message, ssrc) => reply('control-in', encodeFloorMessage(message, ssrc)),
        found: (stream) => (stream === 'floor' ? reply('found') : undefined),
      });
      // A session that has ended says so to the call itself.
      if (session && path)
        this.#taps.set(branch, taps.set(slot, { attach: body, path, isLive: () => session.carries(call) }));
    }
    reply('attached', body);
  }

  #remove(branch: number, taps: Map<number, Tap>, slot: number): void {
    taps.get(slot)?.path.close();
    taps.delete(slot);
    if (taps.size === 0) this.#taps.delete(branch);
  }
}
