import { randomToken, toTagOf } from '../../../shared/sip/dialog.ts';
import {
  type Header,
  header,
  isNamed,
  noBody,
  type SipRequest,
  type SipResponse,
} from '../../../shared/sip/message.ts';
import { parseNameAddress } from '../../../shared/sip/name-address.ts';
import { responseTo, warningHeader } from '../../../shared/sip/response.ts';
import type { ClientTransaction, NextHop, OnResponse, RequestOptions } from '../../../shared/sip/stack/seam.ts';
import { t2, timerC, transactionTimeout } from '../../../shared/sip/stack/timers.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { canNameDialog, dialogName, obstacleTo, sipCommand, transactionOf } from './frames.ts';
import { type Layer, notify } from './layer.ts';

/** The server times a request out itself. This ends one whose response it never passes on. */
const fallbackTimeout = transactionTimeout + t2;

/** The requests that the server is sending for us. */
export class Outgoing {
  readonly layer: Layer;
  readonly pending = new Set<Sent>();
  readonly byId = new Map<string, Sent>();

  constructor(layer: Layer) {
    this.layer = layer;
  }

  send(request: SipRequest, to: NextHop, onResponse: OnResponse, options: RequestOptions = {}): ClientTransaction {
    return new Sent(this, request, to, onResponse, options);
  }

  abandon(): void {
    for (const sent of this.pending) sent.fail(503, 'the link to drachtio-server is down');
  }
}

class Sent implements ClientTransaction {
  readonly #outgoing: Outgoing;
  readonly #request: SipRequest;
  readonly #to: NextHop;
  readonly #onResponse: OnResponse;
  readonly #options: RequestOptions;
  /** The server's names for the transaction, once it has sent the request, and for its dialog. */
  #id: string | undefined;
  #dialog: string;
  #cancelled = false;
  #timer: Timer | undefined;

  constructor(outgoing: Outgoing, request: SipRequest, to: NextHop, then: OnResponse, options: RequestOptions) {
    this.#outgoing = outgoing;
    this.#request = request;
    this.#to = to;
    this.#onResponse = then;
    this.#options = options;

    const callId = header(request, 'Call-ID') ?? '';
    const ours = parseNameAddress(header(request, 'From'))?.parameters.get('tag') ?? '';
    const theirs = toTagOf(request);
    this.#dialog = dialogName(callId, ours);
    const refusal = canNameDialog(callId, ours, theirs) ? this.#refusal() : 'Call-ID or a tag is too long, or has a |';
    if (request.method === 'BYE') outgoing.layer.sessions.end(callId, theirs);
    outgoing.pending.add(this);
    if (refusal !== undefined) queueMicrotask(() => this.fail(503, refusal));
    else if (theirs === '') this.#try([]);
    else {
      // Only the server remembers which side began a dialog, so both names are tried, the likelier first.
      const callers = request.method === 'NOTIFY' ? [theirs, ours] : [ours, theirs];
      this.#try(callers.map((tag) => dialogName(callId, tag)));
    }
  }

  cancel(): void {
    if (this.#cancelled || this.#request.method !== 'INVITE') return;
    this.#cancelled = true;
    this.#sendCancel();
  }

  receive(received: SipResponse, local: boolean): void {
    const { status } = received;
    if (status === 100) return;
    const invite = this.#request.method === 'INVITE';
    const response = this.#withOurCSeq(received);
    if (status >= 200) this.#finish();
    else if (invite && !this.#cancelled) this.#expire(timerC);
    if (invite && status >= 200 && status < 300) this.#acknowledge(response);
    notify(this.#outgoing.layer, () => this.#onResponse(response, local));
  }

  fail(status: 408 | 503, cause: string): void {
    if (!this.#outgoing.pending.has(this)) return;
    const headers = [warningHeader(this.#outgoing.layer.host(), cause)];
    this.receive(responseTo(this.#request, { status, tag: randomToken(), headers }), true);
  }

  #refusal(): string | undefined {
    const { layer, pending } = this.#outgoing;
    const full = pending.size >= layer.maxTransactions || layer.link.congested;
    const obstacle = full ? { limit: 'sip-transactions', cause: 'too many requests wait' } : obstacleTo(this.#request);
    if (obstacle) layer.handlers.limitReached?.(obstacle.limit);
    return obstacle?.cause;
  }

  /** Outside any dialog when the server knows none of them: it then sends the request with our tags. */
  #try([dialog, ...others]: readonly string[]): void {
    const routing = dialog === undefined ? { nextHop: this.#to } : { dialog };
    this.#outgoing.layer.link.send(sipCommand(this.#request, routing), (answer) => {
      if (answer.ok) this.#started(transactionOf(answer.fields), dialog);
      else if (dialog !== undefined && answer.cause.includes('unable to find dialog')) this.#try(others);
      else this.fail(503, answer.cause);
    });
  }

  #started(id: string, dialog: string | undefined): void {
    this.#id = id;
    this.#dialog = dialog ?? this.#dialog;
    this.#outgoing.byId.set(id, this);
    this.#expire(this.#request.method === 'INVITE' ? timerC : fallbackTimeout);
    if (this.#cancelled) this.#sendCancel();
  }

  /** The server holds it until a provisional response has come. */
  #sendCancel(): void {
    if (this.#id === undefined || !this.#outgoing.pending.has(this)) return;
    const cancel = { method: 'CANCEL', uri: this.#request.uri, headers: [], body: noBody };
    this.#outgoing.layer.link.send(sipCommand(cancel, { transaction: this.#id }));
    this.#expire(fallbackTimeout);
  }

  #acknowledge(response: SipResponse): void {
    const { transport, address, port } = this.#to;
    this.#outgoing.layer.sessions.begin(header(response, 'Call-ID') ?? '', toTagOf(response), {
      transport,
      address,
      port,
    });
    const bare = { method: 'ACK', uri: this.#request.uri, headers: [], body: noBody };
    let ack: SipRequest = bare;
    notify(this.#outgoing.layer, () => (ack = { ...bare, ...this.#options.ackContent?.(response) }));
    const obstacle = obstacleTo(ack);
    if (obstacle) this.#outgoing.layer.handlers.limitReached?.(obstacle.limit);
    this.#outgoing.layer.link.send(sipCommand(obstacle ? bare : ack, { dialog: this.#dialog }));
  }

  /** Inside a dialog the server numbers requests itself. */
  #withOurCSeq(response: SipResponse): SipResponse {
    const cseq = header(this.#request, 'CSeq');
    if (cseq === undefined || cseq === header(response, 'CSeq')) return response;
    const headers = response.headers.map((line): Header => (isNamed(line[0], 'CSeq') ? ['CSeq', cseq] : line));
    return { ...response, headers };
  }

  #expire(delay: number): void {
    this.#timer?.cancel();
    this.#timer = this.#outgoing.layer.timers.after(delay, () => {
      if (this.#request.method === 'INVITE' && !this.#cancelled) this.cancel();
      else this.fail(408, 'no final response came');
    });
  }

  #finish(): void {
    this.#timer?.cancel();
    this.#outgoing.pending.delete(this);
    if (this.#id !== undefined) this.#outgoing.byId.delete(this.#id);
  }
}
