import { type CallMessage, reasonCode } from '../../../shared/floor/call-message.ts';
import type { ControlPacket } from '../../../shared/floor/control-packet.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { newDialog } from '../../../shared/sip/dialog.ts';
import { timerC } from '../../../shared/sip/stack/timers.ts';
import { ClientError, hasWarning, refusal, toClientError } from '../api/errors.ts';
import { outcome, type Outcome } from '../api/outcome.ts';
import type { Call } from '../call/call.ts';
import type { Origination } from '../call/clauses.ts';
import type { CallControl, ClientContext } from '../call/control.ts';
import { acceptModification } from '../call/modification.ts';
import type { Referrer } from '../call/originate.ts';
import { followNetwork, type SipSession, takeMedia } from '../call/sip-session.ts';
import { admitInvite, commence, incomingCall, isBusy, keyRefused } from '../call/terminate.ts';
import { MediaSession } from '../media/session.ts';
import { expectSuccess, failureOf, type Incoming, newUsage, type Response } from '../sip/exchange.ts';
import { InviteDialog } from '../sip/invite-dialog.ts';
import { within } from '../sip/pause.ts';
import { establishingInvite, leavingRefer, referFor } from './clauses.ts';
import { contentOfConnect, sameSession, statusOf, warningsOf } from './connect.ts';

export interface SessionEnd {
  readonly reason: 'local' | 'remote' | 'failed';
  readonly error?: ClientError;
}

/** Media that is set up once and carries one call after another (TS 24.379 clause 8). */
export interface PreEstablishedSession {
  /** The call that it carries now. */
  readonly call: Call | undefined;
  /** Never rejects. */
  readonly ended: Promise<SessionEnd>;
  /** Ends its call too. Never rejects. */
  release(): Promise<void>;
}

/** Our REFER, from when it leaves until its Connect or Disconnect. */
interface Referral {
  readonly call: CallControl;
  readonly outcome: Outcome<SipContent | undefined>;
  readonly response: Promise<Response>;
  accepted: boolean;
}

/** The client's side of a pre-established session, with the call control of TS 24.380 9.2.2. */
export class SessionControl implements PreEstablishedSession, Referrer {
  call: CallControl | undefined;
  readonly dialog: InviteDialog;
  readonly media: MediaSession;
  readonly #context: ClientContext;
  readonly #end = outcome<SessionEnd>();
  #uri = '';
  #over: SessionEnd | undefined;
  #referral: Referral | undefined;
  /** The call whose REFER with method=BYE has no response yet. */
  #leaving: { readonly session: string | undefined } | undefined;
  #lastDisconnect = '';
  /** The identity of the call before, whose Disconnect can come late. */
  #lastCall: string | undefined;

  private constructor(context: ClientContext, media: MediaSession) {
    const { registration, settings } = context;
    this.#context = context;
    this.media = media;
    this.dialog = new InviteDialog(registration, newDialog(settings.sipId, settings.service), {
      modified: (request) => this.#modified(request),
      informed: (info, warnings) => this.#currentCall?.informed(info, warnings),
      ended: (error) => this.#finish({ reason: error ? 'failed' : 'remote', error }),
      offer: () => ({ sdp: media.offer(this.call?.terms ?? { floorControl: true }) }),
      answered: ({ sdp }) => takeMedia(media, sdp, this.call),
    });
    media.path.listener = {
      audio: (datagram) => this.#currentCall?.plane.audio(datagram),
      control: (packet) => this.#control(packet),
      silent: () => void followNetwork(this),
      failed: (error) => void this.#release({ reason: 'failed', error }),
    };
  }

  /** TS 24.379 8.2.1. Resolves when the ICE checks have succeeded. */
  static async establish(context: ClientContext): Promise<SessionControl> {
    const { settings, registration } = context;
    const media = await MediaSession.open(registration.agent, { preEstablished: true });
    const session = new SessionControl(context, media);
    try {
      /* 1 */ await media.path.gather(settings.stunServer);
      /* 2 */ const invite = establishingInvite(settings, media.offer({ floorControl: true }));
      const { content, dialog } = expectSuccess('The pre-established session', await session.dialog.invite(invite));
      session.#uri = dialog.target;
      if (!content.sdp?.floor || media.take(content.sdp) === 'unusable') {
        throw new ClientError('refused', 'The server accepted the session without AMR-WB speech and floor control');
      }
      await media.path.checked;
      if (session.#over) throw session.#over.error ?? new ClientError('refused', 'The server ended the session');
      return session;
    } catch (cause) {
      const error = toClientError(cause, 'state');
      void session.#release({ reason: 'failed', error });
      throw error;
    }
  }

  get ended(): Promise<SessionEnd> {
    return this.#end.promise;
  }

  get over(): boolean {
    return this.#over !== undefined;
  }

  get free(): boolean {
    return !this.#over && !this.#currentCall && !this.#leaving;
  }

  get #currentCall(): CallControl | undefined {
    return this.call ?? this.#referral?.call;
  }

