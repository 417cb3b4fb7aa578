// A scripted MCPTT client for tests on the wire. It shares no code with the platform, so agreement proves something.
import { randomUUID } from 'node:crypto';
import { acceptContact, featureTags, icsi, presencePart, settingsPart } from './bodies.ts';
import { Call } from './call.ts';
import { Dialog } from './dialog.ts';
import { Exchange, hostAndPort, type Outgoing, token } from './exchange.ts';
import { Inbox } from './inbox.ts';
import { Link, readServerAddress, type ServerAddress, type Transport } from './link.ts';
import { MediaSockets } from './media.ts';
import { type Headers, WireMessage } from './message.ts';
import { IncomingRequest } from './request.ts';
import type { CallScript, Script } from './script.ts';

export interface HandsetOptions {
  /** `ann`, or a whole MCPTT ID. */
  readonly user: string;
  /** Without one, challenges go unanswered. */
  readonly password?: string;
  /** Default: the user's, or example.org. */
  readonly domain?: string;
  /** Defaults: the MCPTT ID, and its user part. */
  readonly sipId?: string;
  readonly digestName?: string;
  readonly clientId?: string;
  readonly accessToken?: string;
  /** Default: `sip:mcptt@` and the domain. */
  readonly service?: string;
  readonly transport?: Transport;
  /** Where to bind. Default: 127.0.0.1 and a free port. */
  readonly address?: string;
  readonly port?: number;
  /** For playing a partner or an IMS core: headers on every request, and isfocus in Contact. */
  readonly headers?: Headers;
  readonly focus?: boolean;
  /** Replaces the default set. */
  readonly autoAnswer?: readonly string[];
  /** Of every wait, in milliseconds. */
  readonly timeout?: number;
}

const forever = 4294967295;
const usuallyAnswered = ['BYE', 'CANCEL', 'INFO', 'MESSAGE', 'NOTIFY', 'OPTIONS', 'PRACK', 'UPDATE'];

export class Handset {
  readonly options: HandsetOptions;
  readonly domain: string;
  /** The MCPTT ID. */
  readonly id: string;
  readonly sipId: string;
  readonly clientId: string;
  readonly service: string;
  readonly link: Link;
  readonly sockets: MediaSockets;
  readonly requests: Inbox<IncomingRequest>;
  readonly calls: Call[] = [];
  /** Every SIP message received, as text: for checking that something appears nowhere. */
  readonly transcript: string[] = [];
  /** Methods that get 200 at once, and are still delivered. `INVITE` and `re-INVITE` may be added. */
  readonly autoAnswer: Set<string>;
  private readonly exchanges: Exchange[] = [];
  private readonly seen = new Map<string, IncomingRequest>();
  private readonly closables: { close(): void }[];
  /** By Call-ID, the NOTIFYs of the subscriptions that the handset made for its own ends. */
  private readonly ownNotifications = new Map<string, Inbox<IncomingRequest>>();
  private readonly registration: Dialog;
  private affiliation?: { notifications: Inbox<IncomingRequest>; groups: string[] };

  static async connect(server: ServerAddress, options: HandsetOptions) {
    const transport = options.transport ?? (readServerAddress(server).transport === 'tcp' ? 'tcp' : 'udp');
    const handset = await Handset.open({ ...options, transport }, transport === 'udp');
    await handset.connectTo(server);
    return handset;
  }

  /** Binds before there is a server, so that `address` can go into its configuration. Then call `connectTo`. */
  static listen(options: HandsetOptions) {
    return Handset.open(options, true);
  }

  /** Connected, registered, with its settings published if `answerMode` is given, and affiliated to `groups`. */
  static async ready(
    server: ServerAddress,
    options: HandsetOptions & { answerMode?: 'auto' | 'manual'; groups?: readonly string[] },
  ) {
    const handset = await Handset.connect(server, options);
    try {
      accepted(await handset.register());
      if (options.answerMode) accepted(await handset.publishSettings(options.answerMode));
      if (options.groups?.length) await handset.affiliate(...options.groups);
      return handset;
    } catch (error) {
      handset.close();
      throw error;
    }
  }

  private static async open(options: HandsetOptions, listens: boolean) {
    const { user, transport = 'udp', address = '127.0.0.1', port, timeout } = options;
    const link = new Link(transport);
    if (listens) await link.listen(address, port);
    return new Handset(options, link, await MediaSockets.open(user, address, timeout));
  }

