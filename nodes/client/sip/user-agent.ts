import type { Protection } from '../api/protection.ts';
import { setMaxListeners } from 'node:events';
import { type SipAddress, writeSipAddress } from '../../../shared/address/host-port.ts';
import { writeContent, type Writer } from '../../../shared/sip-content/write.ts';
import { dialogAfterResponse, randomToken, requestIn } from '../../../shared/sip/dialog.ts';
import type { Dialog } from '../../../shared/sip/dialog-id.ts';
import { answerChallenge, type Challenge, readChallenge } from '../../../shared/sip/digest.ts';
import type { SipResponse } from '../../../shared/sip/message.ts';
import { type NativeStack, openNativeStack } from '../../../shared/sip/stack/native.ts';
import type { ClientTransaction, NextHop, ServerTransaction } from '../../../shared/sip/stack/seam.ts';
import { topVia } from '../../../shared/sip/via.ts';
import { ClientError, toClientError } from '../api/errors.ts';
import type { Settings } from '../api/options.ts';
import { type Incoming, lostResponse, type Outgoing, type Response } from './exchange.ts';
import { addressTowards, contactUri, type Flow, resolveServer, samePlace } from './flow.ts';
import { allowedMethods } from './headers.ts';
import { readIncoming, readLeniently } from './incoming.ts';
import { deadline, within } from './pause.ts';

/** One for the password, one for a stale nonce, one for a proxy on the way. */
const maxChallenges = 3;
const maxTransactions = 4096;

interface AgentOwner {
  /** A request outside any dialog. */
  request(request: Incoming): void;
  connectionLost(error: ClientError): void;
  warn(error: ClientError): void;
}

interface Claim {
  readonly receive: (request: Incoming) => void;
  /** The last that came. */
  cseq: number;
}

interface Pending {
  readonly flow: Flow;
  giveUp(status: 408 | 503, reason: string): void;
}

/** Sends requests over the present flow, with digest, and hands those that come to their dialogs. */
export class UserAgent {
  readonly settings: Settings;
  /** Set before the first registration, in a client that protects its signalling. */
  protection: Protection | undefined;
  readonly #owner: AgentOwner;
  readonly #closing = new AbortController();
  /** A random user part for our Contact. Only the server learns it, so a request to it is not a stranger's. */
  readonly #contactUser = randomToken();
  readonly #claims = new Map<string, Claim>();
  readonly #pending = new Set<Pending>();
  /** The last is the one in use. */
  readonly #stacks: NativeStack[] = [];
  #flow: Flow | undefined;
  /** Whether anything has come back since the last `connect`. */
  #answered = false;

