import type { Socket } from 'node:net';
import WireProtocol from 'drachtio-srf/lib/wire-protocol.js';
import type { HostPort } from '../../../shared/address/host-port.ts';

/**
 * One TCP connection, framed by drachtio-srf's WireProtocol. That class is not public; docs/drachtio.md says why the
 * public Srf object is not used.
 */
export class Connection extends WireProtocol {
  #socket: Socket | undefined;

  constructor({ address, port }: HostPort) {
    super({});
    // One attempt: the link reconnects by itself, on the node's clock.
    this.connect({ host: address, port, reconnect: { maxAttempts: 1 } });
  }

  override installListeners(socket: Socket): void {
    this.#socket = socket;
    super.installListeners(socket);
  }

  /** The library throws on a frame that it cannot read, quoting it. That would end the process and log SIP credentials. */
  override _onData(socket: Socket, bytes: Buffer): void {
    try {
      super._onData(socket, bytes);
    } catch {
      this.destroy(new Error('it sent a frame that cannot be read'));
    }
  }

  write(text: string): string {
    return this.#socket ? this.send(this.#socket, text) : '';
  }

  destroy(cause?: Error): void {
    this.#socket?.destroy(cause);
  }
}
