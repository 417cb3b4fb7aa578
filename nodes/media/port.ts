import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import type { HostPort } from '../../shared/address/host-port.ts';

const mappedPrefix = '::ffff:';

/** One bound UDP socket. */
export class Port {
  readonly number: number;
  receiver: ((datagram: Buffer, source: HostPort) => void) | undefined;
  readonly #socket: Socket;
  /** Bound to `::`, where IPv4 peers go by mapped addresses. */
  readonly #dualStack: boolean;

  /** Throws the system's error if the port cannot be bound. `fault` gets what a receiver throws. */
  constructor(address: string, number: number, fault: (error: unknown) => void) {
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
    this.#socket = socket;
    this.#dualStack = address === '::';
    socket.on('message', (datagram: Buffer, source: RemoteInfo) => {
      if (this.#dualStack && source.address.startsWith(mappedPrefix))
        source.address = source.address.slice(mappedPrefix.length);
      try {
        this.receiver?.(datagram, source);
      } catch (error) {
        fault(error);
      }
    });
  }

  /** As with any datagram, a failure to send is a loss. */
  send(datagram: Buffer, { address, port }: HostPort): void {
    if (port === 0) return;
    this.#socket.send(datagram, port, this.#dualStack && !address.includes(':') ? mappedPrefix + address : address);
  }

  /** The system caps the size. */
  widen(bytes: number): void {
    this.#socket.setRecvBufferSize(bytes);
  }

  close(): Promise<void> {
    this.receiver = undefined;
    return new Promise((resolve) => this.#socket.close(resolve));
  }
}
