import type { Turn } from '../../shared/actor/turn.ts';
import type { Invitation, Modified, Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { InviteDialog } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { indicatedPriority } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { beginCall, callIdentity, connect, finishCall, leaveCall, markConnected } from './call.ts';
import { callSdp, describeSession, followClient, originOf, sendToMedia } from './endpoint.ts';
import { type Call, sendToUser, type Session } from './session.ts';

/** TS 24.380 8.3.3, Reason Code. */
const accepted = 0;
const reasons: Partial<Record<number, Refusal>> = {
  1: { status: 486 },
  2: refusal.declined,
  3: refusal.keyNotAuthentic,
};

export const offerCall = procedure(
  '24.379 10.1.1.3.2 pre-established',
  (turn, step: Steps, session: Session, inviteDialog: InviteDialog, leg: string, invitation: Invitation): void => {
    const { content } = invitation;
    const { sdp, info, contact } = content;
    const byConnect = invitation.automatic && fitsConnect(session, content);
    const call = beginCall(
      turn,
      {
        leg,
        trace: turn.trace,
        phase: byConnect ? 'connecting' : 'inviting',
        identity: contact?.user,
        type: info?.sessionType,
        group: info?.callingGroup,
        sdp: callSdp(session),
        invitation,
      },
      turn.config.calls.answerTimeout,
    );
    if (byConnect)
      step.run('Connect', () => connect(turn, session, call, { invitingUser: info?.callingUser }, !!sdp?.floor));
    else
      step.run('re-INVITE', () =>
        reinvite(turn, inviteDialog, {
          ...content,
          maxForwards: undefined,
          info: { sessionType: 'prearranged', ...info },
          sdp: describeSession(session, sdp),
        }),
      );
  },
);

/** Connect has no field for a priority or a broadcast, and cannot change the media. It needs the floor port. */
function fitsConnect({ sdp: ours }: Session, { sdp, info }: SipContent): boolean {
  const isPlain = !sdp?.audio?.secure && !sdp?.mikey && !ours.audio?.secure;
  return isPlain && ours.floor !== undefined && indicatedPriority(info) === 'normal' && !info?.broadcast;
}

/** The Acknowledge of a Connect, for a call in either direction. A client that is silent may still hear an INVITE. */
export function onAcknowledge(turn: Turn, session: Session, call: Call, outcome: number | 'timeout'): void {
  if (outcome === accepted)
    return call.phase === 'connecting' ? acceptCall(turn, session, call, session.privacy) : undefined;
  if (outcome === 'timeout') return leaveCall(turn, session, call, 'lost');
  const reason = reasons[outcome] ?? refusal.unanswered;
  sendToUser(
    turn,
    session,
    call,
    call.phase === 'connecting' ? { kind: 'refuse', ...reason } : { kind: 'release', cause: 'hang-up' },
  );
  finishCall(turn, session, call, callIdentity(turn, session, call));
}

/** The final response to a re-INVITE that offered a call. If that call is over by now, the client is told so. */
export function onOfferOutcome(
  turn: Turn,
  session: Session,
  call: Call | undefined,
  offered: SipContent,
  outcome: Modified,
): void {
  const { status, content } = outcome;
  const identity = offered.contact?.user;
  if (call?.phase !== 'inviting' || call.identity !== identity) {
    const disconnect = callIdentity(turn, session, { identity, type: offered.info?.sessionType });
    if (status < 300)
      sendToMedia(turn, session, { type: 'end-call', endpoint: session.id, call: turn.random(), disconnect });
  } else if (status < 300) {
    followClient(turn, session, content.sdp, offered.sdp?.audio?.codecs);
    call.sdp = callSdp(session, content.sdp);
    acceptCall(turn, session, call, content.privacy ?? (call.invitation?.automatic ? session.privacy : undefined));
  } else {
    sendToUser(turn, session, call, { kind: 'refuse', status, content });
    finishCall(turn, session, call);
  }
}

function acceptCall(turn: Turn, session: Session, call: Call, privacy: boolean | undefined): void {
  markConnected(turn, call);
  sendToUser(turn, session, call, { kind: 'accept', content: { sdp: call.sdp, privacy }, origin: originOf(session) });
}
