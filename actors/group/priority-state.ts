import type { Turn } from '../../shared/actor/turn.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indications, outranks } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { announcePriority } from '../session/announce.ts';
import { changeRules, joinMedia } from '../session/media.ts';
import { type Leg, legs, session, type Session } from '../session/session.ts';
import { storeAlert } from './alerts.ts';
import { constituentsInCall, tellOtherFunctions } from './constituents.ts';
import { identity } from './document.ts';
import type { Authorised } from './emergency.ts';
import {
  alerts,
  describePerson,
  emergency,
  type RaisedPriority,
  raisers,
  reportHeld,
  reportReleased,
  setRaisers,
  updatePerson,
} from './emergency-state.ts';
import { refreshInvitation } from './invitation.ts';
import { inviteForPriority } from './invitees.ts';
import { describeState, tellMembers, tellOfState } from './notices.ts';
import { restartTng3 } from './policy.ts';
import { dismissConsoles } from './release.ts';

/** Puts the group into the authorised state. Before there is a call, its invitations will carry the news. */
export function raisePriority(turn: Turn, request: Authorised, leg?: Leg): void {
  const { user, via, reportedBy, priority, content } = request;
  if (priority === 'normal') return;
  const raised = { user, since: turn.now, location: content.location, privacy: content.privacy, via, reportedBy };
  const group = via ?? identity.get(turn)?.id;
  const isNewAlert = request.alert && !alerts(turn).has(user);
  if (isNewAlert) {
    turn.emit({ type: 'emergency-raised', kind: 'alert', user, group });
    storeAlert(turn, raised);
  }
  const state = emergency.get(turn);
  const isCopy = reportedBy && !partnerOf(turn, reportedBy);
  if (!isCopy && (state?.priority !== priority || !state.users.includes(user)))
    turn.emit({ type: 'emergency-raised', kind: priority, user, group });
  enterPriorityState(turn, priority, raised, { leg, isNewAlert });
}

export interface Entry {
  /** The leg that the request came on. */
  readonly leg?: Leg;
  readonly isNewAlert?: boolean;
  /** No call is about to begin, so the members are told by MESSAGE if there is none. */
  readonly withoutCall?: boolean;
  /** The constituents whose members know already. */
  readonly leaveOut?: readonly Identity[];
}

export const enterPriorityState = procedure(
  '24.379 10.1.1.4.7',
  (turn, step: Steps, priority: RaisedPriority, raised: Distress, entry: Entry): void => {
    const { user, reportedBy } = raised;
    const { leg } = entry;
    const state = emergency.get(turn);
    if (state && outranks(state.priority, priority)) return;
    const isNewState = state?.priority !== priority;
    const known = isNewState ? undefined : raisers(turn).find((raiser) => raiser.user === user);
    const isOlderCopy = (raiser: Distress): boolean => !!reportedBy && raiser.reportedBy === reportedBy;
    // The other function names somebody whom we told it of, so it has nobody of its own left.
    // But a constituent that names a person whom the patch kept for it has taken that person back.
    if (reportedBy && known && !known.reportedBy && (known.via !== reportedBy || partnerOf(turn, reportedBy)))
      return withdraw(turn, isOlderCopy, { leg, source: reportedBy });

    // The patch's only record of a constituent's state is one person's copy, so it stays if they also call on another.
    const staysCopy = !reportedBy && raised.via && known?.reportedBy && known.reportedBy !== raised.via;
    const stored = staysCopy && known.via ? { ...known, location: raised.location } : raised;

    const raiser = step.run(isNewState ? 'set the state, start TNG2' : 'remember the user', () =>
      addRaiser(turn, priority, stored, (other) => isNewState || (isOlderCopy(other) && other.user !== user)),
    );
    if (isNewState) turn.setTimer('TNG2', raised.since + turn.config.calls.emergencyTimeLimit - turn.now);
    const call = session.get(turn);
    const news = describeState(turn, raiser);
    if (call && isNewState) announcePriority(turn, call, priority, news, leg);
    if (call) adaptCall(turn, call, priority, raiser);
    if (call && (!known || leg?.phase === 'waiting'))
      step.run('invite consoles, and those who have not joined a chat', () => inviteForPriority(turn, call));
    if (call && known?.reportedBy && !raiser.reportedBy && !raiser.via && !entry.isNewAlert)
      tellOtherFunctions(turn, { priority });
    if ((known && !entry.isNewAlert) || !(call ?? entry.withoutCall)) return;

    tellOtherFunctions(turn, { priority, source: reportedBy, announced: isNewState });
    const leaveOut = [...constituentsInCall(turn), ...(entry.leaveOut ?? [])];
    step.run(isNewState ? 'tell those outside the call' : 'one more user: tell the members', () =>
      tellMembers(turn, raiser, news, { outsideCall: isNewState, except: [user], leaveOut }),
    );
  },
);

