import { randomInt } from 'node:crypto';
import type { SipAddress } from '../../address/host-port.ts';
import type { Timer } from '../../time/clock.ts';
import type { CoreHeaders } from '../core-headers.ts';
import { randomToken } from '../dialog.ts';
import { type Header, headerList, type SipRequest } from '../message.ts';
import { type Reply, responseTo } from '../response.ts';
import { serialise } from '../serialise.ts';
import type { Layer, Link } from './link.ts';
import type { RespondOptions, ServerTransaction } from './seam.ts';
import { timerC, transactionTimeout } from './timers.ts';

/** RFC 3261 17.2.1. */
const tryingDelay = 200;
const maxHeldReplies = 8;

export type OnAcknowledged = RespondOptions['onAcknowledged'];

/** A response that has been sent. */
export interface Sent {
  readonly status: number;
  readonly tag: string;
  readonly bytes: Buffer;
}

export interface ServerTable {
  readonly layer: Layer;
  /** The transaction is over, with this final response or with none. */
  finish(transaction: OpenTransaction, sent: Sent | undefined, options?: RespondOptions): void;
  /** Repeats a reliable provisional response. Cancelling the result ends the repeats; its PRACK is still answered. */
  awaitPrack(transaction: OpenTransaction, sent: Sent, rseq: number, then: OnAcknowledged): Timer;
}

/** A server transaction up to its final response: the Trying and Proceeding states of RFC 3261 17.2. */
export class OpenTransaction implements ServerTransaction {
  readonly key: string;
  readonly request: SipRequest;
  readonly coreHeaders: CoreHeaders;
  readonly link: Link;
  onCancel?: () => void;
  readonly #table: ServerTable;
  #state: 'open' | 'holding-final' | 'finished' = 'open';
  #tag: string;
  #provisional: Buffer | undefined;
  #timer: Timer;
  #rseq: number | undefined;
  #unacknowledged: { readonly repeats: Timer; readonly hasBody: boolean } | undefined;
  #held: (readonly [Reply, RespondOptions])[] = [];

  constructor(table: ServerTable, key: string, request: SipRequest, coreHeaders: CoreHeaders, link: Link) {
    this.#table = table;
    this.key = key;
    this.request = request;
    this.coreHeaders = coreHeaders;
    this.link = link;
    this.#tag = coreHeaders.to.tag;
    this.#timer =
      request.method === 'INVITE'
        ? table.layer.timers.after(tryingDelay, () => this.respond({ status: 100 }))
        : table.layer.timers.after(transactionTimeout, () => this.end());
  }

  get source(): SipAddress {
    return this.link.remote;
  }

  get certificateNames(): readonly string[] | undefined {
    return this.link.certificateNames;
  }

  authenticated(): void {
    this.link.authenticated?.();
  }

  /** The To tag of what it sends, which a 200 to CANCEL shares (RFC 3261 9.2). */
  get tag(): string {
    return (this.#tag ||= randomToken());
  }

  respond(reply: Reply, options: RespondOptions = {}): boolean {
    if (this.#state !== 'open') return false;
    if (reply.status > 100 && reply.status < 200 && requiresReliability(this.request))
      options = { ...options, reliable: true };
    if (!this.#mustHold(reply, options)) this.#send(reply, options);
    else if (reply.status >= 200) {
      this.#state = 'holding-final';
      this.#held.push([reply, options]);
    } else if (this.#held.length < maxHeldReplies) this.#held.push([reply, options]);
    return true;
  }

  /** The request came again. */
  repeat(): void {
    if (this.#provisional) this.link.send(this.#provisional);
    else if (this.request.method === 'INVITE') this.respond({ status: 100 });
  }

  /** Ends the transaction without a response from its user. A request other than INVITE gets no 408 (RFC 4320). */
  end(status?: number): void {
    if (this.#state === 'finished') return;
    const held = this.#held.splice(0);
    if (status === undefined) this.#finish(undefined);
    else this.#send({ status }, {});
    this.onCancel?.();
    for (const [reply, options] of held) if (reply.status >= 200) options.onAcknowledged?.(undefined);
  }

  /** RFC 3262 3: one reliable response at a time, and no 2xx ahead of an answer that is not acknowledged. */
  #mustHold({ status }: Reply, { reliable }: RespondOptions): boolean {
    if (this.#unacknowledged === undefined || status >= 300) return false;
    return status < 200 ? reliable === true : this.#unacknowledged.hasBody || this.#held.length > 0;
  }

  #send(reply: Reply, options: RespondOptions): void {
    const { status } = reply;
    const invite = this.request.method === 'INVITE';
    if (reply.tag !== undefined && this.coreHeaders.to.tag === '') this.#tag = reply.tag;
    const tag = status === 100 ? undefined : this.tag;
    const rseq = options.reliable && invite && status > 100 && status < 200 ? this.#nextRseq() : undefined;
    const headers = rseq === undefined ? reply.headers : [...(reply.headers ?? []), ...reliability(rseq)];
    const bytes = serialise(responseTo(this.request, { ...{}, ...reply, tag, headers }));
    const sent = { status, tag: tag ?? '', bytes };
    // A client that has had a provisional response no longer repeats its INVITE.
    if (status >= 200) this.#finish(sent, this.#provisional ? { ...options, stateless: false } : options);
    else {
      this.#provisional = bytes;
      if (invite) {
        this.#timer.cancel();
        this.#timer = this.#table.layer.timers.after(timerC, () => this.end(408));
      }
      if (rseq !== undefined) {
        const repeats = this.#table.awaitPrack(this, sent, rseq, (prack) => this.#pracked(prack, options));
        this.#unacknowledged = { repeats, hasBody: (reply.body?.length ?? 0) > 0 };
      }
    }
    this.link.send(bytes);
  }

  #nextRseq(): number {
    return (this.#rseq = (this.#rseq ?? randomInt(2 ** 30)) + 1);
  }

  #pracked(prack: SipRequest | undefined, { onAcknowledged }: RespondOptions): void {
    this.#unacknowledged = undefined;
    if (prack === undefined) this.end(504);
    else if (this.#state !== 'finished') {
      this.#state = 'open';
      for (const [reply, options] of this.#held.splice(0)) this.respond(reply, options);
    }
    onAcknowledged?.(prack);
  }

  #finish(sent: Sent | undefined, options?: RespondOptions): void {
    this.#state = 'finished';
    this.#timer.cancel();
    this.#unacknowledged?.repeats.cancel();
    this.#table.finish(this, sent, options);
  }
}

/** RFC 3262 3: with `Require: 100rel`, every provisional response but 100 is sent reliably. */
export function requiresReliability(request: SipRequest): boolean {
  return headerList(request, 'Require').some((option) => option.toLowerCase() === '100rel');
}

function reliability(rseq: number): Header[] {
  return [
    ['Require', '100rel'],
    ['RSeq', String(rseq)],
  ];
}
