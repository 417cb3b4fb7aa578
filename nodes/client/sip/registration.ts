import type { SipContent } from '../../../shared/sip-content/content.ts';
import { raisesEmergency } from '../../../shared/sip-content/urgency.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { ClientError, hasWarning, toClientError } from '../api/errors.ts';
import {
  expectSuccess,
  failureOf,
  lostResponse,
  newUsage,
  type Outgoing,
  type Response,
  type Usage,
} from './exchange.ts';
import { allowedMethods, mcpttContact } from './headers.ts';
import { newLatch } from './latch.ts';
import { within } from './pause.ts';
import type { Send } from './subscription.ts';
import type { UserAgent } from './user-agent.ts';

const wantedSeconds = 3600;
/** Milliseconds to wait for a response: short while another server can be tried, long otherwise. */
const shortTimeout = 1000;
const longTimeout = 8000;
/** How long a request waits for the client to register again. */
const recoveryWait = 10_000;
/** A busy server is left for another at most this often, since registering adds to the load. */
const leastMoveInterval = 5000;
const afterRefusal = 30_000;
/** Every so many keep-alives, the server is asked whether it still knows this client, unless it cannot have forgotten. */
const auditEvery = 4;

interface Registrant {
  /** Brings settings and affiliations back. Throws if that must be tried again. */
  restore(send: Send): Promise<void>;
  /** False if the server has lost what it knew of this client. */
  audit(send: Send): Promise<boolean>;
  registered(): void;
  disconnected(error: ClientError): void;
  warn(error: ClientError): void;
}

/** Keeps the client registered (TS 24.379 7.2.1), at whichever server is in reach. */
export class Registration {
  readonly agent: UserAgent;
  readonly #registrant: Registrant;
  readonly #usage: Usage;
  #phase: 'unregistered' | 'registered' | 'recovering' | 'closed' = 'unregistered';
  #server = 0;
  #movedAt = -Infinity;
  #recovery: Promise<void> = Promise.resolve();
  /** The server has accepted a REGISTER on this flow, though settings and affiliations may not be back yet. */
  #bound = newLatch();
  /** An emergency waits for the registration, so REGISTER has emergency priority and Retry-After is not honoured. */
  #urgent = false;
  #endPause: (() => void) | undefined;
  /** Runs while settings and affiliations wait for a busy server. */
  #restoring: Timer | undefined;
  /** The entity tags of the last answer to OPTIONS, and of the last one before a successful audit. */
  #serverTag: string | undefined;
  #auditedTag: string | undefined;
  #probing = false;
  /** Our address and port as the server saw them when we registered. */
  #seenFrom: string | undefined;
  #refresh: Timer | undefined;
  #keepAlive: Timer | undefined;

  constructor(agent: UserAgent, registrant: Registrant) {
    const { sipId, domain } = agent.settings;
    this.agent = agent;
    this.#registrant = registrant;
    this.#usage = newUsage(sipId, sipId, `sip:${domain}`);
  }

  get registered(): boolean {
    return this.#phase === 'registered';
  }

  /** Registered, or on the way back to it. */
  get started(): boolean {
    return this.registered || this.#phase === 'recovering';
  }

