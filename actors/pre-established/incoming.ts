import type { Turn } from '../../shared/actor/turn.ts';
import type { Invitation, Modified, Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { InviteDialog } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { indicatedPriority } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { beginCall, connect, finishCall, leaveCall, markConnected, naming } from './call.ts';
import { callSdp, command, describeSession, followClient, originOf } from './endpoint.ts';
import { type Call, type Session, tellUser } from './session.ts';

/** TS 24.380 8.3.3, Reason Code. */
const accepted = 0;
const reasons: Partial<Record<number, Refusal>> = {
  1: { status: 486 },
  2: refusal.declined,
  3: refusal.keyNotAuthentic,
};

export const offerCall = procedure(
  '24.379 10.1.1.3.2 pre-established',
  (turn, step: Steps, held: Session, inviteDialog: InviteDialog, leg: string, invitation: Invitation): void => {
    const { content } = invitation;
    const { sdp, info, contact } = content;
    const byConnect = invitation.automatic && fitsConnect(held, content);
    const call = beginCall(
      turn,
      {
        leg,
        trace: turn.trace,
        phase: byConnect ? 'connecting' : 'inviting',
        identity: contact?.user,
        type: info?.sessionType,
        group: info?.callingGroup,
        sdp: callSdp(held),
        invitation,
      },
      turn.config.calls.answerTimeout,
    );
    if (byConnect)
      step.run('Connect', () => connect(turn, held, call, { invitingUser: info?.callingUser }, !!sdp?.floor));
    else
      step.run('re-INVITE', () =>
        reinvite(turn, inviteDialog, {
          ...content,
          maxForwards: undefined,
          info: { sessionType: 'prearranged', ...info },
          sdp: describeSession(held, sdp),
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
export function onAcknowledge(turn: Turn, held: Session, call: Call, outcome: number | 'timeout'): void {
  if (outcome === accepted) return call.phase === 'connecting' ? take(turn, held, call, held.privacy) : undefined;
  if (outcome === 'timeout') return leaveCall(turn, held, call, 'lost');
  const reason = reasons[outcome] ?? refusal.unanswered;
  tellUser(
    turn,
    held,
    call,
    call.phase === 'connecting' ? { kind: 'refuse', ...reason } : { kind: 'release', cause: 'hang-up' },
  );
  finishCall(turn, held, call, naming(turn, held, call));
}

/** The final response to a re-INVITE that offered a call. If that call is over by now, the client is told so. */
export function onOfferOutcome(
  turn: Turn,
  held: Session,
  call: Call | undefined,
  offered: SipContent,
  outcome: Modified,
): void {
  const { status, content } = outcome;
  const identity = offered.contact?.user;
  if (call?.phase !== 'inviting' || call.identity !== identity) {
    const disconnect = naming(turn, held, { identity, type: offered.info?.sessionType });
    if (status < 300) command(turn, held, { type: 'end-call', endpoint: held.id, call: turn.random(), disconnect });
  } else if (status < 300) {
    followClient(turn, held, content.sdp);
    call.sdp = callSdp(held, content.sdp);
    take(turn, held, call, content.privacy);
  } else {
    tellUser(turn, held, call, { kind: 'refuse', status, content });
    finishCall(turn, held, call);
  }
}

function take(turn: Turn, held: Session, call: Call, privacy: boolean | undefined): void {
  markConnected(turn, call);
  tellUser(turn, held, call, { kind: 'accept', content: { sdp: call.sdp, privacy }, origin: originOf(held) });
}
