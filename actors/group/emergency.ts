import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indicatedPriority, indications, indicationsAgree, outranks } from '../policy/priority.ts';
import { userMay } from '../policy/rights.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, warning } from '../procedure/refusals.ts';
import { announcePriority } from '../session/announce.ts';
import { type Answer, type Leg, session } from '../session/session.ts';
import { invite } from '../session/set-up.ts';
import { allows, documentOf, identity } from './document.ts';
import { alerts, emergency, emergencyIndications, groupPriority, noticeToMembers } from './emergency-state.ts';
import { membersToInvite, roomLeft } from './invitees.ts';
import { restartTng3 } from './policy.ts';

/** What an INVITE or re-INVITE is allowed to raise, and what its 200 must say of the rest. */
export interface Authorised {
  readonly user: Identity;
  readonly content: SipContent;
  readonly priority: CallPriority;
  readonly alert?: boolean;
  readonly reply?: Answer;
}

export function mayAlert(turn: Turn, group: Group | undefined, user: Identity): boolean {
  return allows(group, 'emergency-alert') && userMay(turn, user, 'emergency-alert');
}

/** 10.1.2.4.1.1 steps 5 and 18, for every type of group. */
export const authorisePriority = procedure(
  '24.379 6.3.3.1.13',
  (turn, step: Steps, user: Identity, content: SipContent): Authorised => {
    const { info } = content;
    const group = documentOf(turn);
    const priority = indicatedPriority(info);
    if (priority === 'normal' && !info?.alert) return { user, content, priority };
    step.require('indications agree', indicationsAgree(info), refusal.invalidIndications);

    if (priority === 'imminent-peril') {
      step.require(
        'imminent peril allowed',
        allows(group, 'imminent-peril-call') && userMay(turn, user, 'imminent-peril-call'),
        refusal.noImminentPeril,
      );
      if (groupPriority(turn) !== 'emergency') return { user, content, priority };
      const reply = { content: { warnings: [warning.infoPending] }, inform: { emergency: true, imminentPeril: false } };
      return { user, content, priority: 'normal', reply };
    }

    const alert = !!info?.alert && mayAlert(turn, group, user);
    const groupMay = allows(group, 'emergency-call');
    if (alert && !groupMay) step.run('5a the alert goes out without the call', () => raiseAlert(turn, user, content));
    step.require('5a group may make emergency calls', groupMay || !alert, refusal.groupAlertOnly);
    step.require(
      '5b-c group may make emergency calls',
      groupMay,
      info?.alert ? refusal.groupNoEmergencyNorAlert : refusal.groupNoEmergency,
    );
    step.require('user may make emergency calls', userMay(turn, user, 'emergency-call'), refusal.userNoEmergency);
    if (alert || !info?.alert) return { user, content, priority, alert };
    const warnings = step.run('18 alert not authorised', () => [warning.infoPending, warning.alertNotAuthorised]);
    return {
      user,
      content,
      priority,
      alert,
      reply: { content: { warnings }, inform: { emergency: true, alert: false } },
    };
  },
);

function storeAlert(turn: Turn, user: Identity, { location, privacy }: SipContent): void {
  alerts(turn).set(user, { user, since: turn.now, location, privacy });
  turn.emit({ type: 'emergency-raised', kind: 'alert', user, group: identity.get(turn)?.id });
}

export function raiseAlert(turn: Turn, user: Identity, content: SipContent): void {
  storeAlert(turn, user, content);
  noticeToMembers(turn, 'all', withInfo(emergencyIndications(turn, user, content), { alert: true }), user);
}

function withInfo(content: SipContent, info: McpttInfo): SipContent {
  return { ...content, info: { ...content.info, ...info } };
}

/** Puts the group into the authorised state. Before there is a call, its invitations will carry the news. */
export function raisePriority(turn: Turn, request: Authorised, leg?: Leg): void {
  if (request.priority !== 'normal') enterPriorityState(turn, request, request.priority, leg);
}

