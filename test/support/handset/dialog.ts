import { type Exchange, type Outgoing, token } from './exchange.ts';
import type { Handset } from './handset.ts';
import { type Headers, mergeHeaders, tagIn, type WireMessage } from './message.ts';
import type { IncomingRequest } from './request.ts';
import { applyScript, type Script, type Usual } from './script.ts';

/** A request outside any dialog, and the dialog that it may open (RFC 3261 12). Its fields may be tampered with. */
export class Dialog {
  readonly handset: Handset;
  callId = `${token()}@handset.invalid`;
  /** Our From and To. */
  local: string;
  remote: string;
  target: string;
  routes: string[] = [];
  cseq = 0;

  constructor(handset: Handset, target: string, to = target) {
    this.handset = handset;
    this.local = `<${handset.sipId}>;tag=${token()}`;
    this.remote = `<${to}>`;
    this.target = target;
  }

  /** Any request in this dialog. */
  send(method: string, script: Script = {}, usual: Usual = {}, onResponse?: Outgoing['onResponse']): Exchange {
    const headers = mergeHeaders(this.headers(), this.handset.options.headers, usual.headers);
    const exchange = this.handset.transmit({
      method,
      uri: script.uri ?? this.target,
      ...applyScript({ ...usual, headers }, script),
      nextCseq: () => ++this.cseq,
      credentials: script.digest === false ? undefined : this.handset.credentials,
      onResponse: (response, isRepeat) => {
        if (!isRepeat) this.learn(response);
        onResponse?.(response, isRepeat);
      },
    });
    // A script may have replaced these.
    if (!tagIn(this.remote)) {
      this.callId = exchange.request.callId;
      this.local = exchange.request.header('From') ?? this.local;
    }
    return exchange;
  }

  /** The next request of this method in this dialog. */
  next(method: string, matches: (request: IncomingRequest) => boolean = () => true) {
    return this.handset.next(method, (request) => request.callId === this.callId && matches(request));
  }

  protected headers(): Headers {
    return { 'Max-Forwards': 70, Route: this.routes, From: this.local, To: this.remote, 'Call-ID': this.callId };
  }

  private learn(response: WireMessage) {
    const { status, method, contact } = response;
    if (status === 100 || status >= 300 || !['INVITE', 'SUBSCRIBE'].includes(method)) return;
    if (!tagIn(this.remote)) this.routes = recordedRoutes(response).reverse();
    this.remote = response.header('To') ?? this.remote;
    this.target = contact || this.target;
  }
}

export function recordedRoutes(message: WireMessage): string[] {
  return [...(message.header('Record-Route')?.match(/<[^>]*>/g) ?? [])];
}
