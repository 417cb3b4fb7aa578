import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { ConsolesFound } from '../../shared/messages/group.ts';
import { legKeyFor, type Refusal } from '../../shared/messages/leg.ts';
import { cell } from '../procedure/cell.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { closeSession, refusalForCaller } from '../session/release.ts';
import { legs, type Session, tally } from '../session/session.ts';
import { invite, startSetUpTimer } from '../session/set-up.ts';

/** Of an emergency call that its callee has not taken, and that is offered to consoles. */
export const diversion = cell<{ readonly refusal: Refusal; groupsAwaited: number }>('diversion');

/** Of the caller's groups, how many are asked for their consoles. */
const maxGroups = 200;

/** Once no callee is left, an emergency call goes to the control room, and any other call is refused. */
export function calleeFailed(turn: Turn, call: Session, refusal: Refusal): void {
  const { invited, answers } = tally(turn);
  if (invited > 0 || answers > 0) return;
  const reason = diversion.get(turn)?.refusal ?? refusalForCaller(refusal);
  // An encrypted call's key is for its callee alone.
  if (call.rules.priority === 'emergency' && !call.rules.encrypted && !diversion.get(turn)) divert(turn, call, reason);
  if (diversion.get(turn)?.groupsAwaited) return;
  closeSession(turn, call, { cause: 'unanswered', refusal: reason, content: { warnings: reason.content?.warnings } });
}

const divert = procedure('an unanswered emergency call', (turn, step: Steps, call: Session, refusal: Refusal): void => {
  const caller = turn.directory.user(call.initiator);
  const own = caller ? turn.directory.groupsOf(caller) : [];
  const groups = own.filter((id) => turn.directory.group(id)).slice(0, maxGroups);
  diversion.set(turn, { refusal, groupsAwaited: groups.length });
  const answering = { answerMode: undefined, answerModeRequired: undefined, answerModeText: undefined };
  call.invitation = { ...call.invitation, ...answering, privAnswerMode: 'auto' };
  if (call.waitingLeg !== undefined) startSetUpTimer(turn);
  step.run("ask the caller's groups for their consoles", () => {
    for (const group of groups)
      turn.send(addressOf('group', group), { type: 'find-consoles', group, replyTo: turn.self });
  });
});

/** Every console is invited, and the first to answer has the call. */
export function onConsolesFound(turn: Turn, call: Session, { consoles }: ConsolesFound): void {
  const diverted = diversion.get(turn);
  if (!diverted || tally(turn).answers > 0) return;
  diverted.groupsAwaited--;
  const terms = { maxPriority: turn.config.floor.defaultPriority };
  const invitees = consoles
    .filter(({ user }) => user !== call.initiator && user !== call.callee)
    .flatMap(({ user, clients }) => clients.map((client) => ({ user, client, terms })))
    .filter(({ user, client }) => !legs(turn).has(legKeyFor(user, client)));
  if (invitees.length > 0) invite(turn, call, invitees);
  else calleeFailed(turn, call, diverted.refusal);
}
