import type { Timer } from '../../time/clock.ts';
import type { CoreHeaders } from '../core-headers.ts';
import { parseCSeq } from '../grammar.ts';
import { header, type SipRequest, type SipResponse } from '../message.ts';
import { responseTo, warningHeader } from '../response.ts';
import { serialise } from '../serialise.ts';
import { ackOfSuccess, sameBranch, trimInvite } from './acknowledgement.ts';
import type { Layer, Link } from './link.ts';
import type { ClientTransaction, NextHop, OnResponse, RequestOptions } from './seam.ts';
import { t2, timerC, transactionTimeout } from './timers.ts';
import type { Transports } from './transports.ts';

/** RFC 3261 18.1.1. */
const largestDatagram = 1300;
/** A firewall that drops TCP holds up a large request this long, and then none for a while. */
const tcpAttempt = 1000;
const maxForks = 16;

export interface ClientTable {
  readonly layer: Layer;
  readonly transports: Transports;
  sendCancel(cancel: SipRequest, branch: string, to: NextHop): void;
  /** It has its final response. With `linger`, it goes on receiving responses for a while. */
  finish(transaction: OutgoingTransaction, linger: boolean): void;
}

export interface Outgoing {
  /** Without a Via. */
  readonly request: SipRequest;
  readonly branch: string;
  readonly to: NextHop;
  readonly onResponse: OnResponse;
  readonly options?: RequestOptions;
}

/** RFC 3261 17.1, with the Accepted state of RFC 6026, and the ACK of each 2xx. */
export class OutgoingTransaction implements ClientTransaction {
  readonly key: string;
  readonly #table: ClientTable;
  readonly #branch: string;
  readonly #onResponse: OnResponse;
  readonly #options: RequestOptions | undefined;
  readonly #invite: boolean;
  #request: SipRequest;
  #to: NextHop;
  /** Where to go if TCP, tried for its size, fails. */
  #fallback: NextHop | undefined;
  #link: Link | undefined;
  #state: 'calling' | 'proceeding' | 'finished' = 'calling';
  #cancel: 'no' | 'wanted' | 'sent' = 'no';
  #repeats: Timer | undefined;
  #timeout: Timer | undefined;
  /** By To tag, and 2xx apart from refusals. */
  #acks: Map<string, Buffer> | undefined;

  constructor(table: ClientTable, { request, branch, to, onResponse, options }: Outgoing) {
    this.key = clientKey(branch, request.method);
    this.#table = table;
    this.#branch = branch;
    this.#request = request;
    this.#to = to;
    this.#onResponse = onResponse;
    this.#options = options;
    this.#invite = request.method === 'INVITE';
  }

  start(): void {
    this.#expireAfter(transactionTimeout);
    this.#transmit();
  }

