import type { SipAddress } from '../../../shared/address/host-port.ts';
import type { CoreHeaders } from '../../../shared/sip/core-headers.ts';
import { randomToken } from '../../../shared/sip/dialog.ts';
import { type Header, header, type SipRequest, type SipResponse, withoutHeader } from '../../../shared/sip/message.ts';
import { type Reply, responseTo, warningHeader } from '../../../shared/sip/response.ts';
import type { RespondOptions, ServerTransaction } from '../../../shared/sip/stack/seam.ts';
import { requiresReliability } from '../../../shared/sip/stack/server-transaction.ts';
import { timerC, transactionTimeout } from '../../../shared/sip/stack/timers.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { canNameDialog, obstacleTo, sipCommand } from './frames.ts';
import { type Layer, notify } from './layer.ts';

/** The server forgets a request that has had no response from us for 64 s. */
const firstResponseTimeout = 60_000;

type OnAcknowledged = NonNullable<RespondOptions['onAcknowledged']>;

/** The requests that the server has passed to us. It absorbs their retransmissions and repeats our responses. */
export class Incoming {
  readonly layer: Layer;
  readonly #open = new Map<string, Received>();
  readonly #awaited = new Map<string, OnAcknowledged>();

  constructor(layer: Layer) {
    this.layer = layer;
  }

  get pending(): number {
    return this.#open.size + this.#awaited.size;
  }

