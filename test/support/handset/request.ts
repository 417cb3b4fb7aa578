import { Call } from './call.ts';
import { token } from './exchange.ts';
import type { Handset } from './handset.ts';
import type { MediaSockets } from './media.ts';
import { compose, type Headers, mergeHeaders, tagIn, WireMessage } from './message.ts';
import { applyScript, type Script } from './script.ts';

export interface ResponseScript extends Script {
  /** Such as `110 user declined the call invitation`. */
  readonly warning?: string;
  readonly sockets?: MediaSockets;
}

const reasons: Record<number, string> = { 100: 'Trying', 180: 'Ringing', 183: 'Session Progress', 200: 'OK' };

/** A request that reached the handset. */
export class IncomingRequest extends WireMessage {
  /** The status of our final response, once there is one. */
  answeredWith?: number;
  private readonly handset: Handset;
  private readonly reply: (text: string) => void;
  private readonly tag = token();
  private lastResponse?: string;

  constructor(text: string, handset: Handset, reply: (text: string) => void) {
    super(text);
    this.handset = handset;
    this.reply = reply;
  }

  get isInDialog() {
    return tagIn(this.header('To')) !== undefined;
  }

  /** The method, or `re-INVITE` for an INVITE in a dialog. */
  get kind() {
    return this.method === 'INVITE' && this.isInDialog ? 're-INVITE' : this.method;
  }

  /** A 2xx to an INVITE or UPDATE gets Contact, the session timer and an SDP answer, unless the script says otherwise. */
  respond(status: number, script: ResponseScript = {}) {
    if (this.answeredWith === status) return;
    if (this.answeredWith)
      throw new Error(`${this.kind} already got ${this.answeredWith}: see the handset's autoAnswer`);
    const keepsSession = ['INVITE', 'UPDATE'].includes(this.method) && status > 100 && status < 300;
    const usualHeaders = mergeHeaders(
      {
        Via: this.headers('Via'),
        From: this.header('From'),
        To: this.isInDialog ? this.header('To') : `${this.header('To')};tag=${this.tag}`,
        'Call-ID': this.callId,
        CSeq: this.header('CSeq'),
        Warning: script.warning && `399 handset.invalid "${script.warning}"`,
      },
      keepsSession ? this.sessionHeaders(status) : {},
    );
    const options = typeof script.sdp === 'object' ? script.sdp : undefined;
    const owesSdp = status >= 200 && (this.method === 'INVITE' || this.sdp !== undefined);
    const sdp = keepsSession && (owesSdp || options) ? this.call(script.sockets).answer(this.sdp, options ?? {}) : '';
    const { headers, body, edit } = applyScript({ headers: usualHeaders, sdp }, script);
    if (status >= 200) this.answeredWith = status;
    // RFC 3261 12.2.2: an accepted re-INVITE or UPDATE moves the dialog's target.
    if (keepsSession && status >= 200 && this.contact) this.call().target = this.contact;
    this.lastResponse = compose(`SIP/2.0 ${status} ${reasons[status] ?? 'Scripted'}`, headers, body, edit);
    this.repeatResponse();
  }

  /** 200 to an INVITE. */
  accept(script: ResponseScript = {}) {
    this.respond(200, script);
    return this.call();
  }

  ring(script?: ResponseScript) {
    this.respond(180, script);
  }

  /** 183 with P-Answer-State: Unconfirmed (TS 24.379 6.2.3.2.2). */
  unconfirmed() {
    this.respond(183, { headers: { 'P-Answer-State': 'Unconfirmed' } });
  }

  decline() {
    this.respond(480, { warning: '110 user declined the call invitation' });
  }

  repeatResponse() {
    if (this.lastResponse) this.reply(this.lastResponse);
  }

  /** The call that this request opens or belongs to. */
  call(sockets?: MediaSockets): Call {
    const tag = tagIn(this.header('To')) ?? this.tag;
    const known = this.handset.calls.find((call) => call.callId === this.callId && tagIn(call.local) === tag);
    if (known) return known;
    const call = Call.receive(this.handset, this, tag, sockets);
    this.handset.calls.push(call);
    return call;
  }

  private sessionHeaders(status: number): Headers {
    const timer = status >= 200 ? this.header('Session-Expires') : undefined;
    return {
      'Record-Route': this.headers('Record-Route'),
      Contact: this.handset.contact,
      Require: timer && 'timer',
      'Session-Expires': timer?.includes('refresher') ? timer : timer && `${timer};refresher=uas`,
    };
  }
}
