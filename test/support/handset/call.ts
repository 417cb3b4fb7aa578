import { icsi, listPart } from './bodies.ts';
import { Dialog, recordedRoutes } from './dialog.ts';
import { type Exchange, newVia } from './exchange.ts';
import type { Handset } from './handset.ts';
import { CallMedia } from './media.ts';
import { compose, type Headers, tagIn, uriIn, type WireMessage } from './message.ts';
import { applyScript, callRequest, type CallScript, type Script, sdpOptions } from './script.ts';
import { answerTo, type SdpOptions, writeSdpText } from './sdp.ts';

export interface ReferScript extends CallScript {
  /** Default published: a cid: URL and a list. The drafts' form has the headers and body in the Refer-To URI. */
  readonly form?: 'published' | 'draft';
  /** Default false: a new dialog with Target-Dialog. */
  readonly inDialog?: boolean;
  /** Further headers inside the URI. */
  readonly uriHeaders?: Headers;
  /** The session identity of a call to leave, with method=BYE. */
  readonly leave?: string;
}

/** A call or a pre-established session, from either side. */
export class Call extends Dialog {
  readonly media: CallMedia;
  /** The first INVITE, if this side sent it. */
  private invitation?: Exchange;
  private sdp = { options: {} as SdpOptions, text: '', version: 0 };
  /** By CSeq, the ACK of each 2xx, which is repeated if the 2xx is. */
  private readonly acks = new Map<number, string>();
  private lastAccepted?: WireMessage;

  constructor(handset: Handset, target: string, sockets = handset.sockets) {
    super(handset, target);
    this.media = new CallMedia(sockets);
  }

  static place(handset: Handset, script: CallScript) {
    const call = new Call(handset, script.uri ?? handset.service, script.sockets);
    call.invitation = call.invite(script);
    return call;
  }

  static receive(handset: Handset, invite: WireMessage, tag: string, sockets = handset.sockets) {
    const call = new Call(handset, invite.contact || uriIn(invite.header('From')), sockets);
    call.callId = invite.callId;
    call.local = `${invite.header('To')};tag=${tag}`;
    call.remote = invite.header('From') ?? '';
    call.routes = recordedRoutes(invite);
    return call;
  }

  /** The first INVITE and its responses. */
  get exchange() {
    if (!this.invitation) throw new Error('the far end placed this call');
    return this.invitation;
  }

  provisional(status?: number) {
    return this.exchange.provisional(status);
  }

  final(timeout?: number) {
    return this.exchange.final(timeout);
  }

  /** This call, once it has its 2xx. Throws with the status and Warning if it is refused. */
  async established() {
    await this.exchange.ok();
    return this;
  }

  /** Acknowledges the latest 2xx. Needed only after `ack: false`, or to send the ACK again. */
  ack(script: Script = {}) {
    if (!this.lastAccepted) throw new Error('there is no 2xx to acknowledge');
    const { cseq } = this.lastAccepted;
    const sdp = typeof script.sdp === 'object' ? this.describe(script.sdp) : undefined;
    const usual = { Via: newVia(this.handset.link), ...this.headers(), CSeq: `${cseq} ACK` };
    const { headers, body, edit } = applyScript({ headers: usual, sdp }, script);
    const text = compose(`ACK ${this.target} SIP/2.0`, headers, body, edit);
    this.acks.set(cseq, text);
    this.handset.link.send(text);
  }

  /** Goes out at once, without waiting for a provisional response. Resolves with the response to the CANCEL. */
  cancel() {
    const { uri, cseq } = this.exchange.request;
    const headers = this.exchange.sharedHeaders('CANCEL');
    return this.handset.transmit({ method: 'CANCEL', uri, headers, nextCseq: () => cseq }).final();
  }

  bye(script?: Script) {
    return this.send('BYE', script).final();
  }

  reinvite(script: CallScript = {}) {
    return this.invite(script).final();
  }

  /** A session refresh; with `sdp`, an offer too. */
  update(script: Script = {}) {
    const sdp = typeof script.sdp === 'object' ? this.describe(script.sdp) : undefined;
    const headers = { Contact: this.handset.contact, Supported: 'timer', 'Session-Expires': 1800 };
    return this.send('UPDATE', script, { headers, sdp }, (response) => this.media.learn(response.sdp)).final();
  }