/** A repeated request changes only the person's place, and keeps the last known one if it has none. */
function addRaiser(
  turn: Turn,
  priority: RaisedPriority,
  raised: Distress,
  isReplaced: (other: Distress) => boolean,
): Distress {
  const { user } = raised;
  const before = raisers(turn);
  const former = emergency.get(turn)?.priority ?? priority;
  for (const other of before.filter(isReplaced)) reportReleased(turn, former, other);
  const kept = before.filter((other) => !isReplaced(other));
  const known = kept.find((other) => other.user === user);
  const location = raised.location ?? (before.find((other) => other.user === user) ?? alerts(turn).get(user))?.location;
  const { since, acknowledgedBy } = known ?? raised;
  const raiser = { ...raised, since, location, acknowledgedBy };
  // One whom we knew only as a copy becomes the latest, whom the other functions are told of.
  const keepsPlace = known && !(known.reportedBy && !raiser.reportedBy);
  const others = kept.filter((other) => other !== known);
  setRaisers(
    turn,
    priority,
    keepsPlace ? kept.map((other) => (other === known ? raiser : other)) : [...others, raiser],
  );
  updatePerson(turn, user, { location });
  reportHeld(turn, priority, raiser);
  return raiser;
}

function adaptCall(turn: Turn, call: Session, priority: RaisedPriority, { user }: Distress): void {
  refreshInvitation(turn, call);
  if (priority !== 'emergency') return;
  restartTng3(turn, true);
  // In a broadcast only the initiator may talk.
  if (!call.rules.broadcast || user === call.initiator) return;
  changeRules(turn, call, { broadcast: undefined });
  call.invitation = { ...call.invitation, info: { ...call.invitation.info, broadcast: undefined } };
}

export interface Withdrawal extends Pick<Entry, 'leg' | 'leaveOut'> {
  /** Who cancels, and their request. With neither this nor `operator`, the platform ends it. */
  readonly user?: Identity;
  readonly content?: SipContent;
  readonly operator?: string;
  /** The other function that brought the cancellation. */
  readonly source?: Identity;
  /** Another group takes these people over, and tells their alarms so. */
  readonly handedOver?: boolean;
}

/** Takes people out of the group's state. The state ends with the last of them; the call goes on, and alerts stay. */
export function withdraw(turn: Turn, isWithdrawn: (raiser: Distress) => boolean, withdrawal: Withdrawal): void {
  const priority = emergency.get(turn)?.priority;
  const gone = raisers(turn).filter(isWithdrawn);
  if (priority && gone.length > 0) removeRaisers(turn, priority, gone, withdrawal);
}

const removeRaisers = procedure(
  '24.379 6.3.3.1.16',
  (turn, step: Steps, priority: RaisedPriority, gone: readonly Distress[], withdrawal: Withdrawal): void => {
    const { user, content, operator, leg, source } = withdrawal;
    const goneUsers = new Set(gone.map((raiser) => raiser.user));
    const remaining = raisers(turn).filter((raiser) => !goneUsers.has(raiser.user));
    const latest = remaining.at(-1);
    step.run(latest ? 'others remain in the state' : 'clear the state, stop TNG2', () =>
      setRaisers(turn, priority, remaining),
    );
    for (const raiser of withdrawal.handedOver ? [] : gone)
      reportReleased(turn, priority, raiser, { byOwner: raiser.user === user, operator });

    const call = session.get(turn);
    const by = user && describePerson(turn, { user, privacy: content?.privacy, location: content?.location });
    if (call && latest) demote(turn, call, goneUsers);
    if (call && !latest) announcePriority(turn, call, 'normal', by ?? {}, leg);
    if (call) refreshInvitation(turn, call);
    // A report of ours may have crossed the patch's cancellation, so the patch is told how things stand now.
    const answersPatch =
      leg?.role === 'upstream' &&
      !partnerOf(turn, leg.user) &&
      [...gone, ...remaining].some(({ reportedBy }) => !reportedBy);
    tellOtherFunctions(turn, answersPatch ? { priority } : { priority, source, announced: !latest, by });
    const leaveOut = [...constituentsInCall(turn), ...(withdrawal.leaveOut ?? [])];
    if (latest)
      return step.run('tell the members who remains', () => tellOfState(turn, { outsideCall: false, leaveOut }));
    const news = { ...by, info: { ...by?.info, ...indications('normal', priority) } };
    const about = gone.find(({ via, reportedBy }) => via ?? reportedBy);
    step.run('tell those outside the call', () => tellMembers(turn, about, news, { outsideCall: true, leaveOut }));
    if (call && priority === 'emergency') restartTng3(turn, false);
    if (call) dismissConsoles(turn, call, leg);
  },
);

/** Those who are no longer in distress lose their priority on the floor. */
function demote(turn: Turn, call: Session, users: ReadonlySet<Identity>): void {
  for (const leg of legs(turn).rows()) {
    if (!leg.priority || !users.has(leg.user)) continue;
    leg.priority = undefined;
    if (leg.phase === 'connected') joinMedia(turn, call, leg);
  }
}
