import type { Turn } from '../../shared/actor/turn.ts';
import type { MembersLeftOut } from '../../shared/messages/events.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { warning } from '../procedure/refusals.ts';
import { legs, sendToParty, type Session, subjectOf } from './session.ts';

const maxUsersNamed = 200;

/** Records members that a group call has no room for. A caller who is still waiting is told in its 200. */
export function recordLeftOut(
  turn: Turn,
  call: Session,
  users: readonly Identity[],
  limit: MembersLeftOut['limit'],
): void {
  const isFirst = call.leftOut === undefined;
  call.leftOut = (call.leftOut ?? 0) + users.length;
  const named = users.slice(0, maxUsersNamed);
  turn.emit({ type: 'members-left-out', ...subjectOf(turn, call), limit, count: users.length, members: named });
  if (!isFirst || call.waitingLeg !== undefined) return;
  const caller = legs(turn)
    .rows()
    .find(({ initiator }) => initiator);
  if (caller?.phase !== 'connected') return;
  const content = { warnings: [warning.tooManyParticipants], info: { callingGroup: call.group } };
  sendToParty(turn, caller, { kind: 'inform', content });
}
