import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { onTestFinished } from 'vitest';
import { type SipAddress, writeHostPort } from '../../shared/address/host-port.ts';
import { randomToken, toTagOf } from '../../shared/sip/dialog.ts';
import { Framer } from '../../shared/sip/framing.ts';
import { type Header, header, isRequest, noBody } from '../../shared/sip/message.ts';
import type { SipMessage, SipRequest, SipResponse } from '../../shared/sip/message.ts';
import { parseMessage } from '../../shared/sip/parse.ts';
import { type Reply, responseTo } from '../../shared/sip/response.ts';
import { serialise } from '../../shared/sip/serialise.ts';

/** Things that arrive, each of which is taken once. */
export class Inbox<Item> {
  readonly items: Item[] = [];
  #wake = new Set<() => void>();

  readonly push = (item: Item) => {
    this.items.push(item);
    for (const wake of this.#wake) wake();
    this.#wake.clear();
  };

  async take(wanted: (item: Item) => boolean = () => true): Promise<Item> {
    for (;;) {
      const index = this.items.findIndex(wanted);
      if (index >= 0) return this.items.splice(index, 1)[0];
      await new Promise<void>((resolve) => this.#wake.add(resolve));
    }
  }
}

export interface Draft {
  uri?: string;
  from?: string;
  to?: string;
  /** Replace the default of that name. Undefined leaves it out. */
  headers?: Record<string, string | undefined>;
  body?: string | Buffer;
}

/** The far end of one socket, with no transaction layer: it sends and sees exactly what a test says. */
export class RawPeer {
  readonly inbox = new Inbox<SipMessage>();
  readonly keepAlives = new Inbox<string>();
  local!: SipAddress;
  remote!: SipAddress;
  socket?: Socket;
  closed!: Promise<unknown>;
  write!: (bytes: Buffer | string) => void;

  /** It is closed when the test ends. */
  static async open(remote: SipAddress, options: ConnectionOptions & { from?: string } = {}) {
    const peer = new RawPeer();
    peer.remote = remote;
    const from = options.from ?? remote.address;
    if (remote.transport === 'udp') {
      const socket = createSocket(from.includes(':') ? 'udp6' : 'udp4').bind(0, from);
      await once(socket, 'listening');
      socket.setRecvBufferSize(1 << 22);
      socket.on('message', (bytes) =>
        bytes.length <= 4 ? peer.keepAlives.push('pong') : peer.inbox.push(parseMessage(bytes)),
      );
      peer.local = { transport: 'udp', address: from, port: socket.address().port };
      peer.write = (bytes) => socket.send(bytes, peer.remote.port, peer.remote.address);
      onTestFinished(() => void socket.close());
      return peer;
    }
    const target = { host: remote.address, port: remote.port, localAddress: from };
    const socket = remote.transport === 'tls' ? connectTls({ ...target, ...options }) : connect(target);
    peer.attach(socket);
    await once(socket, remote.transport === 'tls' ? 'secureConnect' : 'connect');
    peer.local = { transport: remote.transport, address: from, port: (socket.address() as AddressInfo).port };
    onTestFinished(() => void socket.destroy());
    return peer;
  }

  attach(socket: Socket) {
    const framer = new Framer();
    this.socket = socket.setNoDelay(true);
    this.write = (bytes) => socket.write(bytes);
    this.closed = new Promise((resolve) => socket.once('close', resolve));
    socket.on('error', () => socket.destroy());
    socket.on('data', (chunk: Buffer) => {
      framer.push(chunk);
      for (let frame = framer.next(); frame; frame = framer.next()) {
        if (typeof frame === 'string') this.keepAlives.push(frame);
        else this.inbox.push(frame);
      }
    });
    return this;
  }

  get contact() {
    return `sip:peer@${writeHostPort(this.local)};transport=${this.local.transport}`;
  }

  via() {
    return `SIP/2.0/${this.local.transport.toUpperCase()} ${writeHostPort(this.local)};branch=z9hG4bK${randomToken()};rport`;
  }

  draft(
    method: string,
    { uri = 'sip:mcptt@example.org', from = 'sip:ann@example.org', to, headers, body }: Draft = {},
  ) {
    const all = {
      Via: this.via(),
      'Max-Forwards': '70',
      From: `<${from}>;tag=${randomToken()}`,
      To: `<${to ?? uri}>`,
      'Call-ID': randomToken(),
      CSeq: `1 ${method}`,
      Contact: `<${this.contact}>`,
      ...headers,
    };
    const lines = Object.entries(all).filter(([, value]) => value !== undefined) as Header[];
    return { method, uri, headers: lines, body: body === undefined ? noBody : Buffer.from(body) } satisfies SipRequest;
  }

  send<Message extends SipMessage>(message: Message) {
    this.write(serialise(message));
    return message;
  }

  ask(method: string, draft?: Draft) {
    return this.send(this.draft(method, draft));
  }

  /** Sends a request and waits for its final response. */
  exchange(method: string, draft?: Draft) {
    return this.response(this.ask(method, draft));
  }

  /** A request in the dialog that `response` set up. An ACK of a refusal keeps the branch. */
  follow(method: string, response: SipResponse, cseq: number, draft: Draft = {}) {
    const kept = ['From', 'To', 'Call-ID', ...(response.status >= 300 ? ['Via'] : [])];
    const headers = Object.fromEntries(kept.map((name) => [name, header(response, name)]));
    return this.ask(method, { ...draft, headers: { ...headers, CSeq: `${cseq} ${method}`, ...draft.headers } });
  }

  cancel(invite: SipRequest) {
    const headers = Object.fromEntries(['Via', 'From', 'To', 'Call-ID'].map((name) => [name, header(invite, name)]));
    const CSeq = header(invite, 'CSeq')?.replace('INVITE', 'CANCEL');
    return this.ask('CANCEL', { uri: invite.uri, headers: { ...headers, CSeq, Contact: undefined } });
  }

  reply(request: SipRequest, status: number, reply: Partial<Reply> = {}) {
    const headers = reply.headers ?? [['Contact', `<${this.contact}>`]];
    return this.send(responseTo(request, { status, tag: toTagOf(request) || 'peer', ...reply, headers }));
  }

  async request(method: string) {
    return (await this.inbox.take((message) => isRequest(message) && message.method === method)) as SipRequest;
  }

  /** The response with this status, or else the final one. */
  async response(request: SipRequest, status?: number) {
    const same = (message: SipMessage, name: string) => header(message, name) === header(request, name);
    const found = await this.inbox.take(
      (message) =>
        !isRequest(message) &&
        same(message, 'Call-ID') &&
        same(message, 'CSeq') &&
        (status === undefined ? message.status >= 200 : message.status === status),
    );
    return found as SipResponse;
  }

  /** Whatever was sent either way before this has arrived once it resolves: the native stack refuses the probe itself. */
  async settle() {
    await this.response(this.cancel(this.draft('INVITE')));
  }
}
