import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { type Incoming, newUsage, type Outgoing, type Response, type Usage } from './exchange.ts';
import { mcpttContact, preferredService } from './headers.ts';
import type { UserAgent } from './user-agent.ts';

export type Send = (outgoing: Outgoing) => Promise<Response>;

interface Subscriber {
  notified(content: SipContent): void;
  /** Its time is nearly up. */
  expiring(): void;
  /** The notifier has ended it. */
  terminated(): void;
}

/** The subscriber's side of RFC 6665. */
export class Subscription {
  readonly #agent: UserAgent;
  readonly #target: string;
  readonly #request: SipContent;
  readonly #subscriber: Subscriber;
  #usage: Usage | undefined;
  #refresh: Timer | undefined;

  constructor(agent: UserAgent, target: string, request: SipContent, subscriber: Subscriber) {
    this.#agent = agent;
    this.#target = target;
    this.#request = { ...request, ...preferredService(agent.settings), contact: mcpttContact };
    this.#subscriber = subscriber;
  }

  get active(): boolean {
    return this.#usage !== undefined;
  }

  /** Refreshes the subscription, or begins one if there is none. A 481 ends it. */
  async refresh(send: Send): Promise<Response> {
    const usage = this.#usage ?? this.#begin();
    const response = await send({ usage, method: 'SUBSCRIBE', content: this.#request });
    if (usage !== this.#usage) return response;
    if (response.status < 300) {
      usage.dialog = response.dialog;
      this.#refreshWithin(response.content.expires ?? this.#request.expires);
    } else if (response.status === 481 || usage.dialog.remoteTag === '') this.forget();
    return response;
  }

  /** Refreshes it, and begins anew if the notifier no longer knows it. */
  async renew(send: Send): Promise<Response> {
    const response = await this.refresh(send);
    return response.status === 481 ? this.refresh(send) : response;
  }

  /** Tells the notifier too. Its last NOTIFY is still accepted. */
  async end(send: Send): Promise<void> {
    const usage = this.#usage;
    this.#refresh?.cancel();
    if (usage?.dialog.remoteTag) await send({ usage, method: 'SUBSCRIBE', content: { ...this.#request, expires: 0 } });
    this.forget();
  }

  forget(): void {
    this.#refresh?.cancel();
    if (this.#usage) this.#agent.release(this.#usage.dialog);
    this.#usage = undefined;
  }

  #begin(): Usage {
    const usage = (this.#usage = newUsage(this.#agent.settings.sipId, this.#target));
    this.#agent.claim(usage.dialog, (request) => this.#receive(usage, request));
    return usage;
  }

  #receive(usage: Usage, request: Incoming): void {
    const { content, method, dialog } = request;
    if (method !== 'NOTIFY') return void request.respond(405, { allow: ['NOTIFY'] });
    if (content.event !== this.#request.event) return void request.respond(489);
    // RFC 6665 4.1.2.4: a NOTIFY can overtake the 200.
    if (usage.dialog.remoteTag === '') usage.dialog = dialog;
    request.respond(200);
    this.#subscriber.notified(content);
    if (content.subscriptionState?.state !== 'terminated') return;
    this.forget();
    this.#subscriber.terminated();
  }

  #refreshWithin(seconds = 3600): void {
    this.#refresh?.cancel();
    this.#refresh = this.#agent.settings.clock.after(Math.max(1, seconds / 2) * 1000, () =>
      this.#subscriber.expiring(),
    );
  }
}
