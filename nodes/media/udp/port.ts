import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import type { HostPort } from '../../../shared/address/host-port.ts';

const mappedPrefix = '::ffff:';
/** Node reads at most 32 datagrams of a socket in one turn of the event loop. This many turns empty a full buffer. */
const maxReadTurns = 64;
/** Datagrams that may wait in Node for room in the socket's send buffer. */
const maxBlockedSends = 10_000;

/** One bound UDP socket. */
export class Port {
  readonly number: number;
  readonly family: 4 | 6;
  /** The socket's file descriptor, where Node reveals it. */
  readonly descriptor: number | undefined;
  /** It serves many participants, so its packets are worth collecting into batches. */
  shared = false;
  receiver: ((datagram: Buffer, source: HostPort) => void) | undefined;
  readonly #socket: Socket;
  /** Bound to `::`, where IPv4 peers go by mapped addresses. */
  readonly #dualStack: boolean;
  #received = 0;
  #blocked = false;
  #closed = false;

  /** Throws the system's error if the port cannot be bound. `onError` gets what a receiver throws. */
  constructor(address: string, number: number, onError: (error: unknown) => void) {
    const family = address.includes(':') ? 6 : 4;
    // Every address is a literal. Answering at once makes `bind` synchronous, and saves each `send` a tick.
    const socket = createSocket({ type: `udp${family}`, lookup: (host, _options, found) => found(null, host, family) });
    const outcome: { error?: Error } = {};
    socket.on('error', (error) => (outcome.error = error));
    socket.bind({ address, port: number, exclusive: true });
    if (outcome.error) {
      socket.close();
      throw outcome.error;
    }
    this.number = socket.address().port;
    this.family = family;
    this.descriptor = descriptorOf(socket);
    this.#socket = socket;
    this.#dualStack = address === '::';
    socket.on('message', (datagram: Buffer, source: RemoteInfo) => {
      this.#received++;
      if (this.#dualStack && source.address.startsWith(mappedPrefix))
        source.address = source.address.slice(mappedPrefix.length);
      try {
        this.receiver?.(datagram, source);
      } catch (error) {
        onError(error);
      }
    });
  }

  /** Whether a system call on `descriptor` is safe now: the socket is open, and Node holds no earlier datagram for it. */
  get takesNativeSends(): boolean {
    if (this.#closed) return false;
    this.#blocked &&= this.#socket.getSendQueueCount() > 0;
    return !this.#blocked && this.descriptor !== undefined;
  }

  /** As with any datagram, a failure to send is a loss. */
  send(datagram: Buffer, { address, port }: HostPort): void {
    if (port === 0 || this.#closed || (this.#blocked && this.#socket.getSendQueueCount() >= maxBlockedSends)) return;
    this.#socket.send(datagram, port, this.#dualStack && !address.includes(':') ? mappedPrefix + address : address);
  }

  /** For a datagram that found the send buffer full: Node keeps it until there is room. */
  sendWhenWritable(datagram: Buffer, target: HostPort): void {
    this.#blocked = true;
    this.send(datagram, target);
  }

  /** Calls back once the datagrams that are now in the receive buffer have gone to the receiver. */
  afterPendingReads(callback: () => void): void {
    const check = (before: number | undefined, turns: number): void => {
      if (this.#received === before || turns === maxReadTurns) callback();
      else setImmediate(check, this.#received, turns + 1);
    };
    setImmediate(check, undefined, 0);
  }

  /** The system caps the size: on Linux at net.core.rmem_max and wmem_max. */
  setBufferSize(bytes: number): void {
    this.#socket.setRecvBufferSize(bytes);
    this.#socket.setSendBufferSize(bytes);
  }

  close(): Promise<void> {
    this.receiver = undefined;
    this.#closed = true;
    return new Promise((resolve) => this.#socket.close(resolve));
  }
}

/** Node has no public way to the descriptor. Where this one stops working, sends fall back to `dgram`. */
function descriptorOf(socket: Socket): number | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  const state = key && (Reflect.get(socket, key) as { handle?: { fd?: number } } | undefined);
  const descriptor = state?.handle?.fd;
  return descriptor !== undefined && descriptor >= 0 ? descriptor : undefined;
}
