import type { Turn } from '../../shared/actor/turn.ts';
import type { Modified } from '../../shared/messages/leg.ts';
import { withoutFloorRequest } from '../../shared/sdp/negotiation.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { InviteDialog } from '../dialog/invite-dialog.ts';
import { sendSip } from '../dialog/send-sip.ts';
import { noteChangeRequest } from '../distress/attempts.ts';
import { canReach, otherIpVersion } from '../media/offer-answer.ts';
import { hasIndications } from '../policy/priority.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { notAllowed, refusal } from '../procedure/refusals.ts';
import { callSdp, describeSession, followClient, openEndpoint, originOf } from './endpoint.ts';
import { type Call, currentCall, sendToUser, type Session } from './session.ts';

/** The client's re-INVITE or UPDATE: it changes the priority of the call, or the session's media. */
export function onClientOffer(turn: Turn, session: Session, inviteDialog: InviteDialog, content: SipContent): void {
  const refused = attempt(() => modify(turn, session, content));
  if (refused) noteChangeRequest(turn, session.user, {}, content);
  if (refused)
    sendSip(turn, inviteDialog, { kind: 'modified', status: refused.status, content: refused.content ?? {} });
}

const modify = procedure('24.379 8.3', (turn, step: Steps, session: Session, content: SipContent): void => {
  const { sdp } = content;
  const call = currentCall.get(turn);
  step.require('speech codec', !sdp || speechCodec(sdp), refusal.noSpeechCodec);
  step.require('media resources', session.endpoint, refusal.noMedia);
  step.require('IP version', !sdp || canReach(session.endpoint.ports, sdp), otherIpVersion);
  if (sdp && !hasIndications(content.info)) {
    if (call) followClient(turn, session, sdp);
    else Object.assign(session, { sdp, offered: undefined });
    session.owesAnswer = true;
    return step.run('media plane', () => openEndpoint(turn, session));
  }
  step.require('a call to change', call?.phase === 'connected', notAllowed('the session being in no call'));
  followClient(turn, session, sdp);
  // A client may repeat the session's SDP, which says nothing of the call's protection.
  const { audio } = call.sdp;
  const offer = sdp && { ...callSdp(session, sdp), audio: sdp.audio && { ...sdp.audio, secure: audio?.secure } };
  call.changing = true;
  if (offer) call.sdp = withoutFloorRequest(offer);
  step.run('forward', () =>
    sendToUser(turn, session, call, { kind: 'modify', content: { ...content, sdp: offer }, origin: originOf(session) }),
  );
});

/** The controlling function's answer to the client's re-INVITE. */
export function onChangeOutcome(
  turn: Turn,
  session: Session,
  inviteDialog: InviteDialog,
  call: Call,
  outcome: Modified,
): void {
  if (!call.changing) return;
  call.changing = undefined;
  const { content, status } = outcome;
  const sdp = status < 300 ? describeSession(session, content.sdp) : undefined;
  sendSip(turn, inviteDialog, { ...outcome, content: { ...content, sdp } });
}
