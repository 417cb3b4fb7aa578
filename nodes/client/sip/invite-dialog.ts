import type { McpttInfo } from '../../../shared/bodies/documents.ts';
import { glareDelay, sessionTimerDelay } from '../../../shared/dialog/delays.ts';
import {
  type DialogInput,
  type DialogState,
  isOver,
  maySend,
  transition,
  type Transition,
} from '../../../shared/dialog/state.ts';
import type { SipContent, Warning } from '../../../shared/sip-content/content.ts';
import type { Dialog } from '../../../shared/sip/dialog-id.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { ClientError } from '../api/errors.ts';
import { outcome } from '../api/outcome.ts';
import { failureOf, type Incoming, lostResponse, type Outgoing, type Response, type Usage } from './exchange.ts';
import { allowedMethods, infoPackage, mcpttContact } from './headers.ts';
import { pause } from './pause.ts';
import type { Registration } from './registration.ts';

const defaultInterval = 1800;
/** RFC 4028 4: no interval may be shorter. */
const leastInterval = 90;
const maxOfferTries = 5;
const maxReliableResponses = 64;

const capabilities: SipContent = {
  contact: mcpttContact,
  supported: ['timer', '100rel'],
  allow: allowedMethods,
  recvInfo: [infoPackage],
};

export interface DialogOwner {
  /** A re-INVITE or UPDATE, which the owner answers. */
  modified(request: Incoming): void;
  informed(info: McpttInfo, warnings: readonly Warning[]): void;
  /** By the server's BYE, or with the failure that ended it. */
  ended(error?: ClientError): void;
  /** What a refresh by re-INVITE offers. */
  offer(): SipContent;
  /** The answer to that offer. */
  answered(content: SipContent): void;
}

/** Runs the dialog state machine on the client's transactions, with PRACK (RFC 3262) and session timers (RFC 4028). */
export class InviteDialog {
  readonly #registration: Registration;
  readonly #usage: Usage;
  readonly #owner: DialogOwner;
  /** We sent the initial INVITE. */
  readonly #outgoing: boolean;
  readonly #cancel = new AbortController();
  #state: DialogState<'INVITE', Incoming>;
  /** Resolves at the next change of state. */
  #changed = outcome<void>();
  #interval = defaultInterval;
  #weRefresh = true;
  #allowsUpdate = false;
  #sessionTimer: Timer | undefined;
  #invited: Promise<unknown> | undefined;
  #byeAnswered: Promise<unknown> | undefined;
  #offers: Promise<unknown> = Promise.resolve();

