import { LRUCache } from 'lru-cache';
import type { HostPort } from '../../../shared/address/host-port.ts';
import type { Port } from '../udp/port.ts';
import { Branch } from './branch.ts';
import { FanOut, type FanOutContext } from './fan-out.ts';
import { decodeTrunkPacket } from './packet.ts';
import { Opener, Sealer } from './seal.ts';

const maxNodes = 256;
const maxUnaddressed = 20_000;
const bufferSize = 4 * 2 ** 20;

/** This node's one socket to all other media nodes. It uses neither NATS nor Redis once a branch has its address. */
export class Trunk {
  readonly #context: FanOutContext;
  readonly #port: Port;
  readonly #secret: Buffer;
  readonly #opener: Opener;
  readonly #sealers = new LRUCache<string, Sealer>({ max: maxNodes });
  /** A node's name is unique to one run of it, so its address never changes. */
  readonly #addresses = new LRUCache<string, HostPort>({ max: maxNodes });
  /** By node: packets that wait while the main thread looks its address up. */
  readonly #unaddressed = new Map<string, Buffer[]>();
  readonly #branches = new Map<number, Branch>();
  readonly #fanOut: FanOut;

  constructor(context: FanOutContext, port: Port, secret: Buffer) {
    this.#context = context;
    this.#port = port;
    this.#secret = secret;
    this.#opener = new Opener(secret, context.node);
    this.#fanOut = new FanOut(context, (node, to, packet) => this.#send(node, to, packet));
    port.setBufferSize(bufferSize);
    port.receiver = (datagram, source) => this.#receive(datagram, source);
  }

  /** A new stream to `node`, which ends with its last participant. */
  branch(node: string, { emptied, unreachable }: Record<'emptied' | 'unreachable', () => void>): Branch {
    const branch: Branch = new Branch({
      clock: this.#context.clock,
      node: this.#context.node,
      send: (packet) => this.#sendToNode(node, packet),
      unreachable: () => {
        const fields = { peer: node, address: this.#addresses.get(node) };
        this.#context.main.send(
          'log',
          'warn',
          fields,
          'another media node does not answer: check media.trunkAddress and media.trunkPort',
        );
        unreachable();
      },
      emptied: () => {
        this.#branches.delete(branch.id);
        emptied();
      },
    });
    this.#branches.set(branch.id, branch);
    return branch;
  }

  sweep(): void {
    this.#fanOut.sweep();
  }

  #sendToNode(node: string, packet: Buffer): void {
    const address = this.#addresses.get(node);
    if (address) return this.#send(node, address, packet);
    const waiting = this.#unaddressed.get(node);
    if (waiting) return void (waiting.length < maxUnaddressed && waiting.push(packet));
    const packets = [packet];
    this.#unaddressed.set(node, packets);
    void this.#context.main.call('trunkAddressOf', node).then((found) => {
      this.#unaddressed.delete(node);
      if (!found) return;
      this.#addresses.set(node, found);
      for (const one of packets) this.#send(node, found, one);
    });
  }

  #send(node: string, to: HostPort, packet: Buffer): void {
    let sealer = this.#sealers.get(node);
    if (!sealer) this.#sealers.set(node, (sealer = new Sealer(this.#secret, node)));
    this.#port.send(sealer.seal(packet), to);
    this.#context.counters.trunk.out++;
  }

  #receive(datagram: Buffer, source: HostPort): void {
    const { counters } = this.#context;
    const opened = this.#opener.open(datagram);
    const packet = opened && decodeTrunkPacket(opened);
    if (!packet) return void counters.dropped.trunk++;
    counters.trunk.in++;
    switch (packet.kind) {
      case 'attach':
      case 'detach':
      case 'speech-out':
      case 'control-out':
      case 'control-out-many':
        return this.#fanOut.receive(packet, source);
      default:
        return this.#branches.get(packet.branch)?.receive(packet);
    }
  }
}
