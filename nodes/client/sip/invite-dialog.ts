import type { McpttInfo } from '../../../shared/bodies/documents.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Dialog } from '../../../shared/sip/dialog-id.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { ClientError } from '../api/errors.ts';
import { failureOf, type Incoming, lostResponse, type Outgoing, type Response, type Usage } from './exchange.ts';
import { allowedMethods, infoPackage, mcpttContact } from './headers.ts';
import { pause } from './pause.ts';
import type { Registration } from './registration.ts';

const defaultInterval = 1800;
/** RFC 4028 4: no interval may be shorter. */
const leastInterval = 90;
const maxOfferTries = 5;

const capabilities: SipContent = {
  contact: mcpttContact,
  supported: ['timer', '100rel'],
  allow: allowedMethods,
  recvInfo: [infoPackage],
};

export interface DialogOwner {
  /** A re-INVITE or UPDATE, which the owner answers. */
  modified(request: Incoming): void;
  informed(info: McpttInfo): void;
  /** By the server's BYE, or with the failure that ended it. */
  ended(error?: ClientError): void;
  /** What a refresh by re-INVITE offers. */
  offer(): SipContent;
}

/** The dialog of an INVITE: PRACK (RFC 3262), session timers (RFC 4028), re-INVITE, UPDATE, INFO and BYE. */
export class InviteDialog {
  readonly #registration: Registration;
  readonly #usage: Usage;
  readonly #owner: DialogOwner;
  /** We sent the initial INVITE. */
  readonly #outgoing: boolean;
  #phase: 'early' | 'confirmed' | 'ended' = 'early';
  #interval = defaultInterval;
  #weRefresh = true;
  #allowsUpdate = false;
  #sessionTimer: Timer | undefined;
  /** No re-INVITE or BYE goes before the ACK of our 2xx has come. */
  #acknowledged: Promise<unknown> = Promise.resolve();
  #offers: Promise<unknown> = Promise.resolve();
  #offering = false;

