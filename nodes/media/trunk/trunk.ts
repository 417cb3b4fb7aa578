import { LRUCache } from 'lru-cache';
import type { HostPort } from '../../../shared/address/host-port.ts';
import type { MediaContext } from '../context.ts';
import type { Port } from '../port.ts';
import type { PreEstablished } from '../pre-established.ts';
import { Branch } from './branch.ts';
import { FanOut } from './fan-out.ts';
import { decodeTrunkPacket } from './packet.ts';
import { Opener, Sealer } from './seal.ts';

const mostNodes = 256;
const receiveBuffer = 4 * 2 ** 20;

/** This node's one socket to all other media nodes. It uses neither NATS nor Redis once a branch has its address. */
export class Trunk {
  readonly #outside: MediaContext;
  readonly #port: Port;
  readonly #secret: Buffer;
  readonly #opener: Opener;
  readonly #sealers = new LRUCache<string, Sealer>({ max: mostNodes });
  readonly #branches = new Map<number, Branch>();
  readonly #fanOut: FanOut;

  constructor(outside: MediaContext, port: Port, secret: Buffer, sessions: ReadonlyMap<string, PreEstablished>) {
    this.#outside = outside;
    this.#port = port;
    this.#secret = secret;
    this.#opener = new Opener(secret, outside.cluster.node);
    this.#fanOut = new FanOut(sessions, (node, to, packet) => this.#send(node, to, packet));
    port.widen(receiveBuffer);
    port.receiver = (datagram, source) => this.#receive(datagram, source);
  }

  /** A new stream to `node`, which ends with its last participant. */
  branch(node: string, emptied: () => void): Branch {
    const { clock, cluster } = this.#outside;
    let address: HostPort | undefined;
    const branch: Branch = new Branch({
      clock,
      node: cluster.node,
      send: (packet) => {
        address ??= this.#addressOf(node);
        if (address) this.#send(node, address, packet);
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

  #addressOf(node: string): HostPort | undefined {
    for (const member of this.#outside.cluster.members())
      if (member.role === 'media' && member.node === node) return member.trunk;
    return undefined;
  }

  #send(node: string, to: HostPort, packet: Buffer): void {
    let sealer = this.#sealers.get(node);
    if (!sealer) this.#sealers.set(node, (sealer = new Sealer(this.#secret, node)));
    this.#port.send(sealer.seal(packet), to);
    this.#outside.metrics.trunk.out++;
  }

  #receive(datagram: Buffer, source: HostPort): void {
    const { metrics } = this.#outside;
    const opened = this.#opener.open(datagram);
    const packet = opened && decodeTrunkPacket(opened);
    if (!packet) return void metrics.dropped.trunk++;
    metrics.trunk.in++;
    switch (packet.kind) {
      case 'attach':
      case 'detach':
      case 'speech-out':
      case 'control-out':
        return this.#fanOut.receive(packet, source);
      default:
        return this.#branches.get(packet.branch)?.receive(packet);
    }
  }
}
