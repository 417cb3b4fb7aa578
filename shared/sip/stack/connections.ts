import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import type { SecureContext, Server as TlsServer } from 'node:tls';
import type { SipAddress } from '../../address/host-port.ts';
import { familyOf, isLoopback, isWildcard, listenerFor } from '../../address/ip.ts';
import type { Timer } from '../../time/clock.ts';
import { Connection } from './connection.ts';
import { keyOf, type Layer } from './link.ts';
import type { NextHop, TlsOptions } from './seam.ts';
import { MemoryBudget } from './memory-budget.ts';
import { certificateNames, clientContext, renewServer, secure, tlsServer } from './tls.ts';

export interface StreamListener {
  readonly local: SipAddress;
  readonly server: Server;
}

/** The TCP and TLS listeners, and every connection by its far end. */
export class Connections {
  readonly #layer: Layer;
  readonly #listeners: Record<'tcp' | 'tls', StreamListener[]> = { tcp: [], tls: [] };
  readonly #byRemote = new Map<string, Connection>();
  /** Also those still in their handshake, or on their way out. */
  readonly #sockets = new Set<Socket>();
  readonly #perAddress = new Map<string, number>();
  readonly #handshakes = new Map<string, Timer>();
  readonly #tlsServers: TlsServer[] = [];
  /** In place of the stack's options, once the certificate has been renewed. */
  #tls: TlsOptions | undefined;
  #budget: MemoryBudget | undefined;
  #clientContext: SecureContext | undefined;
  #closed = false;

  constructor(layer: Layer) {
    this.#layer = layer;
  }

  get size(): number {
    return this.#sockets.size;
  }

  async listen(transport: 'tcp' | 'tls', at: SipAddress): Promise<SipAddress> {
    const tls = transport === 'tls' ? tlsServer(this.#tls ?? this.#layer.options.tls) : undefined;
    if (tls) this.#tlsServers.push(tls.on('secureConnection', (socket) => this.#adopt(socket, transport)));
    const server = createServer((socket) => {
      const remote = remoteOf(socket, transport);
      if (remote === undefined || !this.#admit(socket, remote.address)) socket.destroy();
      else if (tls === undefined) this.#adopt(socket, transport);
      else {
        this.#awaitHandshake(socket, remote);
        tls.emit('connection', socket);
      }
    });
    server.listen({ host: at.address, port: at.port, ipv6Only: familyOf(at.address) === 'ipv6', backlog: 4096 });
    await once(server, 'listening');
    server.on('error', (error) => this.#layer.handlers.error(error));
    const { address, port } = server.address() as AddressInfo;
    const local = { transport, address, port };
    this.#listeners[transport].push({ local, server });
    return local;
  }

  setTls(tls: TlsOptions): void {
    for (const server of this.#tlsServers) renewServer(server, tls);
    this.#tls = tls;
    this.#clientContext = undefined;
  }

  listenerFor(remote: SipAddress): StreamListener | undefined {
    return listenerFor(this.#listeners[remote.transport === 'tls' ? 'tls' : 'tcp'], remote);
  }

  find(remote: SipAddress): Connection | undefined {
    const connection = this.#byRemote.get(keyOf(remote));
    return connection?.usable ? connection : undefined;
  }

  /** Undefined past the limit, and once closed. */
  open(to: NextHop): Connection | undefined {
    if (this.#closed || this.#full()) return undefined;
    const { transport, address, port } = to;
    const context =
      transport === 'tls' ? (this.#clientContext ??= clientContext(this.#tls ?? this.#layer.options.tls)) : undefined;
    const plain = connect({ host: address, port, localAddress: this.#sourceFor(to) });
    const socket = context ? secure(plain, to, context) : plain;
    this.#track(socket);
    return this.#register(
      socket,
      { transport, address, port },
      context ? 'secureConnect' : 'connect',
      to.connectTimeout,
    );
  }

  stopListening(): void {
    for (const { server } of Object.values(this.#listeners).flat()) if (server.listening) server.close();
  }

  async endAll(): Promise<void> {
    const connections = [...this.#byRemote.values()];
    const closed = connections.map(({ socket }) => new Promise((resolve) => socket.once('close', resolve)));
    for (const connection of connections) connection.end();
    await Promise.all(closed);
  }

  close(): void {
    this.#closed = true;
    this.stopListening();
    for (const socket of this.#sockets) socket.destroy();
  }

  /** A peer knows us by the address that we listen on, so we connect from it. */
  #sourceFor(to: SipAddress): string | undefined {
    const address = this.listenerFor(to)?.local.address;
    if (address === undefined || isWildcard(address) || familyOf(address) !== familyOf(to.address)) return undefined;
    return isLoopback(address) === isLoopback(to.address) ? address : undefined;
  }

  #full(): boolean {
    if (this.#sockets.size < this.#layer.limits.connections) return false;
    this.#layer.handlers.limitReached?.('sip-connections');
    return true;
  }

  #admit(socket: Socket, address: string): boolean {
    if (this.#full()) return false;
    const count = this.#perAddress.get(address) ?? 0;
    if (count >= this.#layer.limits.connectionsPerAddress) {
      this.#layer.handlers.limitReached?.('sip-connections-per-address');
      return false;
    }
    this.#perAddress.set(address, count + 1);
    this.#track(socket);
    socket.once('close', () => {
      const left = (this.#perAddress.get(address) ?? 1) - 1;
      if (left === 0) this.#perAddress.delete(address);
      else this.#perAddress.set(address, left);
    });
    return true;
  }

  #track(socket: Socket): void {
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
  }

  #awaitHandshake(socket: Socket, remote: SipAddress): void {
    const { timers, limits, handlers } = this.#layer;
    const deadline = timers.after(limits.messageTimeout, () => {
      handlers.limitReached?.('sip-slow-connection');
      socket.destroy();
    });
    this.#handshakes.set(keyOf(remote), deadline);
    socket.once('close', () => {
      deadline.cancel();
      this.#handshakes.delete(keyOf(remote));
    });
  }

  #adopt(socket: Socket, transport: 'tcp' | 'tls'): void {
    const remote = remoteOf(socket, transport);
    if (remote === undefined) return void socket.destroy();
    this.#handshakes.get(keyOf(remote))?.cancel();
    this.#register(socket, remote);
  }

  #register(
    socket: Socket,
    remote: SipAddress,
    upOn?: 'connect' | 'secureConnect',
    connectTimeout?: number,
  ): Connection {
    const key = keyOf(remote);
    const budget = upOn ? undefined : (this.#budget ??= new MemoryBudget(this.#layer.limits.unauthenticatedMemory));
    const setup = { socket, remote, upOn, budget, connectTimeout, certificateNames: () => certificateNames(socket) };
    const connection = new Connection(setup, this.#layer);
    this.#byRemote.set(key, connection);
    socket.once('close', () => {
      if (this.#byRemote.get(key) !== connection) return;
      this.#byRemote.delete(key);
      if (!this.#closed) this.#layer.guard(() => this.#layer.handlers.connectionLost?.(remote));
    });
    return connection;
  }
}

/** Undefined if the peer has gone already. */
function remoteOf({ remoteAddress, remotePort }: Socket, transport: 'tcp' | 'tls'): SipAddress | undefined {
  if (remoteAddress === undefined || remotePort === undefined) return undefined;
  return { transport, address: remoteAddress, port: remotePort };
}