  receive(id: string, request: SipRequest, coreHeaders: CoreHeaders, source: SipAddress): void {
    const { handlers, link, maxTransactions } = this.layer;
    if (request.method === 'BYE') this.layer.sessions.end(coreHeaders.callId, coreHeaders.from.tag);
    const transaction = new Received(this, id, request, coreHeaders, source);
    if (request.method === 'PRACK') {
      transaction.respond({ status: 200 });
      const cseq = Number(header(request, 'RAck')?.split(/\s+/)[1]);
      this.#awaited.get(awaitedKey('PRACK', coreHeaders, cseq))?.(request);
    } else if (!canNameDialog(coreHeaders.callId, coreHeaders.from.tag, coreHeaders.to.tag)) {
      this.refuse(id, request, source, 400, 'Call-ID or a tag is too long, or has a |');
    } else if (this.pending >= maxTransactions || link.congested) {
      handlers.limitReached?.('sip-transactions');
      transaction.respond({ status: 503, headers: [['Retry-After', '5']] });
    } else {
      // An UPDATE in an early dialog comes under the id of its INVITE.
      transaction.open(this.#open.has(id) ? `${id} ${coreHeaders.cseq.number}` : id);
      this.deliver(transaction);
    }
  }

  /** The server has sent the 200 and the 487. */
  cancel(id: string): void {
    this.#open.get(id)?.end();
  }

  acknowledge(ack: SipRequest, coreHeaders: CoreHeaders): void {
    this.#awaited.get(awaitedKey('ACK', coreHeaders))?.(ack);
  }

  deliver(transaction: ServerTransaction): void {
    try {
      this.layer.handlers.request(transaction);
    } catch (error) {
      transaction.respond({ status: 500 });
      throw error;
    }
  }

  /** For a request that the server let through and we cannot take. */
  refuse(id: string, request: SipRequest, source: SipAddress | undefined, status: number, cause: string): void {
    const reply = { status, tag: randomToken(), headers: [warningHeader(this.layer.host(), cause)] };
    if (request.method !== 'ACK' && request.method !== 'CANCEL') this.send(id, request, reply);
    if (source) this.layer.handlers.malformed?.(cause, source);
  }

  /** False if the response cannot pass. */
  send(id: string, request: SipRequest, reply: Reply, onFailure?: () => void): boolean {
    const response = bareResponse(request, reply);
    const obstacle = obstacleTo(response);
    if (obstacle) {
      this.layer.handlers.limitReached?.(obstacle.limit);
      const headers = [warningHeader(this.layer.host(), obstacle.cause)];
      const refusal = bareResponse(request, { status: 500, tag: reply.tag, headers });
      if (!obstacleTo(refusal)) this.layer.link.send(sipCommand(refusal, { transaction: id }));
      return false;
    }
    this.layer.link.send(sipCommand(response, { transaction: id }), (answer) => {
      if (!answer.ok) onFailure?.();
    });
    return true;
  }

  keep(key: string, transaction: Received): void {
    this.#open.set(key, transaction);
  }

  release(key: string): void {
    this.#open.delete(key);
  }

  /** Returns the function that ends the wait. */
  await(key: string, then: OnAcknowledged | undefined): OnAcknowledged {
    let ended = false;
    const end: OnAcknowledged = (acknowledgement) => {
      if (ended) return;
      ended = true;
      timeout.cancel();
      if (this.#awaited.get(key) === end) this.#awaited.delete(key);
      notify(this.layer, () => then?.(acknowledgement));
    };
    const timeout = this.layer.timers.after(transactionTimeout, () => end(undefined));
    this.#awaited.set(key, end);
    return end;
  }

  /** The link is gone, and the server no longer takes our responses for these. */
  abandon(): void {
    for (const transaction of this.#open.values()) transaction.end();
    for (const end of this.#awaited.values()) end(undefined);
  }
}

/** The server adds Via and Record-Route itself. */
function bareResponse(request: SipRequest, reply: Reply): SipResponse {
  return withoutHeader(withoutHeader(responseTo(request, reply), 'Via'), 'Record-Route');
}

function awaitedKey(method: 'ACK' | 'PRACK', { callId, from, cseq }: CoreHeaders, number = cseq.number): string {
  return `${method} ${callId} ${from.tag} ${number}`;
}

class Received implements ServerTransaction {
  readonly request: SipRequest;
  readonly coreHeaders: CoreHeaders;
  readonly source: SipAddress;
  onCancel?: () => void;
  readonly #incoming: Incoming;
  readonly #id: string;
  #key = '';
  #tag: string;
  #finished = false;
  #timer: Timer | undefined;
  #awaitingPrack = false;
  /** The server takes one reliable response at a time from us; the latest that had to wait is kept. */
  #held: (() => void) | undefined;

  constructor(incoming: Incoming, id: string, request: SipRequest, coreHeaders: CoreHeaders, source: SipAddress) {
    this.#incoming = incoming;
    this.#id = id;
    this.request = request;
    this.coreHeaders = coreHeaders;
    this.source = source;
    this.#tag = coreHeaders.to.tag;
  }

  open(key: string): void {
    this.#key = key;
    this.#incoming.keep(key, this);
    if (this.request.method === 'INVITE') this.#expire(firstResponseTimeout, 408);
    else this.#expire(transactionTimeout, 504);
  }

  respond(reply: Reply, options: RespondOptions = {}): boolean {
    if (this.#finished) return false;
    const { status } = reply;
    const invite = this.request.method === 'INVITE';
    // The server sends 100 itself, and takes any response but that to a new INVITE as the transaction's last.
    if (status === 100 || (status < 200 && (!invite || this.coreHeaders.to.tag !== ''))) return true;
    if (status < 200 && requiresReliability(this.request)) options = { ...options, reliable: true };
    if (status >= 200) this.#finish();
    else this.#expire(timerC, 408);
    if (this.#awaitingPrack && status < 300) {
      if (status >= 200 || options.reliable) this.#held = () => this.#send(reply, options);
    } else {
      this.#held = undefined;
      this.#send(reply, options);
    }
    return true;
  }

  /** Ends the transaction without a response from its user. */
  end(): void {
    if (this.#finished) return;
    this.#held = undefined;
    this.#finish();
    notify(this.#incoming.layer, () => this.onCancel?.());
  }

  #send(reply: Reply, { reliable, onAcknowledged }: RespondOptions): void {
    const { status } = reply;
    const tag = (this.#tag ||= reply.tag ?? randomToken());
    let headers: readonly Header[] = reply.headers ?? [];
    let endWait: OnAcknowledged | undefined;
    if (status < 200 && reliable) {
      headers = [...headers, ['Require', '100rel']];
      this.#awaitingPrack = true;
      endWait = this.#incoming.await(awaitedKey('PRACK', this.coreHeaders), (prack) => {
        this.#pracked();
        onAcknowledged?.(prack);
      });
    } else if (status >= 200 && status < 300 && this.request.method === 'INVITE') {
      this.#incoming.layer.sessions.begin(this.coreHeaders.callId, this.coreHeaders.from.tag, this.source);
      endWait = this.#incoming.await(awaitedKey('ACK', this.coreHeaders), onAcknowledged);
    }
    const failed = (): void => {
      this.end();
      endWait?.(undefined);
    };
    if (!this.#incoming.send(this.#id, this.request, { ...reply, tag, headers }, failed)) queueMicrotask(failed);
  }

  #pracked(): void {
    const held = this.#held;
    this.#awaitingPrack = false;
    this.#held = undefined;
    held?.();
  }

  #expire(delay: number, status: number): void {
    this.#timer?.cancel();
    this.#timer = this.#incoming.layer.timers.after(delay, () => {
      this.#send({ status }, {});
      this.end();
    });
  }

  #finish(): void {
    this.#finished = true;
    this.#timer?.cancel();
    this.#incoming.release(this.#key);
  }
}