  /** Tries each server once. */
  async start(): Promise<void> {
    if (this.started) return;
    const last = this.agent.settings.servers.length - 1;
    for (this.#server = 0; ; this.#server++) {
      try {
        const attaching = this.#attach(this.#server === last ? longTimeout : 2 * shortTimeout);
        this.#recovery = attaching.catch(() => undefined);
        return await attaching;
      } catch (error) {
        const failure = toClientError(error, 'unreachable');
        this.#unbind();
        if (this.#server < last && this.#phase !== 'closed' && isTemporary(failure)) continue;
        await this.agent.disconnect();
        throw failure;
      }
    }
  }

  /** Sends a request, and once or twice more if the server must first be found again. Never rejects. */
  async request(outgoing: Outgoing, retries = 2): Promise<Response> {
    const isEmergency = raisesEmergency(outgoing.content ?? {});
    // What has waited for the user comes during the first registration, and its receipt must not be lost.
    if (this.#phase === 'recovering' || (this.#phase === 'unregistered' && !isEmergency))
      await within(this.agent, recoveryWait, isEmergency ? this.expedite() : this.#recovery);
    if (!this.registered && !(isEmergency && this.#bound.isOpen))
      return lostResponse(outgoing.usage, 503, 'no server is in reach');
    if (outgoing.abort?.aborted) return lostResponse(outgoing.usage, 503, 'it was cancelled');

    const slow = this.agent.settings.clock.after(shortTimeout, () => void this.#probe());
    const response = await this.agent.send(outgoing);
    slow.cancel();
    if (response.status === 481 && outgoing.method !== 'BYE') void this.#audit();
    if (!this.#recoverAfter(response) || retries === 0) return response;
    return this.request(outgoing, retries - 1);
  }

  /** Hurries the registration for an emergency. Resolves as soon as a REGISTER has been accepted. */
  expedite(): Promise<void> {
    this.#urgent = true;
    this.#endPause?.();
    return this.#bound.opened;
  }

  /** Registers again, beginning with the next server if there is one and `move` is set. */
  recover(error: ClientError, move: boolean): void {
    if (!this.registered) return;
    this.#enter('recovering');
    this.#unbind();
    this.#recovery = this.#reattach(move);
    this.#registrant.disconnected(error);
  }

  async stop(): Promise<void> {
    const { registered } = this;
    this.#enter('closed');
    this.#unbind();
    if (!registered) return;
    const content = { contact: this.#contact(), expires: 0 };
    await this.agent.send({ usage: this.#usage, method: 'REGISTER', content, timeout: 2 * shortTimeout });
  }

  /** True if the request may fare better when it is sent again. */
  #recoverAfter(response: Response): boolean {
    const { status, content, lost } = response;
    const { clock, servers } = this.agent.settings;
    const unknown = status === 404 && hasWarning(content, 141);
    if (!lost && !unknown && status !== 503) return false;
    if (!lost && status === 503 && this.registered) {
      const nowhereElse = servers.length === 1 && content.retryAfter !== undefined;
      if (nowhereElse || clock.now() - this.#movedAt < leastMoveInterval) return false;
      this.#movedAt = clock.now();
    }
    this.recover(failureOf('A request', response), !unknown);
    return status !== 408;
  }

  async #reattach(move: boolean): Promise<void> {
    const { length } = this.agent.settings.servers;
    if (move) this.#server = (this.#server + 1) % length;
    for (let tries = 1; this.#phase === 'recovering'; tries++) {
      const round = Math.floor(tries / length);
      try {
        return await this.#attach(Math.min(shortTimeout * (1 + round / 2), longTimeout));
      } catch (error) {
        const failure = toClientError(error, 'unreachable');
        this.#unbind();
        this.#server = (this.#server + 1) % length;
        if (!isTemporary(failure)) this.#registrant.warn(failure);
        // Spread out, so that the clients of a restarted server do not all come back in the same instant.
        const wait = isTemporary(failure) ? Math.min(100 * round, round > 60 ? 5000 : 1000) : afterRefusal;
        const asked = this.#urgent ? 0 : (failure.retryAfter ?? 0) * 1000 * Math.min(round, 1);
        const ended = new Promise<void>((resolve) => (this.#endPause = resolve));
        await within(this.agent, Math.max(wait, asked) * (0.5 + Math.random() / 2), ended);
      }
    }
  }

  async #attach(timeout: number): Promise<void> {
    await this.agent.connect(this.#server, timeout);
    const seconds = await this.#register(timeout);
    this.agent.abandonEarlierFlows();
    this.#bound.open();
    const postponed = await this.#restore();
    if (this.#phase === 'closed') throw new ClientError('state', 'The client has been closed');
    this.#enter('registered');
    this.#urgent = false;
    if (postponed) this.#restoreLater(postponed);
    this.#refreshWithin(seconds);
    this.#keepAliveIn(auditEvery);
    this.#registrant.registered();
  }

  #unbind(): void {
    if (this.#bound.isOpen) this.#bound = newLatch();
  }

  /** Returns the failure if it is one to try again after, with the registration kept. Throws any other. */
  async #restore(): Promise<ClientError | undefined> {
    try {
      await this.#registrant.restore((outgoing) => this.agent.send({ ...outgoing, timeout: longTimeout }));
      return undefined;
    } catch (error) {
      const failure = toClientError(error, 'unreachable');
      if (this.#urgent || (isTemporary(failure) && failure.retryAfter !== undefined)) return failure;
      throw failure;
    }
  }

  #restoreLater(failure: ClientError): void {
    if (!this.#restoring) this.#registrant.warn(failure);
    const delay = Math.max(failure.retryAfter ?? 0, 1) * 1000 * (1 + Math.random() / 2);
    const timer = (this.#restoring = this.agent.settings.clock.after(delay, () => {
      this.#restore().then(
        (again) => {
          if (this.#restoring !== timer) return;
          if (again) this.#restoreLater(again);
          else this.#restoring = undefined;
        },
        (error: unknown) => this.#restoring === timer && this.recover(toClientError(error, 'unreachable'), true),
      );
    }));
  }

  /** Returns how many seconds were granted. */
  async #register(timeout: number, expires = wantedSeconds): Promise<number> {
    const { clientId } = this.agent.settings;
    const resourcePriority = this.#urgent ? [this.agent.settings.resourcePriority.emergency] : undefined;
    const info = { accessToken: await this.agent.accessToken(), clientId };
    const upload = await this.agent.protection?.upload();
    const content = {
      parts: upload && [upload],
      contact: this.#contact(),
      expires,
      allow: allowedMethods,
      supported: ['path', 'timer'],
      info,
      resourcePriority,
    };
    const response = await this.agent.send({ usage: this.#usage, method: 'REGISTER', content, timeout });
    const { minExpires = 0, contact, expires: granted } = response.content;
    if (response.status === 423 && expires === wantedSeconds && minExpires > expires) {
      return this.#register(timeout, minExpires);
    }
    expectSuccess('Registration', response);
    this.#seenFrom = response.seenFrom;
    return contact?.expires ?? granted ?? expires;
  }

  #contact(): SipContent['contact'] {
    return { ...mcpttContact, instance: this.agent.settings.clientId };
  }

  #refreshWithin(seconds: number): void {
    this.#refresh?.cancel();
    this.#refresh = this.agent.settings.clock.after(Math.max(seconds, 2) * 500, () => {
      this.#register(longTimeout).then(
        (granted) => this.registered && this.#refreshWithin(granted),
        (error: unknown) => this.recover(toClientError(error, 'unreachable'), false),
      );
    });
  }

  #keepAliveIn(untilAudit: number): void {
    const { clock, keepAlive } = this.agent.settings;
    if (keepAlive === 0) return;
    this.#keepAlive = clock.after(keepAlive * (0.8 + Math.random() / 5), () => {
      const probed = this.#probe();
      if (untilAudit === 1) void probed.then(() => (this.#mayBeForgotten ? this.#audit() : undefined));
      this.#keepAliveIn(untilAudit === 1 ? auditEvery : untilAudit - 1);
    });
  }

  /** This platform's answer to OPTIONS has a tag that changes whenever it may have lost a client. Others have none. */
  get #mayBeForgotten(): boolean {
    return this.registered && (this.#serverTag === undefined || this.#serverTag !== this.#auditedTag);
  }

  /** OPTIONS shows whether the server is there, and holds a NAT binding open. */
  async #probe(): Promise<void> {
    if (this.#probing || !this.registered) return;
    const { sipId, domain, servers } = this.agent.settings;
    const recovery = this.#recovery;
    const timeout = servers.length > 1 ? shortTimeout : 2 * shortTimeout;
    this.#probing = true;
    const response = await this.agent.send({ usage: newUsage(sipId, `sip:${domain}`), method: 'OPTIONS', timeout });
    this.#probing = false;
    this.#serverTag = response.content.etag;
    if (recovery !== this.#recovery) return;
    this.#recoverAfter(response);
    // RFC 5626 4.4.2: a NAT has given us a new address or port, and the server still sends to the old one.
    if (response.seenFrom && this.#seenFrom && response.seenFrom !== this.#seenFrom)
      this.recover(new ClientError('unreachable', 'The network path to the server has changed'), false);
  }

  async #audit(): Promise<void> {
    if (this.#restoring) return;
    const tag = this.#serverTag;
    const known = await this.#registrant.audit(async (outgoing) => {
      const response = await this.agent.send(outgoing);
      if (response.status < 300) this.#auditedTag = tag;
      return response;
    });
    if (!known) this.recover(toClientError('The server no longer knows this client', 'unreachable'), false);
  }

  #enter(phase: 'registered' | 'recovering' | 'closed'): void {
    this.#phase = phase;
    this.#refresh?.cancel();
    this.#keepAlive?.cancel();
    this.#restoring?.cancel();
    this.#restoring = undefined;
  }
}

/** Another try, or another server, may do better. */
function isTemporary({ code, status = 500 }: ClientError): boolean {
  return code === 'unreachable' || status >= 500 || status === 408 || status === 481;
}
