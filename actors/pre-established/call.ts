import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Refusal, Release, ReleaseCause } from '../../shared/messages/leg.ts';
import type { Connect, Disconnect } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { decline } from '../dialog/incoming.ts';
import { queue, setLocalSdp } from '../dialog/invite-dialog.ts';
import { respond } from '../dialog/usage.ts';
import { warning as warnings } from '../procedure/refusals.ts';
import { describeSession, sendToMedia } from './endpoint.ts';
import { type Call, currentCall, dialogOfSession, sendToUser, type Session } from './session.ts';

/** TS 24.380 8.3.3, Reason Cause. */
const busy = 0;
const reasonCauses: Partial<Record<ReleaseCause, number>> = {
  inactive: 4,
  alone: 5,
  'too-few-affiliated': 6,
  'time-limit': 7,
};
const privateCallLimit = 8;
const maxEndedCalls = 4;

/** `wait` bounds the set-up, in case the other side has lost its state. */
export function beginCall(turn: Turn, call: Call, wait: number): Call {
  turn.setTimer('set-up', wait);
  return currentCall.set(turn, call);
}

export function markConnected(turn: Turn, call: Call): void {
  Object.assign(call, { phase: 'connected', invitation: undefined });
  turn.clearTimer('set-up');
}

/** How MCPC names a call. Before it has a session identity, it goes by the session's own. */
export function callIdentity(
  turn: Turn,
  session: Session,
  { type, identity }: Pick<Call, 'type' | 'identity'>,
): Disconnect {
  const sessionType = type === 'first-to-answer' ? 'private' : type === undefined || type === 'other' ? 'none' : type;
  return { sessionType, sessionUri: `sip:${identity ?? session.id}@${turn.config.domain}` };
}

/** Connect and Disconnect hold one warning. 132 says all that the 149 beside it does. */
export function warningText(content: SipContent | undefined): string | undefined {
  const { number, text } =
    content?.warnings?.find((one) => one.number === warnings.alertNotAuthorised.number) ?? content?.warnings?.[0] ?? {};
  return number === undefined ? text : `${number} ${text}`;
}

export function connect(
  turn: Turn,
  session: Session,
  call: Call,
  details: Partial<Connect>,
  floorControl: boolean,
): void {
  const layout = session.sdp.layout ?? ['audio', session.sdp.floor && 'floor'];
  const streams = { audio: layout.indexOf('audio') + 1, control: floorControl ? layout.indexOf('floor') + 1 : 0 };
  const message = { ...callIdentity(turn, session, call), group: call.group, streams, ...details };
  sendToMedia(turn, session, { type: 'connect', endpoint: session.id, call: call.leg, connect: message });
}

/** The call has been refused or released by the other side. */
export function disconnect(turn: Turn, session: Session, call: Call, ending: Release | Refusal): void {
  const isPrivate = call.group === undefined;
  const cause =
    'status' in ending
      ? ending.status === 486
        ? busy
        : undefined
      : ending.cause === 'time-limit' && isPrivate
        ? privateCallLimit
        : reasonCauses[ending.cause];
  const warning =
    warningText(ending.content) ?? ('status' in ending ? `refused with status ${ending.status}` : undefined);
  if (call.refer) respond(turn, call.refer.transaction, 'status' in ending ? ending : { status: 480 });
  // While a REFER or re-INVITE is open, its response or CANCEL tells the client that the call is over.
  const knowsBySip = call.phase === 'referred' || call.phase === 'inviting';
  finishCall(turn, session, call, knowsBySip ? undefined : { ...callIdentity(turn, session, call), cause, warning });
}

/** The client, or the session itself, is out of the call. One that the client never took is offered on demand. */
export function leaveCall(turn: Turn, session: Session, call: Call, cause: ReleaseCause): void {
  const { invitation, refer, leg } = call;
  if (refer) respond(turn, refer.transaction, { status: 487 });
  if (invitation && cause !== 'hang-up')
    turn.send(addressOf('user', session.user), { type: 'session-busy', leg, invitation });
  else sendToUser(turn, session, call, { kind: 'release', cause });
  finishCall(turn, session, call);
}

/** Makes the session ready for its next call. */
export function finishCall(turn: Turn, session: Session, call: Call, toSend?: Disconnect): void {
  sendToMedia(turn, session, { type: 'end-call', endpoint: session.id, call: call.leg, disconnect: toSend });
  const disconnect = toSend ?? (call.phase === 'connecting' ? callIdentity(turn, session, call) : undefined);
  // The client can be only in the last call that it took, or in one that was offered after that.
  const earlier = call.phase === 'connected' ? [] : (session.ended ?? []).slice(0, maxEndedCalls - 1);
  session.ended = disconnect ? [...earlier, { leg: call.leg, disconnect, at: turn.now }] : earlier;
  currentCall.clear(turn);
  turn.clearTimer('set-up');
  const inviteDialog = dialogOfSession(turn, session);
  if (!inviteDialog) return;
  if (call.changing) decline(turn, inviteDialog, { status: 487 });
  if (inviteDialog.state.sent?.content.info?.sessionType)
    turn.edge({ type: 'cancel', flow: inviteDialog.flow, tag: session.tag });
  // A queued re-INVITE or INFO about this call would be taken to be about the next.
  if (inviteDialog.queued?.offer?.content.info)
    queue(inviteDialog, { offer: { content: { sdp: describeSession(session) }, tries: 0 } });
  queue(inviteDialog, { info: undefined });
  if (inviteDialog.localSdp) setLocalSdp(turn, inviteDialog, describeSession(session));
}
