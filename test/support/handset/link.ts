import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { bindUdp } from './media.ts';

export type Transport = 'udp' | 'tcp';

/** `127.0.0.1:5060`, `tcp:127.0.0.1:5060`, or the same in fields. */
export type ServerAddress = string | { transport?: string; address?: string; host?: string; port: number };

export function readServerAddress(server: ServerAddress) {
  if (typeof server !== 'string') {
    return { transport: server.transport, address: server.address ?? server.host ?? '127.0.0.1', port: server.port };
  }
  const [, transport, address, port] = /^(?:(udp|tcp):)?\[?(.+?)\]?:(\d+)$/.exec(server) ?? [];
  if (port === undefined) throw new Error(`${server} is not [udp:|tcp:]address:port`);
  return { transport, address, port: Number(port) };
}

/** Takes a whole message, and the way to answer it. */
type Receiver = (text: string, reply: (text: string) => void) => void;

/** Carries SIP messages as text over one UDP socket, or over TCP. */
export class Link {
  readonly transport: Transport;
  local = { address: '', port: 0 };
  onMessage: Receiver = () => undefined;
  private udp?: UdpSocket;
  private listener?: Server;
  private readonly connections = new Set<Socket>();
  private toServer?: (text: string) => void;
  private closed = false;

  constructor(transport: Transport) {
    this.transport = transport;
  }

  async listen(address: string, port = 0) {
    if (this.transport === 'udp') {
      this.udp = await bindUdp(address, port);
      this.udp.on('message', (datagram, from) => {
        const text = datagram.toString();
        if (text.trim() !== '') this.onMessage(text, this.datagramsTo(from));
      });
    } else {
      this.listener = createServer((socket) => this.adopt(socket));
      await once(this.listener.listen(port, address), 'listening');
    }
    this.local = (this.udp?.address() ?? this.listener?.address()) as AddressInfo;
  }

  async connect(server: { address: string; port: number }, localAddress: string) {
    if (this.transport === 'udp') {
      this.toServer = this.datagramsTo(server);
      return;
    }
    const socket = connect({ host: server.address, port: server.port, localAddress, noDelay: true });
    await once(socket, 'connect');
    if (!this.listener) this.local = socket.address() as AddressInfo;
    this.toServer = this.adopt(socket);
  }

  send(text: string) {
    if (!this.toServer) throw new Error('the handset is connected to no server');
    this.toServer(text);
  }

  close() {
    this.closed = true;
    this.udp?.close();
    this.listener?.close();
    for (const socket of this.connections) socket.destroy();
  }

  private datagramsTo({ address, port }: { address: string; port: number }) {
    return (text: string) => {
      if (!this.closed) this.udp?.send(text, port, address);
    };
  }

  private adopt(socket: Socket) {
    const reply = (text: string) => void socket.write(text);
    let pending = Buffer.alloc(0);
    this.connections.add(socket);
    // A lost connection shows as the timeout of whatever was awaited on it.
    socket.on('error', () => socket.destroy());
    socket.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      for (;;) {
        while (pending[0] === 0x0d || pending[0] === 0x0a) pending = pending.subarray(1);
        const headEnd = pending.indexOf('\r\n\r\n');
        const length = /^(?:content-length|l) *: *(\d+)/im.exec(pending.toString('latin1', 0, headEnd))?.[1];
        const end = headEnd + 4 + Number(length ?? 0);
        if (headEnd < 0 || pending.length < end) return;
        const text = pending.toString('utf8', 0, end);
        pending = pending.subarray(end);
        this.onMessage(text, reply);
      }
    });
    return reply;
  }
}
