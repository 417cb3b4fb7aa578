import type { SipAddress } from '../../address/host-port.ts';
import { type CoreHeaders, readCoreHeaders } from '../core-headers.ts';
import { randomToken } from '../dialog.ts';
import { SipSyntaxError } from '../error.ts';
import { header, isRequest, type SipMessage } from '../message.ts';
import { maxMessageSize } from '../parse.ts';
import { responseTo, warningHeader } from '../response.ts';
import { serialise } from '../serialise.ts';
import { stampVia, topVia, type Via } from '../via.ts';
import { ackOfSuccess } from './acknowledgement.ts';
import { ClientTransactions } from './client-transactions.ts';
import { Connection, ping } from './connection.ts';
import { defaultLimits, type Layer, type Link } from './link.ts';
import type { Capabilities, NextHop, SipStack, StackHandlers, StackLimits, StackOptions, TakeOver } from './seam.ts';
import { ServerTransactions } from './server-transactions.ts';
import { Timers } from './timers.ts';
import { newBranch, Transports } from './transports.ts';
import { DatagramLink } from './udp.ts';

const defaultPort = 5060;

/** The native stack, with what a user agent needs beyond `SipStack`. */
export interface NativeStack extends SipStack {
  /** Our end of the flow, once a TCP or TLS connection is up. Rejects with the reason if none can be made. */
  connect(to: NextHop): Promise<SipAddress>;
  /** Sends a CRLF keep-alive, which holds a NAT binding open. */
  ping(remote: SipAddress): void;
}

const capabilities: Capabilities = {
  name: 'native',
  referOutsideDialog: true,
  binaryBodies: true,
  maxMessageSize,
  routeHeaders: true,
  foreignDialogs: true,
  connections: true,
  limitations: [],
};

export async function openNativeStack(options: StackOptions, handlers: StackHandlers): Promise<NativeStack> {
  const layers = new Layers(options, handlers);
  const { transports, clients, servers } = layers;
  try {
    for (const address of options.listen) await transports.listen(address);
  } catch (error) {
    await layers.close();
    throw error;
  }
  return {
    capabilities,
    listening: transports.listening,
    takeOver: takeOver(layers),
    request: (request, to, onResponse, requestOptions) =>
      clients.send({ request, branch: requestOptions?.branch ?? newBranch(), to, onResponse, options: requestOptions }),
    setTls: (tls) => transports.connections.setTls(tls),
    localAddress: (remote) => transports.localAddress(remote),
    load: () => ({ connections: transports.connections.size, pending: layers.pending, held: servers.held }),
    async connect(to) {
      const link = transports.linkTo({ ...to, connect: true });
      if (link === undefined) throw new Error(`the stack has no ${to.transport} socket to send from`);
      if (link instanceof Connection) await link.up();
      return transports.localAddress(to);
    },
    ping: (remote) => transports.linkTo({ ...remote, connect: false })?.send(ping),
    drain: () => layers.drain(),
    close: () => layers.close(),
  };
}

/** Joins the transports to the transactions. */
class Layers implements Layer {
  readonly options: StackOptions;
  readonly handlers: StackHandlers;
  readonly limits: StackLimits;
  readonly timers: Timers;
  readonly transports = new Transports(this);
  readonly servers = new ServerTransactions(this);
  readonly clients = new ClientTransactions(this, this.transports);
  readonly #waitingForIdle: (() => void)[] = [];
  #closed = false;

  constructor(options: StackOptions, handlers: StackHandlers) {
    this.options = options;
    this.handlers = handlers;
    this.limits = { ...defaultLimits, ...options.limits };
    this.timers = new Timers(options.clock, (error) => handlers.error(error));
  }

  get pending(): number {
    return this.servers.pending + this.clients.pending;
  }

  guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.handlers.error(error);
    }
  }

  receive(message: SipMessage, link: Link): void {
    const coreHeaders = tryCoreHeaders(message);
    if (coreHeaders instanceof SipSyntaxError) return this.refuse(coreHeaders, link);
    this.guard(() => {
      if (isRequest(message)) {
        const { via } = coreHeaders;
        this.servers.receive(stampVia(message, via, link.remote), coreHeaders, this.#responseLink(link, via));
      } else this.clients.receive(message, coreHeaders, link);
    });
  }

  refuse({ message: cause, status, request }: SipSyntaxError, link: Link): void {
    if (status === 413 || status === 513) this.handlers.limitReached?.('sip-message-size');
    this.handlers.malformed?.(cause, link.remote);
    if (request === undefined || request.method === 'ACK' || header(request, 'Via') === undefined) return;
    const headers = [warningHeader(this.transports.localAddress(link.remote).address, cause)];
    const response = serialise(responseTo(request, { status, tag: randomToken(), headers }));
    this.#responseLink(link, topVia(request)).send(response);
  }

  #responseLink(link: Link, via: Via | undefined): Link {
    if (!(link instanceof DatagramLink) || !via || via.parameters.has('rport')) return link;
    const viaAddress = { ...link.remote, port: via.port ?? defaultPort };
    const differs = viaAddress.port !== link.remote.port && viaAddress.port !== 0;
    return differs && this.handlers.listensAt?.(link.remote, viaAddress) ? link.towards(viaAddress) : link;
  }

  settled(): void {
    if (this.#waitingForIdle.length === 0 || (this.pending > 0 && !this.#closed)) return;
    for (const resume of this.#waitingForIdle.splice(0)) resume();
  }

  async drain(): Promise<void> {
    this.transports.connections.stopListening();
    while (this.pending > 0 && !this.#closed) await new Promise<void>((resolve) => this.#waitingForIdle.push(resolve));
    await this.transports.connections.endAll();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.timers.stop();
    const closing = this.transports.close();
    this.clients.abandon();
    this.settled();
    await closing;
  }
}

function takeOver({ transports, servers }: Layers): TakeOver {
  return {
    resume(invite, source) {
      const coreHeaders = tryCoreHeaders(invite);
      if (coreHeaders instanceof SipSyntaxError) return undefined;
      const link = transports.linkTo(source);
      return link && servers.resume(invite, coreHeaders, link);
    },
    acknowledge(response, to) {
      const coreHeaders = tryCoreHeaders(response);
      if (coreHeaders instanceof SipSyntaxError) return;
      const ack = ackOfSuccess(response, coreHeaders);
      transports.linkTo(to)?.send(serialise({ ...ack, headers: [transports.via(to), ...ack.headers] }));
    },
  };
}

function tryCoreHeaders(message: SipMessage): CoreHeaders | SipSyntaxError {
  try {
    return readCoreHeaders(message);
  } catch (error) {
    if (error instanceof SipSyntaxError) return error;
    throw error;
  }
}
