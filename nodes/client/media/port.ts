import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import { lookup } from 'node:dns';
import { once } from 'node:events';
import { isIP } from 'node:net';
import type { HostPort } from '../../../shared/address/host-port.ts';
import { isStun } from '../../../shared/ice/stun.ts';
import { isReport } from '../../../shared/rtp/rtcp.ts';

/** Five seconds of speech. */
const maxEarly = 250;

/** Node's own look-up puts every send off to a later tick, even to a plain address. */
const resolve: SocketOptions['lookup'] = (host, options, done) => {
  const family = isIP(host);
  if (family) done(null, host, family);
  else lookup(host, options, done);
};

/** One UDP socket that talks with one far end. */
export class Port {
  readonly local: HostPort;
  onPacket: ((datagram: Buffer) => void) | undefined;
  /** An RTCP report, from whatever source. */
  onReport: ((datagram: Buffer, source: HostPort) => void) | undefined;
  onStun: ((datagram: Buffer, source: HostPort) => void) | undefined;
  readonly #socket: Socket;
  #remote: HostPort | undefined;
  /** Packets that came before the SDP answer. Their source is checked once the far end is known. */
  #early: { datagram: Buffer; source: HostPort }[] | undefined = [];
  #open = true;

  private constructor(socket: Socket) {
    const { address, port } = socket.address();
    this.local = { address, port };
    this.#socket = socket;
    socket.on('message', (datagram, source) => this.#receive(datagram, source));
    // A datagram that cannot be sent is as good as lost, and the protocols above recover from loss.
    socket.on('error', () => undefined);
  }

  static async open(address: string): Promise<Port> {
    const socket = createSocket({ type: isIP(address) === 6 ? 'udp6' : 'udp4', lookup: resolve });
    const listening = once(socket, 'listening');
    socket.bind(0, address);
    try {
      await listening;
    } catch (error) {
      socket.close();
      throw error;
    }
    return new Port(socket);
  }

  get remote(): HostPort | undefined {
    return this.#remote;
  }

  point(remote: HostPort | undefined): void {
    const early = this.#early ?? [];
    this.#remote = remote;
    this.#early = undefined;
    for (const { datagram, source } of early) this.#receive(datagram, source);
  }

  send(datagram: Buffer, to = this.#remote): void {
    if (this.#open && to && to.port > 0) this.#socket.send(datagram, to.port, to.address);
  }

  close(): void {
    if (this.#open) this.#socket.close();
    this.#open = false;
  }

  #receive(datagram: Buffer, source: HostPort): void {
    if (isStun(datagram)) return this.onStun?.(datagram, source);
    if (isReport(datagram)) this.onReport?.(datagram, source);
    if (this.#early && this.#early.length < maxEarly) this.#early.push({ datagram, source });
    const remote = this.#remote;
    if (remote?.port !== source.port) return;
    if (remote.address === source.address || !isIP(remote.address)) this.onPacket?.(datagram);
  }
}