const enterPriorityState = procedure(
  '24.379 10.1.1.4.7',
  (
    turn,
    step: Steps,
    { user, content, alert }: Authorised,
    priority: 'emergency' | 'imminent-peril',
    leg: Leg | undefined,
  ): void => {
    const state = emergency.get(turn);
    const call = session.get(turn);
    const news = withInfo(emergencyIndications(turn, user, content), { ...indications(priority), alert });
    const isNewAlert = alert && !alerts(turn).has(user);
    if (isNewAlert) storeAlert(turn, user, content);

    if (state && !outranks(priority, state.priority)) {
      if (state.users.includes(user) && !isNewAlert) return;
      // The operator has acknowledged somebody else's emergency, not this one.
      Object.assign(state, { users: [...new Set([...state.users, user])], acknowledgedBy: undefined });
      if (call) step.run('one more user: tell the members', () => noticeToMembers(turn, 'all', news, user));
      return;
    }

    step.run('set the state, start TNG2', () => {
      emergency.set(turn, { priority, user, users: [user], since: turn.now, location: content.location });
      turn.setTimer('TNG2', turn.config.calls.emergencyTimeLimit);
      turn.emit({ type: 'emergency-raised', kind: priority, user, group: identity.get(turn)?.id });
    });
    if (!call) return;
    if (priority === 'emergency') restartTng3(turn, true);
    announcePriority(turn, call, priority, news, leg);
    const group = documentOf(turn);
    if (group && call.type === 'chat') {
      const absent = membersToInvite(turn, group).slice(0, roomLeft(turn, group));
      call.invitation = { ...call.invitation, privacy: content.privacy, referredBy: user, location: content.location };
      call.invitation = withInfo(call.invitation, { ...news.info });
      step.run('invite those who have not joined', () => invite(turn, call, absent));
    }
    step.run('tell those outside the call', () => noticeToMembers(turn, 'outside-the-call', news, user));
  },
);

/** TS 24.379 6.3.3.1.16: the call goes on, and alerts stay. */
export const endPriorityState = procedure(
  '24.379 6.3.3.1.16',
  (turn, step: Steps, news: SipContent, leg?: Leg): void => {
    const before = groupPriority(turn);
    const call = session.get(turn);
    step.run('clear the state, stop TNG2', () => {
      emergency.clear(turn);
      turn.clearTimer('TNG2');
    });
    if (call) announcePriority(turn, call, 'normal', news, leg);
    if (call && before === 'emergency') restartTng3(turn, false);
    step.run('tell those outside the call', () =>
      noticeToMembers(turn, 'outside-the-call', withInfo(news, indications('normal', before))),
    );
  },
);

export function asksToCancel(turn: Turn, info: McpttInfo | undefined): boolean {
  const priority = groupPriority(turn);
  return priority !== 'normal' && (priority === 'emergency' ? info?.emergency : info?.imminentPeril) === false;
}

export function mayCancel(turn: Turn, user: Identity, raisedBy: readonly Identity[]): boolean {
  return (
    userMay(turn, user, 'cancel-any-emergency') ||
    (raisedBy.includes(user) && userMay(turn, user, 'cancel-own-emergency'))
  );
}

export const authoriseCancel = procedure('24.379 6.3.3.1.13.4', (turn, step: Steps, user: Identity): void => {
  const { priority, users = [] } = emergency.get(turn) ?? {};
  step.require(
    'may cancel',
    mayCancel(turn, user, users),
    priority === 'emergency' ? refusal.emergencyStands : refusal.imminentPerilStands,
  );
});

/** Ends `owner`'s alert, and tells the members. `by` is absent for an operator. */
export function cancelAlert(turn: Turn, owner: Identity, by?: Identity): void {
  const { privacy } = alerts(turn).get(owner) ?? {};
  alerts(turn).delete(owner);
  const info = { alert: false, callingUser: by ?? owner, originatedBy: by === owner ? undefined : owner };
  noticeToMembers(turn, 'all', { privacy, info }, by);
}
