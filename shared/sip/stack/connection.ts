import type { Socket } from 'node:net';
import type { SipAddress } from '../../address/host-port.ts';
import type { Timer } from '../../time/clock.ts';
import { SipSyntaxError } from '../error.ts';
import { type Frame, Framer } from '../framing.ts';
import type { Layer, Link, OnFailure } from './link.ts';
import type { MemoryBudget } from './memory-budget.ts';

export const ping = Buffer.from('\r\n\r\n');
const pong = Buffer.from('\r\n');
/** RFC 5626 4.4.1. */
const pongTimeout = 10_000;
const usualConnectTimeout = 10_000;
/** How long a peer has to read our last bytes. */
const closeTimeout = 2000;
/** With this much unread, a peer's requests wait, so that it cannot pile up responses. */
const backlog = 256 * 1024;

export interface ConnectionSetup {
  readonly socket: Socket;
  readonly remote: SipAddress;
  /** The event that says that a connection of our own making is up. Absent: the peer opened it. */
  readonly upOn?: 'connect' | 'secureConnect';
  readonly connectTimeout?: number;
  /** What it draws on until its peer has authenticated. */
  readonly budget?: MemoryBudget;
  readonly certificateNames: () => readonly string[] | undefined;
}

/** One TCP or TLS connection: framing, keep-alives, and the deadlines that close it when the peer is slow or silent. */
export class Connection implements Link {
  readonly remote: SipAddress;
  readonly socket: Socket;
  certificateNames: readonly string[] | undefined;
  readonly #layer: Layer;
  readonly #accepted: boolean;
  readonly #framer = new Framer();
  readonly #watchers = new Set<OnFailure>();
  #state: 'connecting' | 'open' | 'closing' | 'closed';
  #budget: MemoryBudget | undefined;
  #cause = 'the connection was closed';
  #reading: Timer | undefined;
  #writing: Timer | undefined;
  #keepAlive: Timer | undefined;
  #awaitsPong = false;
  #answersPings = false;
  #midMessage = true;

