import type { Timer } from '../../time/clock.ts';
import { type CoreHeaders, transactionKey } from '../core-headers.ts';
import { header, type SipRequest } from '../message.ts';
import type { Layer, Link } from './link.ts';
import type { RespondOptions } from './seam.ts';
import { type OnAcknowledged, OpenTransaction, type Sent, type ServerTable } from './server-transaction.ts';
import { t2, transactionTimeout } from './timers.ts';

/** All that is kept of a transaction after its final response: the request itself is freed. */
interface Finished {
  readonly link: Link;
  /** What a retransmitted request gets. Absent once an INVITE's response is acknowledged. */
  bytes: Buffer | undefined;
  /** Of an INVITE: where its ACK is awaited. */
  readonly acknowledgement: string | undefined;
}

/** Every server transaction, and the responses that wait for an ACK or PRACK (RFC 3261 17.2, RFC 6026, RFC 3262). */
export class ServerTransactions implements ServerTable {
  readonly layer: Layer;
  readonly #open = new Map<string, OpenTransaction>();
  readonly #finished = new Map<string, Finished>();
  readonly #awaited = new Map<string, (acknowledgement: SipRequest) => void>();

  constructor(layer: Layer) {
    this.layer = layer;
  }

  get pending(): number {
    return this.#open.size + this.#awaited.size;
  }

  get held(): number {
    return this.#open.size + this.#finished.size;
  }

  receive(request: SipRequest, coreHeaders: CoreHeaders, link: Link): void {
    if (request.method === 'ACK') return this.#acknowledge(request, coreHeaders, link);
    const key = transactionKey(coreHeaders);
    const open = this.#open.get(key);
    if (open) return open.repeat();
    const finished = this.#finished.get(key);
    if (finished) return finished.bytes && finished.link.send(finished.bytes);

    const transaction = new OpenTransaction(this, key, request, coreHeaders, link);
    if (request.method === 'CANCEL') this.#cancel(transaction);
    else if (request.method === 'PRACK') this.#prack(transaction);
    else if (this.#full()) transaction.respond({ status: 503, headers: [['Retry-After', '5']] }, { stateless: true });
    else this.#deliver(transaction);
  }

  resume(invite: SipRequest, coreHeaders: CoreHeaders, link: Link): OpenTransaction | undefined {
    const key = transactionKey(coreHeaders);
    if (this.#finished.has(key) || this.#full()) return undefined;
    const transaction = this.#open.get(key) ?? new OpenTransaction(this, key, invite, coreHeaders, link);
    this.#open.set(key, transaction);
    return transaction;
  }

  finish({ key, link, coreHeaders }: OpenTransaction, sent: Sent | undefined, options: RespondOptions = {}): void {
    this.#open.delete(key);
    const invite = coreHeaders.cseq.method === 'INVITE';
    const lossy = link.remote.transport === 'udp';
    if (sent && !options.stateless && (invite || lossy)) {
      const acknowledgement = invite ? acknowledgementKey(coreHeaders, sent.tag) : undefined;
      const finished: Finished = { link, bytes: sent.bytes, acknowledgement };
      this.#keep(key, finished);
      if (acknowledgement !== undefined) this.#awaitAck(acknowledgement, finished, sent.status, options.onAcknowledged);
    }
    this.layer.settled();
  }

  awaitPrack({ coreHeaders, link }: OpenTransaction, { tag, bytes }: Sent, rseq: number, then: OnAcknowledged): Timer {
    const repeats = this.layer.timers.backOff(transactionTimeout, () => link.send(bytes));
    this.#await(`${acknowledgementKey(coreHeaders, tag)} ${rseq}`, repeats, then);
    return repeats;
  }

  /** Timers J and L. Its own method, so that the timer's closure holds the key alone. */
  #keep(key: string, finished: Finished): void {
    this.#finished.set(key, finished);
    this.layer.timers.after(transactionTimeout, () => this.#finished.delete(key));
  }

  /** A 2xx is repeated on any transport, as a proxy further on may use UDP (RFC 3261 13.3.1.4). */
  #awaitAck(key: string, finished: Finished, status: number, then: OnAcknowledged): void {
    const { link } = finished;
    const repeat = (): void => finished.bytes && link.send(finished.bytes);
    const repeats = status < 300 || link.remote.transport === 'udp' ? this.layer.timers.backOff(t2, repeat) : undefined;
    this.#await(key, repeats, acknowledged(finished, status < 300 ? then : undefined));
  }

  #await(key: string, repeats: Timer | undefined, then: OnAcknowledged): void {
    const end = (acknowledgement?: SipRequest): void => {
      repeats?.cancel();
      timeout.cancel();
      if (this.#awaited.get(key) === end) this.#awaited.delete(key);
      then?.(acknowledgement);
      this.layer.settled();
    };
    const timeout = this.layer.timers.after(transactionTimeout, end);
    this.#awaited.set(key, end);
  }

  #acknowledge(ack: SipRequest, coreHeaders: CoreHeaders, link: Link): void {
    const awaited =
      this.#awaited.get(acknowledgementKey(coreHeaders, coreHeaders.to.tag)) ??
      this.#awaited.get(this.#finished.get(transactionKey(coreHeaders, 'INVITE'))?.acknowledgement ?? '');
    if (awaited) awaited(ack);
    else this.layer.handlers.stray?.(ack, coreHeaders, link.remote);
  }

  /** RFC 3261 9.2. */
  #cancel(cancel: OpenTransaction): void {
    const key = transactionKey(cancel.coreHeaders, 'INVITE');
    const invite = this.#open.get(key);
    if (invite) cancel.respond({ status: 200, tag: invite.tag });
    else cancel.respond({ status: this.#finished.has(key) ? 200 : 481 }, { stateless: true });
    invite?.end(487);
  }

  #prack(prack: OpenTransaction): void {
    const { coreHeaders, request } = prack;
    const [, rseq, cseq] = /^(\d+)\s+(\d+)\s+INVITE$/.exec(header(request, 'RAck') ?? '') ?? [];
    const awaited = this.#awaited.get(
      `${acknowledgementKey(coreHeaders, coreHeaders.to.tag, Number(cseq))} ${Number(rseq)}`,
    );
    prack.respond({ status: awaited ? 200 : 481 }, { stateless: !awaited });
    awaited?.(request);
  }

  #deliver(transaction: OpenTransaction): void {
    this.#open.set(transaction.key, transaction);
    try {
      this.layer.handlers.request(transaction);
    } catch (error) {
      transaction.respond({ status: 500 });
      throw error;
    }
  }

  #full(): boolean {
    if (this.held < this.layer.limits.transactions) return false;
    this.layer.handlers.limitReached?.('sip-transactions');
    return true;
  }
}

function acknowledgementKey({ callId, from, cseq }: CoreHeaders, tag: string, number = cseq.number): string {
  return `${callId} ${from.tag} ${tag} ${number}`;
}

function acknowledged(finished: Finished, then: OnAcknowledged): OnAcknowledged {
  return (ack) => {
    finished.bytes = undefined;
    then?.(ack);
  };
}