  constructor(registration: Registration, dialog: Dialog, owner: DialogOwner) {
    this.#registration = registration;
    this.#usage = { dialog, cseq: 0 };
    this.#owner = owner;
    this.#outgoing = dialog.remoteTag === '';
    registration.agent.claim(dialog, (request) => this.#receive(request));
  }

  get dialog(): Dialog {
    return this.#usage.dialog;
  }

  /** Sends the initial INVITE. A 2xx that crosses our CANCEL is returned too, and needs a BYE. */
  async invite(
    content: SipContent,
    { abort, onProvisional }: Pick<Outgoing, 'abort' | 'onProvisional'>,
  ): Promise<Response> {
    const usage = this.#usage;
    const acknowledged = new Set<string>();
    const proceed = (response: Response): void => {
      const {
        dialog,
        cseq,
        content: { rseq },
      } = response;
      const key = `${dialog.remoteTag} ${cseq} ${rseq}`;
      if (acknowledged.has(key)) return;
      if (rseq !== undefined && acknowledged.size < 64) {
        acknowledged.add(key);
        const early = { dialog, cseq: usage.cseq++ };
        void this.#registration.agent.send({ usage: early, method: 'PRACK', content: { rack: { rseq, cseq } } });
      }
      onProvisional?.(response);
    };
    const send = (timer: SipContent): Promise<Response> => {
      const request = { ...capabilities, ...content, ...timer, sessionExpires: { seconds: this.#interval } };
      return this.#registration.request({ usage, method: 'INVITE', content: request, abort, onProvisional: proceed });
    };
    let response = await send({});
    if (this.#lengthen(response)) response = await send({ minSessionExpires: this.#interval });
    if (response.status >= 300) this.#end();
    else this.#confirm(response);
    return response;
  }

  /** Sends the 2xx to an INVITE, re-INVITE or UPDATE, and starts the session timer. False if it is too late. */
  accept(request: Incoming, content: SipContent, onAck?: (ack: SipContent) => void): boolean {
    const { sessionExpires, minSessionExpires = 0, supported, allow } = request.content;
    const seconds = Math.max(sessionExpires?.seconds ?? this.#interval, minSessionExpires, leastInterval);
    const refresher = sessionExpires?.refresher ?? 'uas';
    const require = supported?.includes('timer') ? ['timer'] : undefined;
    const response = { ...capabilities, ...content, require, sessionExpires: { seconds, refresher } };
    let settle: (ack: SipContent | undefined) => void = () => undefined;
    const ack = new Promise<SipContent | undefined>((resolve) => (settle = resolve));
    if (!request.respond(200, response, settle)) return false;

    if (request.dialog.target && this.dialog.remoteTag)
      this.#usage.dialog = { ...this.dialog, target: request.dialog.target };
    if (allow) this.#allowsUpdate = allow.includes('UPDATE');
    if (request.method === 'INVITE') {
      if (this.#phase === 'early') this.#phase = 'confirmed';
      // An ACK can die with an edge, so the refresh decides whether the session has gone too.
      this.#acknowledged = ack.then((said) => (said ? onAck?.(said) : void this.refresh()));
    }
    this.#startTimer(seconds, refresher === 'uas');
    return true;
  }

  /** A re-INVITE, after those that are under way. `describe` is asked anew for each try. */
  reinvite(describe: () => SipContent): Promise<Response> {
    const response = this.#offers.then(() => this.#offer(describe));
    this.#offers = response.catch(() => undefined);
    return response;
  }

  /** Also tells the server which flow the dialog has now, and tells us whether the server still has the dialog. */
  async refresh(): Promise<void> {
    if (this.#phase !== 'confirmed') return;
    const response = await (this.#allowsUpdate ? this.#modify('UPDATE', {}) : this.reinvite(() => this.#owner.offer()));
    if (response.status >= 300) this.#startTimer(Math.min(this.#interval, leastInterval), true, this.#interval);
  }

  async bye(): Promise<void> {
    const wasConfirmed = this.#phase === 'confirmed';
    this.#end();
    if (!wasConfirmed) return;
    await this.#acknowledged;
    await this.#registration.request({ usage: this.#usage, method: 'BYE' });
  }

  async #offer(describe: () => SipContent, tries = 1): Promise<Response> {
    await this.#acknowledged;
    if (this.#phase !== 'confirmed') return lostResponse(this.#usage, 503, 'the call has ended');
    this.#offering = true;
    const response = await this.#modify('INVITE', describe());
    this.#offering = false;
    const { status, content } = response;
    const passing = status === 491 || (status === 500 && content.retryAfter !== undefined);
    if (!passing || tries === maxOfferTries) return response;
    // RFC 3261 14.1: the side that chose the Call-ID waits longer.
    await pause(this.#registration.agent, (this.#outgoing ? 2100 : 0) + Math.random() * 1900);
    return this.#offer(describe, tries + 1);
  }

  async #modify(method: 'INVITE' | 'UPDATE', content: SipContent): Promise<Response> {
    const send = (): Promise<Response> => {
      const sessionExpires = { seconds: this.#interval, refresher: this.#weRefresh ? 'uac' : 'uas' } as const;
      const request = { ...capabilities, ...content, sessionExpires };
      return this.#registration.request({ usage: this.#usage, method, content: request });
    };
    let response = await send();
    if (this.#lengthen(response)) response = await send();
    if (response.status < 300) this.#confirm(response);
    // With no server in reach the dialog stays: speech does not pass through the edge.
    else if (response.status === 481 || (response.status === 408 && !response.lost)) {
      this.#fail(failureOf('The session refresh', response));
    }
    return response;
  }

  /** RFC 4028 7.4: takes the interval that a 422 asks for. */
  #lengthen({ status, content: { minSessionExpires = 0 } }: Response): boolean {
    if (status !== 422 || minSessionExpires <= this.#interval) return false;
    this.#interval = minSessionExpires;
    return true;
  }

  #confirm({ dialog, content: { sessionExpires, allow } }: Response): void {
    if (this.#phase === 'ended') return;
    this.#phase = 'confirmed';
    this.#usage.dialog = dialog;
    if (allow) this.#allowsUpdate = allow.includes('UPDATE');
    const seconds = Math.max(sessionExpires?.seconds ?? this.#interval, leastInterval);
    this.#startTimer(seconds, sessionExpires?.refresher !== 'uas');
  }

  /** RFC 4028 10: the refresher acts at half time, and the other side gives up shortly before the end. */
  #startTimer(seconds: number, weRefresh: boolean, interval = seconds): void {
    if (this.#phase !== 'confirmed') return;
    const { clock } = this.#registration.agent.settings;
    this.#interval = interval;
    this.#weRefresh = weRefresh;
    this.#sessionTimer?.cancel();
    this.#sessionTimer = weRefresh
      ? clock.after(seconds * 500, () => void this.refresh())
      : clock.after((seconds - Math.min(32, seconds / 3)) * 1000, () => {
          this.#fail(new ClientError('unreachable', 'The server did not refresh the session in time'));
        });
  }

  #receive(request: Incoming): void {
    const { method, content } = request;
    switch (method) {
      case 'BYE':
        request.respond(200);
        this.#end();
        return this.#owner.ended();
      case 'INFO':
        if (content.infoPackage !== undefined && content.infoPackage !== infoPackage) {
          return void request.respond(469, { recvInfo: [infoPackage] });
        }
        request.respond(200);
        return content.info && this.#owner.informed(content.info);
      case 'INVITE':
      case 'UPDATE':
        if (this.#offering && (method === 'INVITE' || content.sdp)) return void request.respond(491);
        return this.#owner.modified(request);
      default:
        request.respond(405, { allow: allowedMethods });
    }
  }

  #fail(error: ClientError): void {
    if (this.#phase === 'ended') return;
    if (error.status === 481) this.#end();
    void this.bye();
    this.#owner.ended(error);
  }

  #end(): void {
    this.#phase = 'ended';
    this.#sessionTimer?.cancel();
    this.#registration.agent.release(this.dialog);
  }
}
