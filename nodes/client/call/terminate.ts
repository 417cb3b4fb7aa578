import type { SessionType } from '../../../shared/bodies/documents.ts';
import { speechCodec } from '../../../shared/sdp/speech.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { anonymous } from '../../../shared/sip/identity.ts';
import type { CallKeys } from '../security/keyring.ts';
import { ClientError, toClientError } from '../api/errors.ts';
import { onIndications } from '../emergency/indications.ts';
import { hasFloorControl, MediaSession } from '../media/session.ts';
import type { Incoming } from '../sip/exchange.ts';
import { mcpttContact } from '../sip/headers.ts';
import { CallControl, type ClientContext } from './control.ts';
import { noSpeechCodec } from './modification.ts';
import { OnDemandSession } from './on-demand.ts';
import type { Invitation } from './sip-session.ts';

export const keyRefused = { number: 136, text: 'authentication of the MIKEY-SAKKE I_MESSAGE failed' };

/** An initial INVITE: TS 24.379 10.1.1.2.1.2, and its like for private calls. */
export async function receiveInvite(context: ClientContext, request: Incoming): Promise<void> {
  const call = admitInvite(context, request);
  if (!call) return;
  try {
    const media = await MediaSession.open(context.registration.agent);
    if (call.over) return media.path.close();
    new OnDemandSession(call, media, request);
  } catch (cause) {
    return fail(call, 500, undefined, toClientError(cause, 'state'));
  }
  await commence(call, request.content);
}

/** The call that an INVITE, or a re-INVITE in a pre-established session, brings. Undefined if it has been refused. */
export function admitInvite(context: ClientContext, request: Incoming): CallControl | undefined {
  const { content } = request;
  const { sdp, info } = content;
  const refuse = (status: number, reply?: SipContent): undefined => void request.respond(status, reply);
  const type = info?.sessionType ?? (info?.callingGroup ? 'prearranged' : 'private');
  if (type === 'other') return refuse(488, { warnings: [{ text: 'this type of session is not supported' }] });
  if (!sdp || !speechCodec(sdp)) return refuse(488, noSpeechCodec);
  if (sdp.audio?.secure && !sdp.mikey && type === 'private') return refuse(488, { warnings: [keyRefused] });
  if (isBusy(context, content)) return refuse(486);

  const call = incomingCall(context, type, content, hasFloorControl(sdp));
  call.invitation = sipInvitation(call, request);
  request.onCancel = () => call.end({ reason: 'cancelled' });
  return call;
}

/** An emergency call gets through to a client that is otherwise full, though not without bound. */
export function isBusy({ calls, settings }: ClientContext, { info }: SipContent): boolean {
  return calls.size >= settings.maxCalls * (info?.emergency ? 2 : 1);
}

export function incomingCall(
  context: ClientContext,
  type: SessionType,
  content: SipContent,
  floorControl: boolean,
): CallControl {
  const { info, privacy, privAnswerMode, answerMode } = content;
  const toGroup = type === 'prearranged' || type === 'chat';
  const call = new CallControl(context, {
    direction: 'incoming',
    type,
    group: toGroup ? info?.callingGroup : undefined,
    /* 2 */ peer: info?.callingUser ?? (privacy ? undefined : (content.referredBy ?? content.assertedIdentity)),
    broadcast: info?.broadcast,
    floorControl,
    /* 3a, 4a, then 3b, 4b */ commencement: privAnswerMode ?? answerMode ?? context.answerMode(),
  });
  call.session = content.contact?.uri;
  return call;
}

/** Opens the call's key, shows the call to the user, and answers or rings. */
export async function commence(call: CallControl, content: SipContent): Promise<void> {
  const { context } = call;
  if (content.sdp?.mikey !== undefined || content.sdp?.audio?.secure) {
    try {
      call.keys = await keysOf(call, content.sdp.mikey);
    } catch (cause) {
      const message = `A call from ${call.peer ?? 'an anonymous user'} was refused: ${toClientError(cause, 'security').message}`;
      return fail(call, 488, { warnings: [keyRefused] }, new ClientError('security', message, { cause }));
    }
  }
  if (call.over) return;
  /* 1: an invitation with no indications is to a call that has no priority. */
  const { emergency = false, imminentPeril = false } = content.info ?? {};
  const alert = content.info?.alert || undefined;
  onIndications(
    context,
    call.subject,
    { ...content, info: { ...content.info, emergency, imminentPeril, alert } },
    call.group,
  );
  call.emergencyStatesChanged();
  /* 2 */ context.announce(call);
  if (call.state !== 'ringing') return;
  /* 4 */ if (call.commencement === 'manual') call.ring();
  /* 3 */ else if (!context.settings.deferAnswer) await call.answer().catch(() => undefined);
}

async function keysOf(
  { context, group, subject, peer, privacy }: CallControl,
  mikey: string | undefined,
): Promise<CallKeys | undefined> {
  const keyring = await context.keyring();
  if (group) return context.groupKeys?.forCall(subject);
  if (mikey !== undefined) return keyring.accept(mikey, peer ?? anonymous);
  // In a first-to-answer call, whoever answers makes the key.
  if (!peer || peer === anonymous)
    throw new ClientError('security', 'No key can be made for a caller who is not named');
  return keyring.offer(subject, { hideIdentities: privacy });
}

function fail(call: CallControl, status: number, content: SipContent | undefined, error: ClientError): void {
  call.refuse(status, content, { reason: 'failed', error });
  call.context.warn(error);
}

function sipInvitation(call: CallControl, request: Incoming): Invitation {
  const { privacy, group } = call;
  let rang = false;
  return {
    ring() {
      if (rang) return;
      rang = true;
      /* 6.2.3.2.2 steps 1 to 3 */
      if (group) request.respond(183, { privacy, contact: mcpttContact, answerState: 'unconfirmed' });
      /* 6.2.3.2.1 steps 1 to 6 */ else request.respond(180, { require: ['timer'], privacy, contact: mcpttContact });
    },
    /** 6.2.3.1.1. The dialog adds steps 2 and 6, the session timer. */
    accept() {
      if (!call.sipSession) return false;
      const { dialog, media } = call.sipSession;
      media.take(request.content.sdp);
      return dialog.accept(request, {
        /* 3 */ privacy,
        /* 4, 5 */ contact: mcpttContact,
        /* 7 */ sdp: media.answer(call.terms),
        /* 6.2.3.1.2 */ answerState: group && 'confirmed',
      });
    },
    refuse: (status, content) => void request.respond(status, content),
  };
}
