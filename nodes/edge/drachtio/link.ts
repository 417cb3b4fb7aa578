import { type HostPort, type SipAddress, writeHostPort } from '../../../shared/address/host-port.ts';
import type { Timers } from '../../../shared/sip/stack/timers.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { Connection } from './connection.ts';
import { type Arrival, readFrame, readListeners } from './frames.ts';
import { type Listeners, mismatch } from './listeners.ts';
import { type OnAnswer, SendWindow } from './send-window.ts';

/** What the server passes on outside a dialog. Inside one it passes every method. */
const methods = ['invite', 'register', 'message', 'options', 'info', 'notify', 'subscribe', 'publish'];
const reconnectDelay = 500;
/** The link is given up when a whole period passes with no answer. A ping makes sure that one is due. */
const heartbeat = 5000;
const down = { ok: false, cause: 'the link to drachtio-server is down' } as const;

export interface Server {
  readonly admin: HostPort;
  readonly secret: string;
  readonly listen: readonly SipAddress[];
}

export interface LinkEvents {
  up(listeners: Listeners): void;
  /** A connection, or an attempt at one, has ended. Another follows. */
  down(error: Error, secretRefused: boolean): void;
  arrival(arrival: Arrival): void;
  /** After each frame. */
  progress(): void;
  error(error: unknown): void;
}

/** The authenticated, paced link to a drachtio-server. It keeps reconnecting until it is closed. */
export class Link {
  readonly #server: Server;
  readonly #timers: Timers;
  readonly #events: LinkEvents;
  readonly #window = new SendWindow((text) => this.#connection?.write(text) ?? '');
  #connection: Connection | undefined;
  #state: 'connecting' | 'refused' | 'up' | 'closed' = 'connecting';
  #timer: Timer | undefined;
  #answered = false;

  constructor(server: Server, timers: Timers, events: LinkEvents) {
    this.#server = server;
    this.#timers = timers;
    this.#events = events;
  }

  get up(): boolean {
    return this.#state === 'up';
  }

  get idle(): boolean {
    return this.#window.size === 0;
  }

  get congested(): boolean {
    return this.#window.congested;
  }

  /** `onAnswer` is called once, and never before this returns. */
  send(command: string, onAnswer: OnAnswer = () => {}): void {
    if (this.up) this.#window.send(command, onAnswer);
    else queueMicrotask(() => this.#guard(() => onAnswer(down)));
  }

  connect(): void {
    const connection = (this.#connection = new Connection(this.#server.admin));
    let cause = 'it closed the connection';
    this.#state = 'connecting';
    this.#answered = false;
    this.#watch();
    connection.on('connect', () => this.#authenticate());
    connection.on('msg', (_, text) => this.#guard(() => this.#receive(text)));
    connection.on('error', (error) => (cause = error.message));
    connection.on('close', () => this.#lost(cause));
  }

  close(): void {
    this.#state = 'closed';
    this.#timer?.cancel();
    this.#connection?.destroy();
  }

  #authenticate(): void {
    this.#window.send(`authenticate|${this.#server.secret}|`, (answer) => {
      if (answer === down) return;
      if (!answer.ok) {
        this.#state = 'refused';
        return this.#connection?.destroy(new Error('it refused sip.drachtio.secret'));
      }
      const [advertised, , bound = advertised] = answer.fields;
      const listeners = { bound: readListeners(bound), advertised: readListeners(advertised) };
      const problem = mismatch(this.#server.listen, listeners.bound);
      if (problem !== undefined) return this.#connection?.destroy(new Error(problem));
      for (const method of methods) this.#window.send(`route|${method}`, () => {});
      this.#window.send('ping', (pong) => {
        if (!pong.ok) return;
        this.#state = 'up';
        this.#events.up(listeners);
      });
    });
  }

  #receive(text: string): void {
    if (this.#state === 'closed') return;
    const frame = readFrame(text);
    if (frame?.kind === 'arrival') this.#events.arrival(frame.arrival);
    else if (frame?.kind === 'answer') {
      this.#answered = true;
      this.#window.answer(frame.to, frame.answer);
    }
    this.#events.progress();
  }

  #watch(): void {
    this.#timer = this.#timers.after(heartbeat, () => {
      if (!this.#answered) return this.#connection?.destroy(new Error(`it did not answer for ${heartbeat / 1000} s`));
      this.#answered = false;
      this.send('ping');
      this.#watch();
    });
  }

  #lost(cause: string): void {
    if (this.#state === 'closed') return;
    const secretRefused = this.#state === 'refused';
    this.#state = 'connecting';
    this.#timer?.cancel();
    this.#timer = this.#timers.after(reconnectDelay, () => this.connect());
    for (const onAnswer of this.#window.abandon()) this.#guard(() => onAnswer(down));
    const error = new Error(`No link to drachtio-server at ${writeHostPort(this.#server.admin)}: ${cause}`);
    this.#guard(() => this.#events.down(error, secretRefused));
  }

  #guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.#events.error(error);
    }
  }
}
