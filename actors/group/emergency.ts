import type { Group } from '../../shared/actor/directory.ts';
import type { GroupRight } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { claimedPriority, indicatedPriority, indicationsAgree, outranks } from '../policy/priority.ts';
import { userMay } from '../policy/rights.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, warning } from '../procedure/refusals.ts';
import type { Answer } from '../session/session.ts';
import { raiseAlert } from './alerts.ts';
import { allows, documentOf, isPatch, ownPatch } from './document.ts';
import { groupPriority, raisers } from './emergency-state.ts';

/** What an INVITE or re-INVITE is allowed to raise, and what its 200 must say of the rest. */
export interface Authorised extends Pick<Distress, 'user' | 'via' | 'reportedBy'> {
  readonly content: SipContent;
  readonly priority: CallPriority;
  readonly alert?: boolean;
  readonly reply?: Answer;
}

/** In a patch, the constituent that the request was made on must allow it too. */
export function groupAllows(turn: Turn, right: GroupRight, via?: Identity): boolean {
  return allows(documentOf(turn), right) && allows(via && turn.directory.group(via), right);
}

export function mayAlert(turn: Turn, user: Identity, via?: Identity): boolean {
  return groupAllows(turn, 'emergency-alert', via) && userMay(turn, user, 'emergency-alert');
}

/** 10.1.2.4.1.1 steps 5 and 18, for every type of group. */
export const authorisePriority = procedure(
  '24.379 6.3.3.1.13',
  (turn, step: Steps, user: Identity, content: SipContent, via?: Identity): Authorised => {
    const { info, location, privacy } = content;
    const priority = indicatedPriority(info);
    const request = { user, via, content, priority };
    if (priority === 'normal' && !info?.alert) return request;
    step.require('indications agree', indicationsAgree(info), refusal.invalidIndications);

    if (priority === 'imminent-peril') {
      step.require(
        'imminent peril allowed',
        groupAllows(turn, 'imminent-peril-call', via) && userMay(turn, user, 'imminent-peril-call'),
        refusal.noImminentPeril,
      );
      if (groupPriority(turn) !== 'emergency') return request;
      const reply = { content: { warnings: [warning.infoPending] }, inform: { emergency: true, imminentPeril: false } };
      return { ...request, priority: 'normal', reply };
    }

    const alert = !!info?.alert && mayAlert(turn, user, via);
    const groupMay = groupAllows(turn, 'emergency-call', via);
    if (alert && !groupMay)
      step.run('5a the alert goes out without the call', () =>
        raiseAlert(turn, { user, since: turn.now, location, privacy, via }),
      );
    step.require('5a group may make emergency calls', groupMay || !alert, refusal.groupAlertOnly);
    step.require(
      '5b-c group may make emergency calls',
      groupMay,
      info?.alert ? refusal.groupNoEmergencyNorAlert : refusal.groupNoEmergency,
    );
    step.require('user may make emergency calls', userMay(turn, user, 'emergency-call'), refusal.userNoEmergency);
    if (alert || !info?.alert) return { ...request, alert };
    const warnings = step.run('18 alert not authorised', () => [warning.infoPending, warning.alertNotAuthorised]);
    return { ...request, alert, reply: { content: { warnings }, inform: { emergency: true, alert: false } } };
  },
);

/** In a patch the state may be another group's, which this one cannot see, so there the claim is not checked. */
export function isPriorityFounded(turn: Turn, group: Group, { content, priority }: Authorised): boolean {
  const claim = claimedPriority(turn, content);
  return !outranks(claim, priority) || !outranks(claim, groupPriority(turn)) || isPatch(group) || !!ownPatch(turn);
}

export function asksToCancel(turn: Turn, info: McpttInfo | undefined): boolean {
  const priority = groupPriority(turn);
  return priority !== 'normal' && (priority === 'emergency' ? info?.emergency : info?.imminentPeril) === false;
}

export function mayCancel(turn: Turn, user: Identity, owner: Identity | undefined): boolean {
  return userMay(turn, user, 'cancel-any-emergency') || (user === owner && userMay(turn, user, 'cancel-own-emergency'));
}

/**
 * Returns whose part of the state the request cancels: that of the person it names or comes from. If that person is not
 * in distress, it cancels everybody's.
 */
export const authoriseCancel = procedure(
  '24.379 6.3.3.1.13.4',
  (turn, step: Steps, user: Identity, info: McpttInfo | undefined): ((raiser: Distress) => boolean) => {
    const owner = raisers(turn).find((raiser) => raiser.user === (info?.originatedBy ?? user))?.user;
    step.require(
      'may cancel',
      mayCancel(turn, user, owner),
      groupPriority(turn) === 'emergency' ? refusal.emergencyStands : refusal.imminentPerilStands,
    );
    return (raiser) => owner === undefined || raiser.user === owner;
  },
);