  private constructor(options: HandsetOptions, link: Link, sockets: MediaSockets) {
    this.options = options;
    this.domain = options.domain ?? options.user.split('@')[1] ?? 'example.org';
    this.id = this.qualify(options.user);
    this.sipId = options.sipId ?? this.id;
    this.clientId = options.clientId ?? `urn:uuid:${randomUUID()}`;
    this.service = options.service ?? `sip:mcptt@${this.domain}`;
    this.link = link;
    this.sockets = sockets;
    this.requests = new Inbox(options.user, options.timeout);
    this.autoAnswer = new Set(options.autoAnswer ?? usuallyAnswered);
    this.closables = [link, sockets, this.requests];
    this.registration = new Dialog(this, `sip:${this.domain}`, this.sipId);
    link.onMessage = (text, reply) => this.receive(text, reply);
  }

  /** Also moves a handset to another edge. */
  connectTo(server: ServerAddress) {
    return this.link.connect(readServerAddress(server), this.options.address ?? '127.0.0.1');
  }

  /** Such as `udp:127.0.0.1:40000`. */
  get address() {
    return `${this.link.transport}:${hostAndPort(this.link)}`;
  }

  get contact() {
    const transport = this.link.transport === 'tcp' ? ';transport=tcp' : '';
    const focus = this.options.focus ? ';isfocus' : '';
    return `<sip:${userPart(this.sipId)}@${hostAndPort(this.link)}${transport}>${featureTags}${focus}`;
  }

  get credentials() {
    const { password, digestName = userPart(this.id) } = this.options;
    return password === undefined ? undefined : { username: digestName, password };
  }

  /** `bob` gives `sip:bob@` and the domain; a URI stays as it is. */
  qualify(name: string) {
    return name.includes(':') ? name : `sip:${name.includes('@') ? name : `${name}@${this.domain}`}`;
  }

  register(script: Script & { expires?: number } = {}) {
    const headers = { Contact: this.contact, Expires: script.expires ?? 3600 };
    const info = { 'mcptt-access-token': this.options.accessToken, 'mcptt-client-id': this.clientId };
    return this.registration.send('REGISTER', script, { headers, info }).final();
  }

  publishSettings(answerMode: 'auto' | 'manual', script: Script = {}) {
    const info = { ...this.aboutMe(), 'mcptt-access-token': this.options.accessToken };
    const usual = {
      headers: this.eventHeaders('poc-settings'),
      info,
      parts: [settingsPart(this.clientId, answerMode)],
    };
    return this.dialog().send('PUBLISH', script, usual).final();
  }

  /** Publishes the whole wanted set, and resolves with the response to the PUBLISH. */
  publishAffiliation(groups: readonly string[], script: Script = {}) {
    const wanted = groups.map((group) => this.qualify(group));
    const parts = [presencePart(this.id, this.clientId, wanted, token())];
    const usual = { headers: this.eventHeaders('presence'), info: this.aboutMe(), parts };
    return this.dialog().send('PUBLISH', script, usual).final();
  }

  /** Publishes the whole wanted set, and waits for the NOTIFY in which these are affiliated and earlier ones gone. */
  async affiliate(...groups: string[]) {
    if (!this.affiliation) {
      const { dialog, exchange } = this.subscribe('presence');
      this.affiliation = { notifications: this.keepNotifications(dialog), groups: [] };
      await exchange.ok();
      await this.affiliation.notifications.take('the first NOTIFY of its affiliations', () => true);
    }
    const { notifications, groups: earlier } = this.affiliation;
    const wanted = (this.affiliation.groups = groups.map((group) => this.qualify(group)));
    const isSettled = (notify: WireMessage) => {
      const statuses = notify.affiliations(this.clientId);
      const dropped = earlier.filter((group) => !wanted.includes(group));
      return wanted.every((group) => statuses[group] === 'affiliated') && !dropped.some((group) => group in statuses);
    };
    accepted(await this.publishAffiliation(wanted));
    notifications.drain();
    const latest = notifications.all.at(-1);
    if (latest && isSettled(latest)) return latest;
    return notifications.take(`a NOTIFY with affiliation to [${wanted.join(', ')}]`, isSettled);
  }

  /** For `conference`, give the session identity as `uri`, and `group`. Await `dialog.next('NOTIFY')`. */
  subscribe(event: string, script: Script & { expires?: number; group?: string } = {}) {
    const dialog = this.dialog(script.uri);
    const headers = { ...this.eventHeaders(event), Contact: this.contact, Expires: script.expires ?? forever };
    const info = { ...this.aboutMe(), 'mcptt-request-uri': this.qualify(script.group ?? this.id) };
    return { dialog, exchange: dialog.send('SUBSCRIBE', script, { headers, info }) };
  }

  /** Sends the INVITE at once. With no group or callee, it opens a pre-established session. */
  invite(script: CallScript = {}) {
    const call = Call.place(this, script);
    this.calls.push(call);
    return call;
  }

