// Stands in for node:dgram, so that the real edge, media node and client run with no socket.
import { EventEmitter } from 'node:events';
import { type Machine, World } from './world.ts';

export interface Wire {
  /** The share of datagrams that are lost, and that come twice. */
  loss: number;
  /** Sees each datagram as it is sent, and as it arrives. */
  tap(event: 'sent' | 'arrived', bytes: Buffer, from: Machine, to: Machine | undefined): void;
}

export const wire: Wire = { loss: 0, tap: () => undefined };

class Socket extends EventEmitter {
  readonly #world = World.current!;
  #machine: Machine | undefined;
  #port = 0;

  bind(where: number | { port: number; address: string }, host?: string) {
    const { port, address } = typeof where === 'number' ? { port: where, address: host! } : where;
    const machine = this.#world.machines.get(address)!;
    if (machine.ports.has(port)) return this.emit('error', Object.assign(new Error('in use'), { code: 'EADDRINUSE' }));
    for (this.#port = port; this.#port === 0 || machine.ports.has(this.#port);)
      this.#port = 32_768 + this.#world.below(30_000);
    this.#machine = machine;
    machine.ports.set(this.#port, (bytes, source) => this.emit('message', bytes, source));
    return this.emit('listening');
  }

  address() {
    return { address: this.#machine!.address, port: this.#port };
  }

  send(datagram: Buffer, port: number, address: string, sent?: (error: null) => void) {
    const [world, from, bytes, source] = [this.#world, this.#machine!, Buffer.from(datagram), this.address()];
    if (sent) queueMicrotask(() => sent(null));
    if (from.state === 'dead' || from.firewalled.has(address)) return;
    wire.tap('sent', bytes, from, world.machines.get(address));
    const copies = world.random() < wire.loss ? 0 : world.random() < wire.loss ? 2 : 1;
    for (let copy = 0; copy < copies; copy++) {
      world.after(1, () => {
        const to = world.machines.get(address);
        to?.do(() => {
          wire.tap('arrived', bytes, from, to);
          to.ports.get(port)?.(Buffer.from(bytes), { ...source });
        });
      });
    }
  }

  close(closed?: () => void) {
    this.#machine?.ports.delete(this.#port);
    this.#port = 0;
    if (closed) this.once('close', closed);
    queueMicrotask(() => this.emit('close'));
  }

  setRecvBufferSize() {}
  setSendBufferSize() {}
}

export const createSocket = () => new Socket();