  /** Starts or leaves a call in this pre-established session (TS 24.379 10.1.1.2.2.1, 11.1.1.2.2.1, 6.2.4.2). */
  refer(script: ReferScript) {
    const { headers, parts } = script.leave
      ? { headers: { 'Refer-To': `<${script.leave};method=BYE>` }, parts: [] }
      : this.referral(script);
    const usual = {
      Contact: this.handset.contact,
      'P-Preferred-Service': icsi,
      'Target-Dialog': `${this.callId};local-tag=${tagIn(this.local)};remote-tag=${tagIn(this.remote)}`,
      'Refer-Sub': 'false',
      Supported: 'norefersub',
      ...headers,
    };
    const dialog = script.inDialog ? this : new Dialog(this.handset, this.target);
    return dialog.send('REFER', { ...script, sdp: false, info: false }, { headers: usual, parts }).final();
  }

  /** The SDP that answers an offer of the far end; if it made none, an offer. */
  answer(offer: string | undefined, options: SdpOptions) {
    this.media.learn(offer);
    return this.describe({ ...(offer && answerTo(offer)), ...options });
  }

  private invite(script: CallScript) {
    const asked = callRequest(script, this.handset.clientId, (name) => this.handset.qualify(name));
    const headers = {
      Contact: this.handset.contact,
      ...asked.headers,
      'P-Preferred-Service': icsi,
      Supported: 'timer',
      'Session-Expires': 1800,
    };
    const usual = { ...asked, headers, sdp: this.describe(sdpOptions(script)) };
    return this.send('INVITE', script, usual, (response, isRepeat) => {
      const { status, cseq } = response;
      const rseq = response.header('RSeq');
      const ack = this.acks.get(cseq);
      if (status >= 200 && ack) this.handset.link.send(ack);
      if (isRepeat || status >= 300) return;
      this.media.learn(response.sdp);
      if (status >= 200) {
        this.lastAccepted = response;
        if (script.ack !== false && !ack) this.ack();
      } else if (rseq && script.prack !== false) this.send('PRACK', { headers: { RAck: `${rseq} ${cseq} INVITE` } });
    });
  }

  private referral(script: ReferScript) {
    const { handset } = this;
    const { callees, headers, info } = callRequest(script, handset.clientId, (name) => handset.qualify(name));
    const hasSdp = typeof script.sdp === 'object' || script.implicit !== undefined;
    const sdp = hasSdp ? this.describe(sdpOptions(script)) : undefined;
    const list = callees.length > 0 && script.form === 'draft' ? [listPart(callees, script.anonymize)] : [];
    const inner = applyScript(
      { headers, info, sdp, parts: list },
      { headers: script.uriHeaders, info: script.info, sdp: script.sdp },
    );
    const query = Object.entries({ ...inner.headers, body: inner.body || undefined })
      .flatMap(([name, values]) => [values ?? []].flat().map((value) => `${name}=${encodeURIComponent(value)}`))
      .join('&');
    const group = script.group && handset.qualify(script.group);
    const required = callees.length > 0 ? 'multiple-refer' : undefined;
    if (script.form === 'draft') {
      return { headers: { 'Refer-To': `<${group ?? handset.service}?${query}>`, Require: required }, parts: list };
    }
    const entries = (group ? [group] : callees).map((uri) => `${uri}?${query}`);
    const part = listPart(entries, script.anonymize);
    return {
      headers: { 'Refer-To': '<cid:list@handset.invalid>', Require: required },
      parts: [{ ...part, headers: { ...part.headers, 'Content-ID': '<list@handset.invalid>' } }],
    };
  }

  /** Options last for the call, but for the floor request. The version rises only if the text changes (RFC 3264 8). */
  private describe(changes: SdpOptions) {
    const options = { ...this.sdp.options, implicit: false, ...changes };
    const write = (version: number) => writeSdpText(this.media.sockets.ports, options, version);
    const version = this.sdp.version + (write(this.sdp.version) === this.sdp.text ? 0 : 1);
    this.sdp = { options, text: write(version), version };
    return this.sdp.text;
  }
}
