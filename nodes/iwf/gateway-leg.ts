import { randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Timer } from '../../shared/cluster/clock.ts';
import { type SipAddress, writeHostPort } from '../../shared/config/values.ts';
import type { Dialog } from '../../shared/messages/edge.ts';
import type { SessionDescription } from '../../shared/sdp/description.ts';
import { readSignal } from '../../shared/signal/read.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { writeSignal } from '../../shared/signal/write.ts';
import { contactOf, dialogAfterResponse, requestIn, toTagOf } from '../../shared/sip/dialog.ts';
import { type Content, type Header, header, type SipRequest, type SipResponse } from '../../shared/sip/message.ts';
import type { ClientTransaction, Destination, ServerTransaction, SipStack } from '../../shared/sip/stack/seam.ts';
import { priorityOf, type RadioPriority } from './dialled.ts';
import type { GatewayPort } from './gateway-port.ts';
import { answeredDirection, gatewayMedia, offeredCodecs } from './gateway-sdp.ts';
import type { Iwf } from './iwf.ts';
import { digitOfInfo } from './keypad.ts';
import { gatewayRefusal, Refusal } from './refusal.ts';

export const allowed = ['INVITE', 'ACK', 'CANCEL', 'BYE', 'OPTIONS', 'INFO', 'UPDATE'];

/** A gateway that restarts sends no BYE, and a silent call shows nothing, so each call is asked after this often. */
export const probeInterval = 30_000;

/** Headers and body for a gateway at `remote`. */
export function contentFor({ config }: Iwf, stack: SipStack, remote: SipAddress, signal: Signal): Content {
  const local = stack.localAddress(remote);
  const contactUri = `sip:iwf@${writeHostPort(local)};transport=${local.transport}`;
  return writeSignal(signal, { dialect: config.dialect, host: config.domain, contactUri });
}

/** One call with a gateway: a plain SIP dialog and its RTP port. */
export class GatewayLeg extends EventEmitter<{ digit: [string]; priority: [RadioPriority]; ended: [] }> {
  readonly port: GatewayPort;
  readonly #iwf: Iwf;
  readonly #stack: SipStack;
  readonly #remote: Destination;
  readonly #origin = { id: String(randomInt(2 ** 32)), version: 0 };
  #dialog: Dialog;
  /** A BYE may not overtake the ACK of our 200 (RFC 3261 15). */
  #state: 'early' | 'answered' | 'confirmed' = 'early';
  #ended = false;
  #cseq = 0;
  #remoteCseq = -1;
  #priority: RadioPriority | undefined;
  #invitation: ClientTransaction | undefined;
  #described: SessionDescription | undefined;
  #probe: Timer | undefined;

