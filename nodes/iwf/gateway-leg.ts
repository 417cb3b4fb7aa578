import { randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { type SipAddress, writeHostPort } from '../../shared/address/host-port.ts';
import { type DialogInput, type DialogState, isOver, transition, type Transition } from '../../shared/dialog/state.ts';
import { samePlace } from '../../shared/rtp/latch.ts';
import type { SessionDescription } from '../../shared/sdp/description.ts';
import { answeredDirection } from '../../shared/sdp/negotiation.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { writeContent } from '../../shared/sip-content/write.ts';
import { contactOf, dialogAfterResponse, requestIn, toTagOf } from '../../shared/sip/dialog.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { header, type Header, type RawContent, type SipRequest, type SipResponse } from '../../shared/sip/message.ts';
import type { ClientTransaction, NextHop, ServerTransaction, SipStack } from '../../shared/sip/stack/seam.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { CallFailure, gatewayFailure } from './call-failure.ts';
import { priorityOf, type RadioPriority } from './dialled.ts';
import type { GatewayPort } from './gateway-port.ts';
import { gatewayMedia, offeredCodecs, readGatewayContent } from './gateway-sdp.ts';
import type { Iwf } from './iwf.ts';
import { digitOfInfo } from './keypad.ts';

export const allowed = ['INVITE', 'ACK', 'CANCEL', 'BYE', 'OPTIONS', 'INFO', 'UPDATE'];

/** A gateway that restarts sends no BYE, and a silent call shows nothing, so each call is probed with OPTIONS this often. */
export const probeInterval = 30_000;

/** Headers and body for a gateway at `remote`. */
export function contentFor({ config }: Iwf, stack: SipStack, remote: SipAddress, content: SipContent): RawContent {
  const local = stack.localAddress(remote);
  const contactUri = `sip:iwf@${writeHostPort(local)};transport=${local.transport}`;
  return writeContent(content, { dialect: config.dialect, host: config.domain, contactUri });
}

export interface LegStart {
  readonly remote: SipAddress;
  readonly dialog: Dialog;
  /** The gateway's INVITE. Absent if we are to call the gateway. */
  readonly invite?: ServerTransaction;
}

/** One call with a gateway: a plain SIP dialog and its RTP port. */
export class GatewayLeg extends EventEmitter<{ digit: [string]; priority: [RadioPriority]; ended: [] }> {
  readonly port: GatewayPort;
  readonly #iwf: Iwf;
  readonly #stack: SipStack;
  #remote: NextHop;
  readonly #origin = { id: String(randomInt(2 ** 32)), version: 0 };
  #dialog: Dialog;
  #state: DialogState<'INVITE', ServerTransaction>;
  #cseq = 0;
  #remoteCseq = -1;
  #priority: RadioPriority | undefined;
  #invitation: ClientTransaction | undefined;
  #described: SessionDescription | undefined;
  #probe: Timer | undefined;

  constructor(iwf: Iwf, stack: SipStack, { remote, dialog, invite }: LegStart, port: GatewayPort) {
    super();
    this.#iwf = iwf;
    this.#stack = stack;
    this.#remote = { ...remote, connect: true };
    this.#state = invite ? { phase: 'called', received: invite } : { phase: 'calling', sent: 'INVITE' };
    this.#dialog = dialog;
    this.port = port;
    port.on('digit', (digit) => this.emit('digit', digit));
  }

  get ended(): boolean {
    return isOver(this.#state);
  }

  /** Whether a request with our tag really belongs to this call. */
  owns({ request, coreHeaders, source }: ServerTransaction): boolean {
    const { callId, remoteTag } = this.#dialog;
    // A re-INVITE or UPDATE may come from another listed address, as it does when a NAT has changed the gateway's.
    const mayMove = request.method === 'INVITE' || request.method === 'UPDATE';
    return (
      coreHeaders.callId === callId &&
      coreHeaders.from.tag === remoteTag &&
      (mayMove || source.address === this.#remote.address)
    );
  }

  ring(transaction: ServerTransaction): void {
    transaction.respond({ status: 180, tag: this.#dialog.localTag, ...this.#raw({ contact: {} }) });
  }

  /** Answers an INVITE or UPDATE. If an INVITE has no offer, the 200 has ours and the ACK the answer. */
  accept(transaction: ServerTransaction, offer: SessionDescription | undefined): void {
    const { request } = transaction;
    const isInvite = request.method === 'INVITE';
    const sdp = offer ? this.#answer(offer) : isInvite ? this.#offer() : undefined;
    const onAcknowledged = (ack: SipRequest | undefined): void => {
      this.#apply({ type: 'ack' });
      if (!ack || (!offer && !this.#takeAnswer(ack))) this.hangUp();
    };
    this.#dialog = { ...this.#dialog, target: contactOf(request) ?? this.#dialog.target };
    const reply = { status: 200, tag: this.#dialog.localTag, ...this.#raw({ contact: {}, allow: allowed, sdp }) };
    const sent = transaction.respond(reply, isInvite ? { onAcknowledged } : undefined);
    if (this.#state.phase === 'called') this.#priority = priorityOf(request);
    if (transaction === this.#state.received)
      this.#apply(sent ? { type: 'accept', awaitAck: isInvite } : { type: 'reject' });
  }

  /** Calls the gateway. Rejects with a CallFailure. */
  invite(content: SipContent, headers: readonly Header[], onRinging: () => void): Promise<void> {
    if (this.ended) return Promise.reject(new CallFailure(487, 'the call ended before the gateway was called'));
    const asked = this.#dialog;
    const raw = this.#raw({ ...content, contact: {}, allow: allowed, sdp: this.#offer() });
    const request = requestIn(asked, 'INVITE', ++this.#cseq, { ...raw, headers: [...headers, ...raw.headers] });
    return new Promise((resolve, reject) => {
      this.#invitation = this.#stack.request(request, this.#remote, (response) => {
        if (response.status === 180 && !this.ended) onRinging();
        if (response.status < 200) return;
        const dialog = dialogAfterResponse(asked, response);
        if (this.#dialog.remoteTag !== '') {
          // Another fork has answered too.
          if (response.status < 300 && toTagOf(response) !== this.#dialog.remoteTag) this.#send('BYE', dialog);
          return;
        }
        if (response.status < 300) this.#dialog = dialog;
        else reject(gatewayFailure(response.status));
        this.#apply({ type: 'response', status: response.status });
        if (this.ended) reject(new CallFailure(487, 'the call ended before the gateway answered'));
        else if (this.#takeAnswer(response)) resolve();
        else
          reject(new CallFailure(488, "the gateway's answer has neither PCMU nor PCMA, or is in another IP version"));
      });
    });
  }

  /** A request inside the dialog. Throws what it should be refused with. */
  receive(transaction: ServerTransaction): void {
    const { request, coreHeaders } = transaction;
    if (coreHeaders.cseq.number < this.#remoteCseq) throw new CallFailure(500, 'the request is out of order');
    this.#remoteCseq = coreHeaders.cseq.number;
    if (request.method === 'INVITE' || request.method === 'UPDATE') return this.#modify(transaction);
    const digit = request.method === 'INFO' ? digitIn(request) : undefined;
    transaction.respond({ status: 200 });
    if (digit !== undefined) this.emit('digit', digit);
    if (request.method === 'BYE') this.#apply({ type: 'terminated' });
  }

  hangUp(): void {
    this.#apply({ type: 'hang-up' });
  }

  #apply(input: DialogInput<'INVITE', ServerTransaction>): Transition<'INVITE', ServerTransaction> {
    const wasOver = this.ended;
    const next = transition(this.#state, input);
    if (!next.allowed) return next;
    this.#state = next.state;
    next.respond?.request.respond({ status: next.respond.status, tag: this.#dialog.localTag });
    if (next.send === 'CANCEL') this.#invitation?.cancel();
    if (next.send === 'BYE') this.#send('BYE');
    if (next.state.phase === 'confirmed' && !this.#probe) this.#probeLater();
    if (this.ended && !wasOver) {
      this.#probe?.cancel();
      this.port.close();
      this.emit('ended');
    }
    return next;
  }

  #modify(transaction: ServerTransaction): void {
    const { sdp } = readGatewayContent(transaction.request);
    // An offer that we cannot use is refused before it opens an exchange.
    if (sdp) gatewayMedia(sdp, transaction.source.address);
    const negotiates = transaction.request.method === 'INVITE' || sdp !== undefined;
    const next = this.#apply({ type: 'receive', request: transaction, negotiates });
    if (!next.allowed)
      throw new CallFailure(next.status, 'the call has not been answered yet', {
        retryAfter: next.status === 500 ? 1 : undefined,
      });
    this.#follow(transaction);
    this.accept(transaction, sdp);
    // A gateway that repeats its priority in a session refresh asks for nothing new.
    const priority = priorityOf(transaction.request);
    if (priority === undefined || priority === this.#priority) return;
    this.#priority = priority;
    this.emit('priority', priority);
  }

  /** Our requests go to where the gateway's last re-INVITE came from, and its speech may come from a new port. */
  #follow({ source }: ServerTransaction): void {
    const newFlow = !samePlace(this.#remote, source);
    if (newFlow) this.#remote = { ...source, connect: true };
    this.port.relatch(source.address, newFlow);
  }

  /** RFC 3261 12.2.1.2: only 481 and silence mean that the dialog is gone. */
  #probeLater(): void {
    this.#probe = this.#iwf.clock.after(probeInterval, () => {
      const probed = this.#remote;
      this.#send('OPTIONS', this.#dialog, ({ status }, local) => {
        const isSilent = (status === 408 || local) && probed === this.#remote;
        if (status === 481 || isSilent) this.hangUp();
        else if (status >= 200 && !this.ended) this.#probeLater();
      });
    });
  }

  #send(method: string, dialog = this.#dialog, onResponse?: (response: SipResponse, local: boolean) => void): void {
    this.#stack.request(requestIn(dialog, method, ++this.#cseq), this.#remote, (...result) => onResponse?.(...result));
  }

  #raw(content: SipContent): RawContent {
    return contentFor(this.#iwf, this.#stack, this.#remote, content);
  }

  #takeAnswer(message: SipRequest | SipResponse): boolean {
    try {
      const media = gatewayMedia(readGatewayContent(message).sdp, this.#remote.address);
      if (!this.ended) this.port.point(media, this.#described?.audio?.codecs ?? [], this.#remote.address);
      return true;
    } catch {
      return false;
    }
  }

  #offer(): SessionDescription {
    const audio = { ...this.#local(), codecs: this.#described?.audio?.codecs ?? offeredCodecs };
    return this.#describe({ audio, layout: this.#described?.layout });
  }

  #answer(offer: SessionDescription): SessionDescription {
    const media = gatewayMedia(offer, this.#remote.address);
    const codecs = media.events ? [media.speech, media.events] : [media.speech];
    this.port.point(media, codecs, this.#remote.address);
    const audio = { ...this.#local(), codecs, direction: answeredDirection(media.direction) ?? 'sendrecv' };
    return this.#describe({ audio, layout: offer.layout });
  }

  #local(): { address: string; port: number } {
    return { address: this.#stack.localAddress(this.#remote).address, port: this.port.number };
  }

  /** RFC 3264 8: the version goes up only with a change. */
  #describe(description: SessionDescription): SessionDescription {
    if (JSON.stringify(description) !== JSON.stringify(this.#described)) this.#origin.version++;
    this.#described = description;
    return { ...description, origin: { ...this.#origin } };
  }
}

function digitIn(info: SipRequest): string | undefined {
  if (info.body.length === 0) return undefined;
  if (!/^application\/dtmf(-relay)?\s*(;|$)/i.test(header(info, 'Content-Type') ?? ''))
    throw new CallFailure(415, 'an INFO must be application/dtmf-relay or application/dtmf');
  return digitOfInfo(info.body.toString());
}