  /** `start` is the server's INVITE, or the identifiers for an INVITE of our own. */
  constructor(registration: Registration, start: Incoming | Dialog, owner: DialogOwner) {
    const received = 'method' in start;
    this.#registration = registration;
    this.#usage = { dialog: received ? start.dialog : start, cseq: 0 };
    this.#owner = owner;
    this.#outgoing = !received;
    this.#state = received ? { phase: 'called', received: start } : { phase: 'calling', sent: 'INVITE' };
    registration.agent.claim(this.dialog, (request) => this.#receive(request));
  }

  get dialog(): Dialog {
    return this.#usage.dialog;
  }

  /** Sends the initial INVITE, and resolves with its final response. */
  invite(content: SipContent, onProvisional?: Outgoing['onProvisional']): Promise<Response> {
    return (this.#invited = this.#invite(content, onProvisional));
  }

  /** Sends the 2xx to an INVITE, re-INVITE or UPDATE, and starts the session timer. False if it is too late. */
  accept(request: Incoming, content: SipContent, onAck?: (ack: SipContent) => void): boolean {
    const { sessionExpires, minSessionExpires = 0, supported, allow } = request.content;
    const seconds = Math.max(sessionExpires?.seconds ?? this.#interval, minSessionExpires, leastInterval);
    const refresher = sessionExpires?.refresher ?? 'uas';
    const require = supported?.includes('timer') ? ['timer'] : undefined;
    const response = { ...capabilities, ...content, require, sessionExpires: { seconds, refresher } };
    const acknowledged = (ack: SipContent | undefined): void => {
      if (ack && !isOver(this.#state)) onAck?.(ack);
      this.#apply({ type: 'ack' });
      // The ACK may have been lost with an edge. A refresh shows whether the server still has the session.
      if (!ack) void this.refresh();
    };
    const sent = request.respond(200, response, acknowledged);
    if (request === this.#state.received)
      this.#apply(sent ? { type: 'accept', awaitAck: request.method === 'INVITE' } : { type: 'reject' });
    if (!sent) return false;

    if (request.dialog.target && this.dialog.remoteTag)
      this.#usage.dialog = { ...this.dialog, target: request.dialog.target };
    if (allow) this.#allowsUpdate = allow.includes('UPDATE');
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
  async refresh(withOffer = false): Promise<void> {
    if (!this.#established) return;
    const response = await (this.#allowsUpdate && !withOffer
      ? this.#modify('UPDATE', {})
      : this.reinvite(() => this.#owner.offer()));
    if (response.status >= 300) this.#startTimer(Math.min(this.#interval, leastInterval), true, this.#interval);
    else if (response.content.sdp && this.#established) this.#owner.answered(response.content);
  }

  /** Ends the dialog by CANCEL, a refusal or BYE, and resolves when that has been answered. */
  async hangUp(): Promise<void> {
    this.#apply({ type: 'hang-up' });
    await this.#invited;
    while (this.#state.phase === 'closing') await this.#changed.promise;
    await this.#byeAnswered;
  }

  get #established(): boolean {
    return this.#state.phase === 'answered' || this.#state.phase === 'confirmed';
  }

  #apply(input: DialogInput<'INVITE', Incoming>): Transition<'INVITE', Incoming> {
    const next = transition(this.#state, input);
    if (!next.allowed) return next;
    this.#state = next.state;
    if (isOver(next.state)) {
      this.#sessionTimer?.cancel();
      this.#registration.agent.release(this.dialog);
    }
    next.respond?.request.respond(next.respond.status);
    if (next.send === 'CANCEL') this.#cancel.abort();
    if (next.send === 'BYE') this.#byeAnswered = this.#registration.request({ usage: this.#usage, method: 'BYE' });
    this.#changed.resolve();
    this.#changed = outcome();
    return next;
  }

  async #invite(content: SipContent, onProvisional: Outgoing['onProvisional']): Promise<Response> {
    const usage = this.#usage;
    const acknowledged = new Set<string>();
    const proceed = (response: Response): void => {
      const { dialog, cseq } = response;
      const { rseq } = response.content;
      const key = `${dialog.remoteTag} ${cseq} ${rseq}`;
      if (acknowledged.has(key)) return;
      if (rseq !== undefined && acknowledged.size < maxReliableResponses) {
        acknowledged.add(key);
        const early = { dialog, cseq: usage.cseq++ };
        void this.#registration.agent.send({ usage: early, method: 'PRACK', content: { rack: { rseq, cseq } } });
      }
      onProvisional?.(response);
    };
    const send = (timer: SipContent): Promise<Response> => {
      const request = { ...capabilities, ...content, ...timer, sessionExpires: { seconds: this.#interval } };
      const abort = this.#cancel.signal;
      return this.#registration.request({ usage, method: 'INVITE', content: request, abort, onProvisional: proceed });
    };
    let response = await send({});
    if (this.#lengthen(response)) response = await send({ minSessionExpires: this.#interval });
    if (response.status < 300) usage.dialog = response.dialog;
    this.#apply({ type: 'response', status: response.status });
    if (response.status < 300) this.#takeSuccess(response);
    return response;
  }

  async #offer(describe: () => SipContent, tries = 1): Promise<Response> {
    while (this.#established && !maySend(this.#state)) await this.#changed.promise;
    if (!this.#established) return lostResponse(this.#usage, 503, 'the call has ended');
    const offer = describe();
    this.#apply({ type: 'send', request: 'INVITE' });
    const response = await this.#modify('INVITE', offer);
    const { status, content } = response;
    this.#apply({ type: 'response', status });
    const isTemporary = status === 491 || (status === 500 && content.retryAfter !== undefined);
    if (!isTemporary || tries === maxOfferTries) return response;
    await pause(this.#registration.agent, glareDelay(this.#outgoing, Math.random()));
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
    if (response.status < 300) this.#takeSuccess(response);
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

  #takeSuccess({ dialog, content: { sessionExpires, allow } }: Response): void {
    if (!this.#established) return;
    this.#usage.dialog = dialog;
    if (allow) this.#allowsUpdate = allow.includes('UPDATE');
    const seconds = Math.max(sessionExpires?.seconds ?? this.#interval, leastInterval);
    this.#startTimer(seconds, sessionExpires?.refresher !== 'uas');
  }

  #startTimer(seconds: number, weRefresh: boolean, interval = seconds): void {
    if (!this.#established) return;
    this.#interval = interval;
    this.#weRefresh = weRefresh;
    this.#sessionTimer?.cancel();
    this.#sessionTimer = this.#registration.agent.settings.clock.after(sessionTimerDelay(seconds, weRefresh), () => {
      if (weRefresh) void this.refresh();
      else this.#fail(new ClientError('unreachable', 'The server did not refresh the session in time'));
    });
  }

  #receive(request: Incoming): void {
    const { method, content } = request;
    switch (method) {
      case 'BYE':
        request.respond(200);
        this.#apply({ type: 'terminated' });
        return this.#owner.ended();
      case 'INFO':
        if (content.infoPackage !== undefined && content.infoPackage !== infoPackage) {
          return void request.respond(469, { recvInfo: [infoPackage] });
        }
        request.respond(200);
        return content.info && this.#owner.informed(content.info, content.warnings ?? []);
      case 'INVITE':
      case 'UPDATE':
        return this.#receiveModification(request);
      default:
        request.respond(405, { allow: allowedMethods });
    }
  }

  #receiveModification(request: Incoming): void {
    const negotiates = request.method === 'INVITE' || request.content.sdp !== undefined;
    const open = this.#established ? this.#state.received : undefined;
    // The server sends one re-INVITE at a time, so it has given up one that still rings here: its CANCEL was lost.
    if (open && request.method === 'INVITE') {
      open.respond(487);
      open.onCancel?.();
    }
    const closeIfOpen = (): void => void (this.#state.received === tracked && this.#apply({ type: 'reject' }));
    const tracked: Incoming = {
      ...request,
      respond: (status, ...rest) => {
        if (status >= 300) closeIfOpen();
        return request.respond(status, ...rest);
      },
    };
    request.onCancel = () => {
      closeIfOpen();
      tracked.onCancel?.();
    };
    const next = this.#apply({ type: 'receive', request: tracked, negotiates });
    if (next.allowed || !negotiates) this.#owner.modified(tracked);
    else request.respond(next.status, next.status === 500 ? { retryAfter: 1 } : undefined);
  }

  #fail(error: ClientError): void {
    if (isOver(this.#state)) return;
    this.#apply({ type: error.status === 481 ? 'terminated' : 'hang-up' });
    this.#owner.ended(error);
  }
}
