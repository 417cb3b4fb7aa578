import type { HostPort, SipAddress } from '../../../shared/address/host-port.ts';
import type { SipRequest } from '../../../shared/sip/message.ts';
import type {
  ClientTransaction,
  NextHop,
  Load,
  OnResponse,
  RequestOptions,
  SipStack,
  StackHandlers,
  StackOptions,
} from '../../../shared/sip/stack/seam.ts';
import { Timers } from '../../../shared/sip/stack/timers.ts';
import { dispatch } from './arrivals.ts';
import { capabilities } from './capabilities.ts';
import { Incoming } from './incoming.ts';
import { Link } from './link.ts';
import type { Listeners } from './listeners.ts';
import { Outgoing } from './outgoing.ts';
import { Sessions } from './sessions.ts';

const defaultTransactions = 100_000;

/** A `SipStack` that drives a drachtio-server. */
export class DrachtioStack implements SipStack {
  readonly capabilities = capabilities;
  readonly #handlers: StackHandlers;
  readonly #timers: Timers;
  readonly #link: Link;
  readonly #incoming: Incoming;
  readonly #outgoing: Outgoing;
  #listeners: Listeners = { bound: [], advertised: [] };
  /** Present until the link is first up. */
  #opening: { up(): void; down(error: Error, secretRefused: boolean): void } | undefined;
  /** An outage is reported once, not at each attempt to end it. */
  #reported = false;
  #drained: (() => void)[] = [];

  constructor(options: StackOptions, handlers: StackHandlers, server: HostPort, secret: string) {
    const error = (cause: unknown): void => handlers.error(cause);
    this.#handlers = handlers;
    this.#timers = new Timers(options.clock, error);
    this.#link = new Link({ admin: server, secret, listen: options.listen }, this.#timers, {
      up: (listeners) => this.#up(listeners),
      down: (cause, secretRefused) => this.#down(cause, secretRefused),
      arrival: (arrival) => dispatch(arrival, this.#incoming, this.#outgoing),
      progress: () => this.#checkDrained(),
      error,
    });
    const layer = {
      link: this.#link,
      sessions: new Sessions(),
      timers: this.#timers,
      handlers,
      maxTransactions: options.limits?.transactions ?? defaultTransactions,
      host: () => this.#listeners.advertised[0]?.address ?? server.address,
    };
    this.#incoming = new Incoming(layer);
    this.#outgoing = new Outgoing(layer);
  }

  /** Waits for the server, which as a sidecar may start after us. */
  open(timeout: number): Promise<void> {
    return new Promise((resolve, reject) => {
      let latest = new Error('drachtio-server did not answer within sip.drachtio.connectTimeout');
      const giveUp = (): void => {
        void this.close();
        reject(latest);
      };
      const timer = this.#timers.after(timeout, giveUp);
      this.#opening = {
        up() {
          timer.cancel();
          resolve();
        },
        down(error, secretRefused) {
          latest = error;
          if (secretRefused) giveUp();
        },
      };
      this.#link.connect();
    });
  }

  get listening(): readonly SipAddress[] {
    return this.#listeners.bound;
  }

  ready(): boolean {
    return this.#link.up;
  }

  request(request: SipRequest, to: NextHop, onResponse: OnResponse, options?: RequestOptions): ClientTransaction {
    return this.#outgoing.send(request, to, onResponse, options);
  }

  localAddress(remote: SipAddress): SipAddress {
    const ipv6 = remote.address.includes(':');
    const family = this.#listeners.advertised.filter(({ address }) => address.includes(':') === ipv6);
    const match = family.find(({ transport }) => transport === remote.transport);
    return match ?? family[0] ?? this.#listeners.advertised[0] ?? remote;
  }

  load(): Load {
    const held = this.#incoming.pending;
    return { connections: 0, pending: held + this.#outgoing.pending.size, held };
  }

  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.#drained.push(resolve);
      this.#checkDrained();
    });
  }

  close(): Promise<void> {
    this.#link.close();
    this.#timers.stop();
    for (const resolve of this.#drained.splice(0)) resolve();
    return Promise.resolve();
  }

  #up(listeners: Listeners): void {
    this.#listeners = listeners;
    this.#reported = false;
    this.#opening?.up();
    this.#opening = undefined;
  }

  #down(error: Error, secretRefused: boolean): void {
    if (this.#opening) return this.#opening.down(error, secretRefused);
    if (!this.#reported) this.#handlers.error(error);
    this.#reported = true;
    this.#incoming.abandon();
    this.#outgoing.abandon();
    this.#checkDrained();
  }

  #checkDrained(): void {
    if (this.#drained.length === 0 || this.load().pending > 0 || !this.#link.idle) return;
    for (const resolve of this.#drained.splice(0)) resolve();
  }
}
