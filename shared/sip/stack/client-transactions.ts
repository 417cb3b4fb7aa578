import type { CoreHeaders } from '../core-headers.ts';
import type { SipRequest, SipResponse } from '../message.ts';
import { clientKey, type ClientTable, type Outgoing, OutgoingTransaction } from './client-transaction.ts';
import type { Layer, Link } from './link.ts';
import type { NextHop } from './seam.ts';
import { transactionTimeout } from './timers.ts';
import type { Transports } from './transports.ts';

/** Every client transaction, by its branch. */
export class ClientTransactions implements ClientTable {
  readonly layer: Layer;
  readonly transports: Transports;
  readonly #open = new Map<string, OutgoingTransaction>();
  /** Finished INVITEs that still acknowledge what is repeated or forked: timers D and M. */
  readonly #lingering = new Map<string, OutgoingTransaction>();

  constructor(layer: Layer, transports: Transports) {
    this.layer = layer;
    this.transports = transports;
  }

  get pending(): number {
    return this.#open.size;
  }

  send(outgoing: Outgoing): OutgoingTransaction {
    const transaction = new OutgoingTransaction(this, outgoing);
    if (this.#open.size + this.#lingering.size < this.layer.limits.transactions) {
      this.#open.set(transaction.key, transaction);
      transaction.start();
    } else {
      this.layer.handlers.limitReached?.('sip-transactions');
      process.nextTick(transaction.fail, 'there are too many transactions');
    }
    return transaction;
  }

  sendCancel(request: SipRequest, branch: string, to: NextHop): void {
    this.send({ request, branch, to: { ...to, largeOverTcp: false }, onResponse: () => {} });
  }

  receive(response: SipResponse, coreHeaders: CoreHeaders, link: Link): void {
    const { via, cseq } = coreHeaders;
    const key = clientKey(via.parameters.get('branch') ?? '', cseq.method);
    const transaction = this.#open.get(key) ?? this.#lingering.get(key);
    if (transaction) transaction.receive(response, coreHeaders);
    else if (cseq.method === 'INVITE' && response.status >= 200 && response.status < 300) {
      this.layer.handlers.stray?.(response, coreHeaders, link.remote);
    }
  }

  finish(transaction: OutgoingTransaction, linger: boolean): void {
    const { key } = transaction;
    this.#open.delete(key);
    if (linger) {
      this.#lingering.set(key, transaction);
      this.layer.timers.after(transactionTimeout, () => this.#lingering.delete(key));
    }
    this.layer.settled();
  }

  /** The stack is closing: each pending request gets a local 503. */
  abandon(): void {
    for (const transaction of [...this.#open.values()]) transaction.abandon();
  }
}