  constructor(
    { socket, remote, upOn, budget, connectTimeout = usualConnectTimeout, certificateNames }: ConnectionSetup,
    layer: Layer,
  ) {
    this.socket = socket;
    this.remote = remote;
    this.#layer = layer;
    this.#budget = budget;
    this.#accepted = upOn === undefined;
    this.#state = this.#accepted ? 'open' : 'connecting';
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    socket.on('error', (error) => (this.#cause = error.message));
    socket.on('close', () => layer.guard(() => this.#closed()));
    socket.on('data', (chunk: Buffer) => layer.guard(() => this.#read(chunk)));
    if (budget) socket.on('data', () => this.#account());
    socket.on('drain', () => this.#drained());
    if (upOn === undefined) {
      this.certificateNames = certificateNames();
      this.#reading = this.#deadline(layer.limits.messageTimeout, 'sip-slow-connection');
      return;
    }
    this.#reading = layer.timers.after(connectTimeout, () => this.#abort('no connection was made in time'));
    socket.once(upOn, () => {
      this.certificateNames = certificateNames();
      if (this.#state === 'connecting') this.#state = 'open';
      this.#midMessage = false;
      this.#reading?.cancel();
      this.#pingLater();
    });
  }

  get usable(): boolean {
    return this.#state === 'connecting' || (this.#state === 'open' && this.socket.writable);
  }

  /** Resolves once it is up, and rejects with the reason if it never is. */
  async up(): Promise<void> {
    if (this.#state !== 'connecting') return;
    await new Promise<void>((resolve, reject) => {
      this.socket.once(this.remote.transport === 'tls' ? 'secureConnect' : 'connect', resolve);
      this.socket.once('close', () => reject(new Error(this.#cause)));
    });
  }

  send(bytes: Buffer, onFailure?: OnFailure): void {
    const { limits, handlers } = this.#layer;
    const full = this.socket.writableLength > limits.writeBuffer;
    if (full) handlers.limitReached?.('sip-write-buffer');
    if (full || !this.usable) {
      if (onFailure) process.nextTick(onFailure, full ? 'the peer does not read' : this.#cause);
      return;
    }
    if (onFailure) this.#watchers.add(onFailure);
    if (this.socket.write(bytes)) return;
    this.#writing ??= this.#deadline(limits.messageTimeout, 'sip-slow-connection');
    // Only the accepting side stops reading, so that two busy peers never wait for each other.
    if (this.#accepted && this.socket.writableLength > backlog) this.socket.pause();
  }

  forget(onFailure: OnFailure): void {
    this.#watchers.delete(onFailure);
  }

  authenticated(): void {
    this.#budget?.hold(this, 0);
    this.#budget = undefined;
  }

  evict(): void {
    this.#layer.handlers.limitReached?.('sip-unauthenticated-memory');
    this.#abort('connections that have not authenticated hold too much memory');
  }

  /** Lets what was written leave first. */
  end(): void {
    if (this.#state === 'closing' || this.#state === 'closed') return;
    this.#state = 'closing';
    this.#cancelTimers();
    this.#reading = this.#layer.timers.after(closeTimeout, () => this.socket.destroy());
    this.socket.end();
  }

  #read(chunk: Buffer): void {
    if (this.#state !== 'open') return;
    this.#framer.push(chunk);
    let progressed = false;
    try {
      for (let frame = this.#framer.next(); frame !== undefined; frame = this.#framer.next()) {
        progressed = true;
        this.#handle(frame);
      }
    } catch (error) {
      if (!(error instanceof SipSyntaxError)) throw error;
      this.#layer.refuse(error, this);
      this.end();
      return;
    }
    // A message that trickles in keeps the deadline that it began with.
    if (this.#state !== 'open' || (this.#midMessage && !progressed)) return;
    const { messageTimeout, idleTimeout } = this.#layer.limits;
    this.#midMessage = this.#framer.partial;
    this.#reading?.cancel();
    if (this.#midMessage) this.#reading = this.#deadline(messageTimeout, 'sip-slow-connection');
    else if (this.#accepted) this.#reading = this.#deadline(idleTimeout, 'sip-idle-connection');
  }

  #handle(frame: Frame): void {
    if (typeof frame !== 'string') this.#layer.receive(frame, this);
    else if (this.#awaitsPong) {
      this.#answersPings = true;
      this.#pingLater();
    } else if (frame === 'ping') this.send(pong);
  }

  #pingLater(): void {
    const { options, timers } = this.#layer;
    this.#awaitsPong = false;
    this.#keepAlive?.cancel();
    if (options.keepAlive === undefined) return;
    this.#keepAlive = timers.after(options.keepAlive, () => {
      this.#awaitsPong = true;
      this.send(ping);
      // A peer that has never answered a ping may not support them, so its connection stays.
      this.#keepAlive = timers.after(pongTimeout, () =>
        this.#answersPings ? this.#abort('a keep-alive was not answered') : this.#pingLater(),
      );
    });
  }

  #account(): void {
    this.#budget?.hold(this, this.socket.destroyed ? 0 : this.#framer.heldBytes + this.socket.writableLength);
  }

  #drained(): void {
    this.#account();
    this.#writing?.cancel();
    this.#writing = undefined;
    this.socket.resume();
  }

  #deadline(delay: number, limit: string): Timer {
    return this.#layer.timers.after(delay, () => {
      this.#layer.handlers.limitReached?.(limit);
      this.#abort('the peer was too slow');
    });
  }

  #abort(cause: string): void {
    this.#cause = cause;
    this.#state = 'closing';
    this.socket.destroy();
  }

  #closed(): void {
    this.#state = 'closed';
    this.#account();
    this.#cancelTimers();
    for (const watcher of this.#watchers) watcher(this.#cause);
    this.#watchers.clear();
  }

  #cancelTimers(): void {
    for (const timer of [this.#reading, this.#writing, this.#keepAlive]) timer?.cancel();
  }
}