  constructor(iwf: Iwf, stack: SipStack, remote: Destination, dialog: Dialog, port: GatewayPort) {
    super();
    this.#iwf = iwf;
    this.#stack = stack;
    this.#remote = remote;
    this.#dialog = dialog;
    this.port = port;
    port.on('digit', (digit) => this.emit('digit', digit));
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Whether a request with our tag really belongs to this call. */
  owns({ envelope, source }: ServerTransaction): boolean {
    const { callId, remoteTag } = this.#dialog;
    return envelope.callId === callId && envelope.from.tag === remoteTag && source.address === this.#remote.address;
  }

  ring(transaction: ServerTransaction): void {
    transaction.respond({ status: 180, tag: this.#dialog.localTag, ...this.#content({ contact: {} }) });
  }

  /** Answers an INVITE or UPDATE. If an INVITE has no offer, the 200 has ours and the ACK the answer. */
  accept(transaction: ServerTransaction, offer: SessionDescription | undefined): void {
    const { request } = transaction;
    const isInvite = request.method === 'INVITE';
    const sdp = offer ? this.#answer(offer) : isInvite ? this.#offer() : undefined;
    const onAcknowledged = (ack: SipRequest | undefined): void => {
      if (this.#state === 'answered') this.#confirm();
      if (!ack || (!offer && !this.#takeAnswer(ack))) this.hangUp();
    };
    this.#dialog = { ...this.#dialog, target: contactOf(request) ?? this.#dialog.target };
    const reply = { status: 200, tag: this.#dialog.localTag, ...this.#content({ contact: {}, allow: allowed, sdp }) };
    const sent = transaction.respond(reply, isInvite ? { onAcknowledged } : undefined);
    if (this.#state !== 'early') return;
    this.#priority = priorityOf(request);
    if (sent) this.#state = 'answered';
    else this.hangUp();
  }

  /** Calls the gateway. Rejects with a Refusal. */
  invite(signal: Signal, headers: readonly Header[], onRinging: () => void): Promise<void> {
    if (this.#ended) return Promise.reject(new Refusal(487, 'the call ended before the gateway was called'));
    const asked = this.#dialog;
    const content = this.#content({ ...signal, contact: {}, allow: allowed, sdp: this.#offer() });
    const request = requestIn(asked, 'INVITE', ++this.#cseq, { ...content, headers: [...headers, ...content.headers] });
    return new Promise((resolve, reject) => {
      this.#invitation = this.#stack.request(request, this.#remote, (response) => {
        if (response.status === 180 && !this.#ended) onRinging();
        if (response.status < 200) return;
        if (response.status >= 300) return reject(gatewayRefusal(response.status));
        const dialog = dialogAfterResponse(asked, response);
        if (this.#state !== 'early') {
          // Another fork has answered too.
          if (toTagOf(response) !== this.#dialog.remoteTag) this.#send('BYE', dialog);
          return;
        }
        this.#dialog = dialog;
        this.#confirm();
        if (this.#ended) reject(new Refusal(487, 'the call ended before the gateway answered'));
        else if (this.#takeAnswer(response)) resolve();
        else reject(new Refusal(488, "the gateway's answer has neither PCMU nor PCMA"));
      });
    });
  }

  /** A request inside the dialog. Throws what it should be refused with. */
  receive(transaction: ServerTransaction): void {
    const { request, envelope } = transaction;
    if (envelope.cseq.number < this.#remoteCseq) throw new Refusal(500, 'the request is out of order');
    this.#remoteCseq = envelope.cseq.number;
    if (request.method === 'INVITE' || request.method === 'UPDATE') return this.#modify(transaction);
    const digit = request.method === 'INFO' ? digitIn(request) : undefined;
    transaction.respond({ status: 200 });
    if (digit !== undefined) this.emit('digit', digit);
    if (request.method !== 'BYE') return;
    // The dialog is gone, so there is nothing to send a BYE in.
    this.#state = 'early';
    this.hangUp();
  }

  hangUp(): void {
    if (this.#ended) return;
    this.#ended = true;
    if (this.#state === 'confirmed') this.#send('BYE');
    else this.#invitation?.cancel();
    this.#probe?.cancel();
    this.port.close();
    this.emit('ended');
  }

  #modify(transaction: ServerTransaction): void {
    if (this.#state === 'early') throw new Refusal(491, 'the call has not been answered yet');
    this.accept(transaction, readSignal(transaction.request).sdp);
    // A gateway that repeats its priority in a session refresh asks for nothing new.
    const priority = priorityOf(transaction.request);
    if (priority === undefined || priority === this.#priority) return;
    this.#priority = priority;
    this.emit('priority', priority);
  }

  #confirm(): void {
    this.#state = 'confirmed';
    if (this.#ended) this.#send('BYE');
    else this.#probeLater();
  }

  /** RFC 3261 12.2.1.2: only 481 and silence mean that the dialog is gone. */
  #probeLater(): void {
    this.#probe = this.#iwf.clock.after(probeInterval, () =>
      this.#send('OPTIONS', this.#dialog, ({ status }, local) => {
        if (status === 481 || status === 408 || local) this.hangUp();
        else if (status >= 200 && !this.#ended) this.#probeLater();
      }),
    );
  }

  #send(method: string, dialog = this.#dialog, onResponse?: (response: SipResponse, local: boolean) => void): void {
    this.#stack.request(requestIn(dialog, method, ++this.#cseq), this.#remote, (...result) => onResponse?.(...result));
  }

  #content(signal: Signal): Content {
    return contentFor(this.#iwf, this.#stack, this.#remote, signal);
  }

  #takeAnswer(message: SipRequest | SipResponse): boolean {
    try {
      if (!this.#ended) this.port.point(gatewayMedia(readSignal(message).sdp), this.#remote.address);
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
    const media = gatewayMedia(offer);
    this.port.point(media, this.#remote.address);
    const codecs = media.events ? [media.speech, media.events] : [media.speech];
    const audio = { ...this.#local(), codecs, direction: answeredDirection[media.direction] };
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
    throw new Refusal(415, 'an INFO must be application/dtmf-relay or application/dtmf');
  return digitOfInfo(info.body.toString());
}