  cancel(): void {
    if (!this.#invite || this.#state === 'finished' || this.#cancel === 'sent') return;
    // RFC 3261 9.1: a CANCEL must not overtake its INVITE.
    this.#cancel = this.#state === 'calling' ? 'wanted' : 'sent';
    if (this.#cancel === 'wanted') return;
    this.#table.sendCancel(sameBranch(this.#request, 'CANCEL', this.#cseq()), this.#branch, this.#to);
    this.#expireAfter(transactionTimeout);
  }

  receive(response: SipResponse, coreHeaders: CoreHeaders): void {
    if (response.status < 200) return this.#proceed(response);
    const first = this.#state !== 'finished';
    const forked = this.#invite && this.#acknowledge(response, coreHeaders) && response.status < 300;
    if (first) this.#finish(this.#invite && (response.status < 300 || this.#to.transport === 'udp'));
    if (first || forked) this.#onResponse(response, false);
  }

  readonly fail = (cause: string): void => {
    if (this.#state !== 'calling') return;
    this.#table.layer.guard(() => {
      if (this.#fallback === undefined) return this.#giveUp(503, cause);
      this.#table.transports.tcpFailed(this.#fallback);
      [this.#to, this.#fallback] = [this.#fallback, undefined];
      this.#transmit();
    });
  };

  abandon(): void {
    if (this.#state !== 'finished') this.#table.layer.guard(() => this.#giveUp(503, 'the request was abandoned'));
  }

  #transmit(): void {
    const { transports, layer } = this.#table;
    try {
      const bytes = this.#withVia(this.#request, this.#branch);
      if (
        this.#to.transport === 'udp' &&
        this.#to.largeOverTcp &&
        bytes.length > largestDatagram &&
        transports.mayTakeTcp(this.#to)
      ) {
        this.#fallback = { ...this.#to, largeOverTcp: false };
        this.#to = { ...this.#to, transport: 'tcp', connect: true, connectTimeout: tcpAttempt };
        return this.#transmit();
      }
      const link = (this.#link = transports.linkTo(this.#to));
      if (link === undefined) return process.nextTick(this.fail, `there is no ${this.#to.transport} flow to the peer`);
      if (this.#to.transport === 'udp') {
        this.#repeats = layer.timers.backOff(this.#invite ? transactionTimeout : t2, () => link.send(bytes, this.fail));
      }
      link.send(bytes, this.fail);
    } catch (error) {
      process.nextTick(this.fail, error instanceof Error ? error.message : String(error));
    }
  }

  #withVia(request: SipRequest, branch?: string): Buffer {
    return serialise({
      ...{},
      ...request,
      headers: [this.#table.transports.via(this.#to, branch), ...request.headers],
    });
  }

  #proceed(response: SipResponse): void {
    if (this.#state === 'finished') return;
    this.#state = 'proceeding';
    this.#link?.forget?.(this.fail);
    if (this.#invite) {
      this.#repeats?.cancel();
      if (this.#cancel === 'wanted') this.cancel();
      else if (this.#cancel === 'no') {
        this.#timeout?.cancel();
        this.#timeout = this.#table.layer.timers.after(timerC, () => this.cancel());
      }
    }
    if (response.status > 100) this.#onResponse(response, false);
  }

  /** True the first time that this response is acknowledged. */
  #acknowledge(response: SipResponse, coreHeaders: CoreHeaders): boolean {
    const success = response.status < 300;
    const key = `${success} ${coreHeaders.to.tag}`;
    const acks = (this.#acks ??= new Map<string, Buffer>());
    const known = acks.get(key);
    if (known === undefined && acks.size >= maxForks) return false;
    const bytes =
      known ??
      (success
        ? this.#withVia(ackOfSuccess(response, coreHeaders, this.#request, this.#options?.ackContent?.(response)))
        : this.#withVia(sameBranch(this.#request, 'ACK', coreHeaders.cseq.number, response), this.#branch));
    acks.set(key, bytes);
    this.#table.transports.linkTo(this.#to)?.send(bytes);
    return known === undefined;
  }

  #expireAfter(delay: number): void {
    this.#timeout?.cancel();
    this.#timeout = this.#table.layer.timers.after(delay, () => this.#giveUp(408, 'no final response came in time'));
  }

  #giveUp(status: number, cause: string): void {
    const response = responseTo(this.#request, { status, headers: [warningHeader('localhost', cause)] });
    this.#finish(false);
    this.#onResponse(response, true);
  }

  #finish(linger: boolean): void {
    this.#state = 'finished';
    this.#repeats?.cancel();
    this.#timeout?.cancel();
    this.#repeats = this.#timeout = undefined;
    this.#link?.forget?.(this.fail);
    if (linger) this.#request = trimInvite(this.#request);
    this.#table.finish(this, linger);
  }

  #cseq(): number {
    return parseCSeq(header(this.#request, 'CSeq'))?.number ?? 0;
  }
}

/** RFC 3261 17.1.3. */
export function clientKey(branch: string, method: string): string {
  return method === 'CANCEL' ? `${branch} CANCEL` : branch;
}