  constructor(settings: Settings, owner: AgentOwner) {
    this.settings = settings;
    this.#owner = owner;
    setMaxListeners(0, this.#closing.signal);
  }

  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** Of the interface that the service is reached by. */
  get localAddress(): string {
    return this.settings.localAddress ?? this.#flow?.local.address ?? '127.0.0.1';
  }

  async accessToken(): Promise<string | undefined> {
    const { accessToken } = this.settings;
    return typeof accessToken === 'function' ? accessToken() : accessToken;
  }

  /** Makes the flow to one of the servers the present one. */
  async connect(index: number, timeout: number): Promise<void> {
    const server = this.settings.servers[index];
    if (!server) throw new RangeError(`there is no server ${index}`);
    const unreachable = (reason: string, cause?: unknown): never => {
      throw new ClientError('unreachable', `${writeSipAddress(server)} cannot be reached: ${reason}`, { cause });
    };
    const flow = await within(this, timeout, this.#open(server)).catch((cause: unknown) =>
      unreachable(cause instanceof Error ? cause.message : String(cause), cause),
    );
    if (!flow) return unreachable('it did not answer in time');
    const before = this.#flow;
    const same = before?.stack === flow.stack && samePlace(before.to, flow.to) && samePlace(before.local, flow.local);
    if (!same) this.#flow = flow;
  }

  /** Fails the requests that wait on an earlier flow, where no response will come, so that they can be sent again. */
  abandonEarlierFlows(): void {
    for (const pending of this.#pending) if (pending.flow !== this.#flow) pending.giveUp(503, 'the server was lost');
    for (const stack of this.#stacks.splice(0, this.#stacks.length - 1)) void stack.close();
  }

  /** Resolves with the final response, or a lost one. */
  async send(outgoing: Outgoing): Promise<Response> {
    const challenges = new Map<boolean, Challenge>();
    for (let round = 0; ; round++) {
      const { response, challenge } = await this.#transact(outgoing, [...challenges.values()]);
      if (!challenge || this.settings.password === undefined || round === maxChallenges) return response;
      if (outgoing.abort?.aborted || (challenges.has(!!challenge.proxy) && !challenge.stale)) return response;
      challenges.set(!!challenge.proxy, challenge);
    }
  }

  claim(dialog: Dialog, receive: (request: Incoming) => void): void {
    this.#claims.set(keyOf(dialog), { receive, cseq: 0 });
  }

  release(dialog: Dialog): void {
    this.#claims.delete(keyOf(dialog));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.disconnect();
  }

  /** Frees the sockets, until the next `connect`. */
  async disconnect(): Promise<void> {
    this.#flow = undefined;
    for (const pending of this.#pending) pending.giveUp(503, 'the client has been closed');
    await Promise.all(this.#stacks.splice(0).map((stack) => stack.close()));
  }

  async #open(server: SipAddress): Promise<Flow> {
    const answered = this.#answered;
    this.#answered = false;
    const to = await resolveServer(server, this.settings.tls?.servername);
    const udp = to.transport === 'udp';
    const address = udp ? (this.settings.localAddress ?? (await addressTowards(to))) : undefined;
    const last = this.#stacks.at(-1);
    // A connection that gave no response may be dead without having closed. Only a new stack opens a new one.
    const usable = udp ? last?.listening[0]?.address === address : answered;
    const stack = last && usable ? last : await this.#openStack(address);
    return { stack, to, local: await stack.connect(to) };
  }

  async #openStack(udpAddress: string | undefined): Promise<NativeStack> {
    const { clock, tls } = this.settings;
    const listen = udpAddress === undefined ? [] : [{ transport: 'udp', address: udpAddress, port: 0 } as const];
    const stack: NativeStack = await openNativeStack(
      { listen, clock, tls, limits: { transactions: maxTransactions } },
      {
        request: (transaction) => this.#receive(stack, transaction),
        connectionLost: (remote) => {
          if (this.#flow?.stack !== stack || !samePlace(this.#flow.to, remote)) return;
          this.#owner.connectionLost(
            new ClientError('unreachable', `${writeSipAddress(remote)} closed the connection`),
          );
        },
        error: (error) => this.#owner.warn(toClientError(error, 'state')),
      },
    );
    // Two are enough: the one that calls may still be ringing on, and the newest.
    for (const spent of this.#stacks.splice(1)) void spent.close();
    if (this.closed.aborted) await stack.close();
    else this.#stacks.push(stack);
    this.closed.throwIfAborted();
    return stack;
  }

  #transact(
    { usage, method, content = {}, timeout, abort, onProvisional }: Outgoing,
    challenges: readonly Challenge[],
  ): Promise<{ response: Response; challenge?: Challenge }> {
    const flow = this.#flow;
    if (!flow) return Promise.resolve({ response: lostResponse(usage, 503, 'the client is not connected') });
    const { clock, username, password = '', observe } = this.settings;
    const { dialog } = usage;
    const cseq = ++usage.cseq;
    const raw = writeContent(content, this.#writer(flow.local));
    const plain = requestIn(dialog, method, cseq, this.protection?.protect(raw) ?? raw);
    const credentials = challenges.map((challenge) => answerChallenge(challenge, plain, { username, password }));
    const request = { ...plain, headers: [...plain.headers, ...credentials] };
    const read = (message: SipResponse): Response => ({
      status: message.status,
      content: readLeniently(message, this.protection),
      cseq,
      dialog: dialogAfterResponse(dialog, message),
      seenFrom: seenFrom(message),
    });

    observe?.({ direction: 'out', method, callId: dialog.callId, signal: content });
    return new Promise((resolve) => {
      const cancel = (): void => transaction.cancel();
      const settle = (response: Response, challenge?: Challenge): void => {
        this.#pending.delete(pending);
        timer?.cancel();
        abort?.removeEventListener('abort', cancel);
        resolve({ response, challenge });
      };
      const pending: Pending = {
        flow,
        giveUp(status, reason) {
          cancel();
          settle(lostResponse(usage, status, reason));
        },
      };
      const transaction: ClientTransaction = flow.stack.request(request, flow.to, (message, local) => {
        const { status } = message;
        const response = read(message);
        if (!local) observe?.({ direction: 'in', method, status, callId: dialog.callId, signal: response.content });
        if (!local && flow === this.#flow) this.#answered = true;
        if (!this.#pending.has(pending)) {
          // RFC 3261 13.2.2.4: a second fork, or an answer that came too late, has made a dialog that nobody wants.
          const unwanted = method === 'INVITE' && dialog.remoteTag === '' && status >= 200 && status < 300;
          if (unwanted) void this.send({ usage: { dialog: response.dialog, cseq: usage.cseq }, method: 'BYE' });
        } else if (status < 200) onProvisional?.(response);
        else if (local) settle({ ...response, dialog, lost: true });
        else settle(response, status === 401 || status === 407 ? readChallenge(message) : undefined);
      });
      const late = (): void => pending.giveUp(408, `${writeSipAddress(flow.to)} did not answer`);
      const timer = timeout === undefined ? undefined : deadline(clock, timeout, late);
      this.#pending.add(pending);
      abort?.addEventListener('abort', cancel);
    });
  }

  #receive(stack: NativeStack, transaction: ServerTransaction): void {
    const { request, coreHeaders, source } = transaction;
    const initial = coreHeaders.to.tag === '';
    if (initial && !this.#isFromServer(request.uri, source)) {
      return void transaction.respond({ status: 403 }, { stateless: true });
    }
    const claim = this.#claims.get(keyOf({ callId: coreHeaders.callId, localTag: coreHeaders.to.tag }));
    if (!initial && !claim) return void transaction.respond({ status: 481 }, { stateless: true });
    const incoming = readIncoming(
      transaction,
      this.#writer(stack.localAddress(source)),
      this.settings.observe,
      this.protection,
    );
    if (!incoming) return;
    if (incoming.method === 'OPTIONS') return void incoming.respond(200, { allow: allowedMethods });
    if (!claim) return this.#owner.request(incoming);
    // RFC 3261 12.2.2. Retry-After says that the dialog lives on.
    if (incoming.cseq < claim.cseq) return void incoming.respond(500, { retryAfter: 0 });
    claim.cseq = incoming.cseq;
    claim.receive(incoming);
  }

  #isFromServer(uri: string, source: NextHop): boolean {
    return uri.includes(this.#contactUser) || (this.#flow !== undefined && samePlace(this.#flow.to, source));
  }

  #writer(local: SipAddress): Writer {
    return { dialect: this.settings.dialect, host: local.address, contactUri: contactUri(this.#contactUser, local) };
  }
}

function seenFrom(response: SipResponse): string | undefined {
  const via = topVia(response);
  const port = via?.parameters.get('rport');
  return via && port ? `${via.parameters.get('received') ?? via.host} ${port}` : undefined;
}

function keyOf({ callId, localTag }: Pick<Dialog, 'callId' | 'localTag'>): string {
  return `${callId} ${localTag}`;
}