  /** The client has registered anew. */
  async reconnected(): Promise<void> {
    if (!this.#over) await followNetwork(this);
  }

  release(): Promise<void> {
    return this.#release({ reason: 'local' });
  }

  async refer(call: CallControl, origination: Omit<Origination, 'sdp'>): Promise<SipContent | 'busy' | undefined> {
    const { press, type } = origination.request;
    // 6.4: the session was set up with no implicit floor request, so a REFER without SDP makes none.
    const differs = press || call.encrypted || !call.floorControl || call.floorPriority !== undefined;
    const sdp = differs ? this.media.offer({ ...call.terms, press, byRefer: true }) : undefined;
    const response = this.#send(referFor({ ...origination, sdp }, this.dialog.dialog));
    const referral: Referral = { call, outcome: outcome(), response, accepted: false };
    this.#referral = referral;
    this.#attach(call);
    // A Disconnect can come before the response does.
    referral.outcome.promise.catch(() => undefined);

    const answered = await Promise.race([response, referral.outcome.promise.then(() => undefined)]);
    referral.accepted = (answered?.status ?? 200) < 300;
    if (this.#referral === referral && answered && (!referral.accepted || this.call)) {
      this.#referral = call.sipSession = undefined;
      call.plane.forgetEarly();
      if (this.call || isCrossing(answered)) return 'busy';
      throw failureOf('The call', answered);
    }
    const connect = await within(this.#context.registration.agent, timerC, referral.outcome.promise);
    if (connect || call.over) {
      // The server takes no implicit floor request from one who joins a chat that is running.
      const floor = sdp?.floor && { ...sdp.floor, parameters: { implicitRequest: press && type !== 'chat' } };
      return connect && { ...connect, sdp: { floor } };
    }
    if (!call.sipSession) return 'busy';
    return void call.leave({
      reason: 'failed',
      error: new ClientError('unreachable', 'No Connect followed the REFER'),
    });
  }

  #attach(call: CallControl): void {
    const { dialog, media } = this;
    const detach = (): void => {
      if (this.call === call) {
        this.#lastCall = call.session;
        this.call = undefined;
        media.endCall();
      }
      if (this.#referral?.call !== call) return;
      this.#referral.outcome.resolve(undefined);
      this.#referral = undefined;
    };
    call.sipSession = {
      preEstablished: true,
      dialog,
      media,
      leave: () => this.#leave(call),
      detach,
    } satisfies SipSession;
  }

  async #leave({ session }: CallControl): Promise<void> {
    if (this.#over) return;
    const leaving = (this.#leaving = { session });
    const referred = session === undefined ? await this.#referral?.response : undefined;
    if ((referred?.status ?? 200) < 300) {
      const response = await this.#send(leavingRefer(this.#context.settings, this.dialog.dialog, session ?? this.#uri));
      // The server still thinks that we are in the call, and would offer no other in this session.
      if (response.lost) void this.#release({ reason: 'failed', error: failureOf('Leaving the call', response) });
    }
    if (this.#leaving === leaving) this.#leaving = undefined;
  }

  #send(content: SipContent): Promise<Response> {
    const { settings, registration } = this.#context;
    return registration.request({ usage: newUsage(settings.sipId, this.#uri), method: 'REFER', content });
  }

  /** A re-INVITE that names a type of session brings a new call. */
  #modified(request: Incoming): void {
    const { info, contact } = request.content;
    if (!info?.sessionType || sameSession(this.call?.session, contact?.uri)) {
      return acceptModification(this, request, this.#currentCall);
    }
    this.#endCallsForNewOne();
    const call = admitInvite(this.#context, request);
    if (call) this.#take(call, request.content);
  }

  /** The server offers a call only when it has none here, so it has ended ours, or will not take our REFER. */
  #endCallsForNewOne(): void {
    this.#leaving = undefined;
    this.#endCall();
    const referral = this.#referral;
    if (!referral?.accepted) return;
    this.#referral = referral.call.sipSession = undefined;
    referral.outcome.resolve(undefined);
  }

  #take(call: CallControl, content: SipContent): void {
    this.call = call;
    this.#attach(call);
    void commence(call, content);
  }

  #control(packet: ControlPacket): void {
    if (packet.name === 'MCPT') return this.#currentCall?.plane.control(packet.message);
    if (packet.message.type === 'connect') this.#connect(packet.message);
    if (packet.message.type === 'disconnect') this.#disconnect(packet.message);
  }

  #connect(connect: CallMessage<'connect'>): void {
    const uri = connect.session?.uri;
    const ours = connect.invitingUser === undefined;
    if (this.call && sameSession(this.call.session, uri)) {
      // A repeat. An incoming call is acknowledged when it is answered.
      if (this.call.state !== 'ringing') this.#acknowledge(connect, reasonCode.accepted);
      return;
    }
    if (this.#leaving && (ours || sameSession(this.#leaving.session, uri))) return;
    const referral = this.#referral;
    if (!ours || !referral) return this.#invited(connect);
    this.#endCall();
    this.#referral = undefined;
    this.call = referral.call;
    this.call.session = uri;
    this.#acknowledge(connect, reasonCode.accepted);
    referral.outcome.resolve(contentOfConnect(connect));
  }

  #invited(connect: CallMessage<'connect'>): void {
    const content = contentOfConnect(connect);
    const { type = 'none' } = connect.session ?? {};
    if (type === 'none' || (connect.invitingUser ?? connect.group) === undefined) {
      return this.#acknowledge(connect, reasonCode.notAccepted);
    }
    this.#endCallsForNewOne();
    if (isBusy(this.#context, content)) return this.#acknowledge(connect, reasonCode.busy);
    const call = incomingCall(this.#context, type, content, connect.streams?.control !== 0);
    call.invitation = {
      ring: () => undefined,
      accept: () => {
        this.#acknowledge(connect, reasonCode.accepted);
        return true;
      },
      refuse: (status, reply = {}) => this.#acknowledge(connect, reasonOf(status, reply)),
    };
    this.#take(call, content);
  }

  #disconnect(disconnect: CallMessage<'disconnect'>): void {
    const referral = this.#referral;
    const text = JSON.stringify(disconnect);
    // It may be a repeat of the last one. If it is not, it will itself be repeated after the REFER's response.
    if (!this.call && referral && !referral.accepted && text === this.#lastDisconnect) return;
    this.#lastDisconnect = text;
    this.#acknowledge(disconnect, reasonCode.accepted);
    const named = disconnect.session?.uri;
    if (this.call) {
      if (named === undefined || sameSession(named, this.call.session)) this.#endCall();
    } else if (referral && !sameSession(named, this.#lastCall)) {
      this.#referral = undefined;
      referral.outcome.reject(refusal('The call', statusOf(disconnect), { warnings: warningsOf(disconnect.warning) }));
    }
  }

  #acknowledge({ type, ackRequired }: CallMessage, reason: number): void {
    if (ackRequired || type === 'connect') this.media.path.sendCallControl({ type: 'acknowledge', reason });
  }

  #endCall(): void {
    const { call } = this;
    if (call?.state !== 'ringing') return call?.end({ reason: 'remote' });
    call.refuse(487, undefined, { reason: 'cancelled' });
  }

  async #release(end: SessionEnd): Promise<void> {
    if (this.#over) return;
    this.#finish(end);
    await this.dialog.hangUp();
  }

  #finish(end: SessionEnd): void {
    if (this.#over) return;
    this.#over = end;
    this.call?.refuse(487, undefined, end);
    this.call?.end(end);
    this.#referral?.call.end(end);
    this.media.path.close();
    this.#end.resolve(end);
  }
}

/** The session is in use, which a user's limit of calls (486 with a numbered warning) is not; or it has gone. */
function isCrossing({ status, content }: Response): boolean {
  const numbered = content.warnings?.some(({ number }) => number !== undefined);
  return status === 491 || status === 481 || (status === 486 && !numbered);
}

function reasonOf(status: number, reply: SipContent): number {
  if (hasWarning(reply, keyRefused.number)) return reasonCode.authenticationFailed;
  return status === 486 ? reasonCode.busy : reasonCode.notAccepted;
}