  /** An emergency alert by MESSAGE; `info: { 'alert-ind': false }` cancels it (TS 24.379 12.1.1). */
  alert(group: string, script: Script = {}) {
    const headers = { 'Accept-Contact': acceptContact, 'P-Preferred-Service': icsi };
    const info = { 'mcptt-request-uri': this.qualify(group), 'alert-ind': true, 'mcptt-client-id': this.clientId };
    return this.dialog().send('MESSAGE', script, { headers, info }).final();
  }

  /** For any other request: `handset.dialog().send('OPTIONS').final()`. */
  dialog(uri = this.service) {
    return new Dialog(this, uri);
  }

  /** The next request of this method; `INVITE` matches a re-INVITE too. Others stay unread. */
  next(method: string, matches: (request: IncomingRequest) => boolean = () => true, timeout?: number) {
    const wanted = (request: IncomingRequest) => [request.method, request.kind].includes(method) && matches(request);
    return this.requests.take(method, wanted, timeout);
  }

  /** Accepts the next new call, and waits for the ACK. */
  async answer(script?: Parameters<IncomingRequest['accept']>[0]) {
    const call = (await this.next('INVITE', (request) => !request.isInDialog)).accept(script);
    await call.next('ACK');
    return call;
  }

  /** A round trip through this user's actor: whatever it sent before has arrived by the time this resolves. */
  async barrier() {
    const { dialog, exchange } = this.subscribe('presence', { expires: 0 });
    this.keepNotifications(dialog);
    await exchange.final();
  }

  /** After a barrier, throws if a request of these methods (default: any but ACK) is unread. */
  async expectNothing(...methods: string[]) {
    await this.barrier();
    const unwanted = this.requests.unread.filter(({ method, kind }) =>
      methods.length > 0 ? methods.includes(method) || methods.includes(kind) : method !== 'ACK',
    );
    if (unwanted.length === 0) return;
    throw new Error(
      `${this.options.user} expected nothing, but got ${unwanted.map(({ summary }) => summary).join('; ')}`,
    );
  }

  /** A second pair of media sockets, for a script's `sockets`. It closes with the handset. */
  async openSockets(address = this.sockets.ports.address) {
    const sockets = await MediaSockets.open(this.options.user, address, this.options.timeout);
    this.closables.push(sockets);
    return sockets;
  }

  transmit(outgoing: Outgoing) {
    const exchange = new Exchange(this.link, outgoing, this.options.user, this.options.timeout);
    this.exchanges.push(exchange);
    this.closables.push(exchange);
    return exchange;
  }

  /** Vanishes: sends neither BYE nor REGISTER. */
  close() {
    for (const closable of this.closables.splice(0)) closable.close();
  }

  private aboutMe() {
    return { 'mcptt-request-uri': this.id, 'mcptt-client-id': this.clientId };
  }

  private eventHeaders(event: string) {
    return { Event: event, Expires: forever, 'P-Preferred-Service': icsi };
  }

  private keepNotifications({ callId }: Dialog) {
    const notifications = new Inbox<IncomingRequest>(this.options.user, this.options.timeout);
    this.ownNotifications.set(callId, notifications);
    this.closables.push(notifications);
    return notifications;
  }

  private receive(text: string, reply: (text: string) => void) {
    this.transcript.push(text);
    if (text.startsWith('SIP/2.0 ')) {
      const response = new WireMessage(text);
      return this.exchanges.findLast((exchange) => exchange.owns(response))?.receive(response);
    }
    const request = new IncomingRequest(text, this, reply);
    const earlier = this.seen.get(transactionOf(request));
    if (earlier) {
      earlier.repeats++;
      return earlier.repeatResponse();
    }
    this.seen.set(transactionOf(request), request);
    const own = this.ownNotifications.get(request.callId);
    if (own || this.autoAnswer.has(request.kind)) request.respond(200);
    if (request.method === 'CANCEL' && request.answeredWith) {
      const invite = this.seen.get(transactionOf(request, 'INVITE'));
      if (invite && !invite.answeredWith) invite.respond(487);
    }
    (own ?? this.requests).put(request);
  }
}

const userPart = (uri: string) => uri.slice(uri.indexOf(':') + 1).split('@')[0];

/** The ACK of a repeated 2xx may have a new branch. */
function transactionOf(request: WireMessage, method = request.method) {
  return [request.callId, request.cseq, method, method === 'ACK' ? request.header('To') : request.branch].join(' ');
}

function accepted(response: WireMessage) {
  if (response.status >= 300) throw new Error(`refused: ${response.summary}`);
}
