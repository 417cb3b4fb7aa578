import { LRUCache } from 'lru-cache';
import { type SipAddress, writeHostPort, writeSipAddress } from '../../address/host-port.ts';
import { interfaceTowards, isWildcard, listenerFor } from '../../address/ip.ts';
import { randomToken } from '../dialog.ts';
import type { Header } from '../message.ts';
import { Connections } from './connections.ts';
import { keyOf, type Layer, type Link } from './link.ts';
import type { NextHop } from './seam.ts';
import { DatagramLink, listenUdp, type UdpListener } from './udp.ts';

/** The port in a Via or Contact when the stack has no listener. */
const discardPort = 9;
const tcpRetry = 5 * 60_000;

/** RFC 3261 18: which socket reaches a far end, and what our address is from there. */
export class Transports {
  readonly listening: SipAddress[] = [];
  readonly connections: Connections;
  readonly #layer: Layer;
  readonly #udp: UdpListener[] = [];
  /** With several UDP listeners, a NAT lets in only the one that its client sent to. */
  #heardOn: LRUCache<string, UdpListener> | undefined;
  /** UDP peers that did not take a large request over TCP a moment ago. Only configured peers are ever tried. */
  readonly #withoutTcp = new Set<string>();

  constructor(layer: Layer) {
    this.#layer = layer;
    this.connections = new Connections(layer);
  }

  async listen(at: SipAddress): Promise<void> {
    try {
      this.listening.push(
        await (at.transport === 'udp' ? this.#listenUdp(at) : this.connections.listen(at.transport, at)),
      );
    } catch (cause) {
      const reason = cause instanceof Error ? cause.message : String(cause);
      throw new Error(`cannot listen for SIP on ${writeSipAddress(at)}: ${reason}`, { cause });
    }
  }

  linkTo(to: NextHop): Link | undefined {
    if (to.transport !== 'udp')
      return this.connections.find(to) ?? (to.connect ? this.connections.open(to) : undefined);
    const listener = this.#udpFor(to);
    return listener && new DatagramLink(listener.socket, { transport: 'udp', address: to.address, port: to.port });
  }

  mayTakeTcp(peer: SipAddress): boolean {
    return !this.#withoutTcp.has(keyOf(peer));
  }

  tcpFailed(peer: SipAddress): void {
    if (!this.mayTakeTcp(peer)) return;
    const key = keyOf(peer);
    this.#withoutTcp.add(key);
    this.#layer.timers.after(tcpRetry, () => this.#withoutTcp.delete(key));
  }

  localAddress(remote: SipAddress): SipAddress {
    const { transport } = remote;
    const listener = (transport === 'udp' ? this.#udpFor(remote) : this.connections.listenerFor(remote))?.local;
    const socket = transport === 'udp' ? undefined : this.connections.find(remote)?.socket;
    const bound = listener && !isWildcard(listener.address) ? listener.address : undefined;
    return {
      transport,
      address: this.#layer.options.advertise ?? bound ?? socket?.localAddress ?? interfaceTowards(remote.address),
      port: listener?.port ?? socket?.localPort ?? discardPort,
    };
  }

  via(remote: SipAddress, branch = newBranch()): Header {
    const sentBy = writeHostPort(this.localAddress(remote));
    return ['Via', `SIP/2.0/${remote.transport.toUpperCase()} ${sentBy};branch=${branch};rport`];
  }

  async close(): Promise<void> {
    this.connections.close();
    this.#heardOn?.clear();
    await Promise.all(this.#udp.splice(0).map(({ socket }) => new Promise<void>((resolve) => socket.close(resolve))));
  }

  async #listenUdp(at: SipAddress): Promise<SipAddress> {
    const listener = await listenUdp(at, this.#layer, (remote, on) => this.#heardOn?.set(keyOf(remote), on));
    if (this.#udp.push(listener) === 2) this.#heardOn = new LRUCache({ max: 200_000 });
    return listener.local;
  }

  #udpFor(remote: SipAddress): UdpListener | undefined {
    return this.#heardOn?.get(keyOf(remote)) ?? listenerFor(this.#udp, remote);
  }
}

export function newBranch(): string {
  return `z9hG4bK${randomToken()}`;
}
