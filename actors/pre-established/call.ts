import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Refusal, Release, ReleaseCause } from '../../shared/messages/leg.ts';
import type { Connect, Disconnect } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { decline } from '../dialog/incoming.ts';
import { withOrigin } from '../dialog/invite-dialog.ts';
import { respond } from '../dialog/usage.ts';
import { command, describeSession } from './endpoint.ts';
import { type Call, carried, dialogOfSession, type Session, tellUser } from './session.ts';

/** TS 24.380 8.3.3, Reason Cause. */
const busy = 0;
const reasonCauses: Partial<Record<ReleaseCause, number>> = {
  inactive: 4,
  alone: 5,
  'too-few-affiliated': 6,
  'time-limit': 7,
};
const privateCallLimit = 8;
const mostInDoubt = 4;

/** `wait` bounds the set-up, in case the other side has lost its state. */
export function beginCall(turn: Turn, call: Call, wait: number): Call {
  turn.setTimer('set-up', wait);
  return carried.set(turn, call);
}

export function markConnected(turn: Turn, call: Call): void {
  Object.assign(call, { phase: 'connected', invitation: undefined });
  turn.clearTimer('set-up');
}

/** How MCPC names a call. Before it has a session identity, it goes by the session's own. */
export function naming(turn: Turn, held: Session, { type, identity }: Pick<Call, 'type' | 'identity'>): Disconnect {
  const sessionType = type === 'first-to-answer' ? 'private' : type === undefined || type === 'other' ? 'none' : type;
  return { sessionType, sessionUri: `sip:${identity ?? held.id}@${turn.config.domain}` };
}

export function warningText(content: SipContent | undefined): string | undefined {
  const { number, text } = content?.warnings?.[0] ?? {};
  return number === undefined ? text : `${number} ${text}`;
}

export function connect(turn: Turn, held: Session, call: Call, details: Partial<Connect>, floorControl: boolean): void {
  const layout = held.sdp.layout ?? ['audio', held.sdp.floor && 'floor'];
  const streams = { audio: layout.indexOf('audio') + 1, control: floorControl ? layout.indexOf('floor') + 1 : 0 };
  const message = { ...naming(turn, held, call), group: call.group, streams, ...details };
  command(turn, held, { type: 'connect', endpoint: held.id, call: call.leg, connect: message });
}

/** The call has been refused or released by the other side. */
export function disconnect(turn: Turn, held: Session, call: Call, ending: Release | Refusal): void {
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
  // A client that is still to answer a REFER's or a re-INVITE's outcome learns of the end by SIP.
  const knowsBySip = call.phase === 'referred' || call.phase === 'inviting';
  finishCall(turn, held, call, knowsBySip ? undefined : { ...naming(turn, held, call), cause, warning });
}

/** The client, or the session itself, is out of the call. One that the client never took is offered on demand. */
export function leaveCall(turn: Turn, held: Session, call: Call, cause: ReleaseCause): void {
  const { invitation, refer, leg } = call;
  if (refer) respond(turn, refer.transaction, { status: 487 });
  if (invitation && cause !== 'hang-up')
    turn.send(addressOf('user', held.user), { type: 'session-busy', leg, invitation });
  else tellUser(turn, held, call, { kind: 'release', cause });
  finishCall(turn, held, call);
}

/** Makes the session ready for its next call. */
export function finishCall(turn: Turn, held: Session, call: Call, told?: Disconnect): void {
  command(turn, held, { type: 'end-call', endpoint: held.id, call: call.leg, disconnect: told });
  const disconnect = told ?? (call.phase === 'connecting' ? naming(turn, held, call) : undefined);
  // The client can be only in the last call that it took, or in one that was offered after that.
  const earlier = call.phase === 'connected' ? [] : (held.ended ?? []).slice(0, mostInDoubt - 1);
  held.ended = disconnect ? [...earlier, { leg: call.leg, disconnect, at: turn.now }] : earlier;
  carried.clear(turn);
  turn.clearTimer('set-up');
  const inviteDialog = dialogOfSession(turn, held);
  if (!inviteDialog) return;
  if (call.changing) decline(turn, inviteDialog, { status: 487 });
  if (inviteDialog.sent?.content?.info?.sessionType)
    turn.edge({ type: 'cancel', flow: inviteDialog.flow, tag: held.tag });
  // What was yet to be said of this call must not be taken for news of the next.
  if (inviteDialog.nextOffer?.content.info)
    inviteDialog.nextOffer = { content: { sdp: describeSession(held) }, tries: 0 };
  inviteDialog.nextInfo = undefined;
  if (inviteDialog.localSdp) withOrigin(turn, inviteDialog, describeSession(held));
}
