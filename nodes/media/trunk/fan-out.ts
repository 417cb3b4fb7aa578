import type { HostPort } from '../../../shared/address/host-port.ts';
import { encodeFloorMessage } from '../../../shared/floor/floor-message.ts';
import type { MediaContext } from '../context/context.ts';
import type { CallPorts } from '../endpoint/call-ports.ts';
import type { Path, PathListener } from '../endpoint/path.ts';
import type { PreEstablished } from '../endpoint/pre-established.ts';
import { formatOctet, formatOf, Speech } from '../endpoint/speech.ts';
import { SendQueue } from '../udp/send-queue.ts';
import { type Attach, encodeTrunkPacket, type TrunkPacket, untouched } from './packet.ts';

/** What a conference on another node can attach to. */
export interface FanOutContext extends MediaContext {
  readonly sessions: ReadonlyMap<string, PreEstablished>;
  readonly calls: ReadonlyMap<string, CallPorts>;
}

interface Slot {
  readonly attach: Buffer;
  readonly path: Path;
  readonly isLive: () => boolean;
}

interface FarBranch {
  readonly slots: Map<number, Slot>;
  /** For pre-established sessions. Ports that were reserved for the call send through that call's queue. */
  readonly queue: SendQueue;
}

/** The far end of every branch that leads to this node: it hands a call's one stream to each participant here. */
export class FanOut {
  readonly #context: FanOutContext;
  readonly #send: (node: string, to: HostPort, packet: Buffer) => void;
  readonly #branches = new Map<number, FarBranch>();

  constructor(context: FanOutContext, send: (node: string, to: HostPort, packet: Buffer) => void) {
    this.#context = context;
    this.#send = send;
  }

  receive(packet: TrunkPacket, source: HostPort): void {
    const { kind, branch, slot, body } = packet;
    if (kind === 'attach') return this.#attach(packet, source);
    const slots = this.#branches.get(branch)?.slots;
    if (!slots) return;
    const forEachListener = (send: (path: Path) => void): void =>
      slots.forEach(({ path }, number) => {
        if (number >> 3 < slot && (body[number >> 3] ?? 0) & (1 << (number & 7))) send(path);
      });
    if (kind === 'speech-out') {
      const format = body.readUInt8(slot);
      const speech = new Speech(body.subarray(slot + 1), format === untouched ? undefined : formatOf(format));
      forEachListener((path) => path.sendSpeech(speech));
    } else if (kind === 'control-out-many') {
      const control = body.subarray(slot);
      forEachListener((path) => path.sendControl(control));
    } else if (kind === 'control-out') slots.get(slot)?.path.sendControl(body);
    else if (slots.get(slot)?.attach.equals(body)) this.#remove(branch, slots, slot);
  }

  /** `detach` is sent once, and not at all by a node that dies. */
  sweep(): void {
    for (const [branch, { slots }] of this.#branches)
      for (const [slot, { isLive }] of slots) if (!isLive()) this.#remove(branch, slots, slot);
  }

  #attach({ branch, slot, body }: TrunkPacket, source: HostPort): void {
    const attach = JSON.parse(body.toString()) as Attach;
    const reply = (kind: TrunkPacket['kind'], ...parts: Buffer[]): void =>
      this.#send(attach.node, source, encodeTrunkPacket(kind, branch, slot, ...parts));
    const far = this.#branches.get(branch) ?? {
      slots: new Map<number, Slot>(),
      queue: new SendQueue(this.#context.sender),
    };
    if (far.slots.get(slot)?.attach.equals(body)) return reply('attached', body);
    this.#remove(branch, far.slots, slot);
    const opened = this.#open(attach, far.queue, {
      speech: (packet, format) => reply('speech-in', Buffer.of(formatOctet(format)), packet),
      floor: (message, ssrc) => reply('control-in', encodeFloorMessage(message, ssrc)),
      relatched: (stream) => reply('relatched', Buffer.alloc(stream === 'audio' ? 1 : 0)),
    });
    // A participant that has gone is confirmed too: its actor takes it out of the call.
    if (opened) this.#branches.set(branch, far);
    if (opened) far.slots.set(slot, { ...opened, attach: body });
    reply('attached', body);
    if (attach.remote) this.#context.calls.get(attach.endpoint)?.endpointOf(attach.call)?.receiveEarly();
  }

  #open(attach: Attach, queue: SendQueue, listener: PathListener): Omit<Slot, 'attach'> | undefined {
    const { endpoint, call, user, remote } = attach;
    if (remote) return this.#context.calls.get(endpoint)?.attach(call, remote, listener);
    const session = this.#context.sessions.get(endpoint);
    const path = session?.attach(call, user, listener, queue);
    return session && path && { path, isLive: () => session.carries(call) };
  }

  #remove(branch: number, slots: Map<number, Slot>, slot: number): void {
    slots.get(slot)?.path.close();
    slots.delete(slot);
    if (slots.size === 0) this.#branches.delete(branch);
  }
}
