import { type Group, patchOf } from '../../shared/actor/directory.ts';
import { isEncrypted } from '../../shared/actor/encryption.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { ConstituentCall, ConstituentState, WatchConference } from '../../shared/messages/group.ts';
import { legKeyFor, type LegMessage } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { changeRules } from '../session/media.ts';
import { isInvited, type Leg, legs, session, type Session } from '../session/session.ts';
import { invite } from '../session/set-up.ts';
import { createSession } from './admission.ts';
import { changeAffiliation } from './affiliate.ts';
import { constituentCalls, constituentsInCall } from './constituents.ts';
import { documentOf, isPatch } from './document.ts';
import { endCall } from './end.ts';
import { refreshInvitation } from './invitation.ts';
import { membersToInvite, withinLimit } from './invitees.ts';
import { partnerConstituents } from './partner-links.ts';
import { policy } from './policy.ts';
import { callTaker, constituentsToInvite, inviteConstituents, inviteReportedCall } from './temporary.ts';

const amrWideband = { payloadType: 96, name: 'AMR-WB', clockRate: 16000 };

export function onConstituentState(turn: Turn, state: ConstituentState): void {
  const { constituent, returned, inCall, leftOver } = state;
  const group = documentOf(turn);
  if (!group?.constituents.includes(constituent)) return;
  const hasBegun = inCall && !constituentCalls(turn).has(constituent);
  if (inCall) constituentCalls(turn).set(constituent, { id: constituent, call: state.call });
  else constituentCalls(turn).delete(constituent);
  // A constituent with a call invites its own late entrants.
  const entered = state.affiliations.filter((one) =>
    changeAffiliation(turn, group, constituent, one, returned, !inCall),
  );
  const call = session.get(turn);
  if (call && (hasBegun || leftOver)) inviteConstituents(turn, call, [constituent]);
  if (hasBegun || leftOver || (entered.length > 0 && !inCall)) joinRunningCalls(turn, group);
}

/** A patch that has no call starts one, if a constituent has a call and there is somebody else to hear it. */
export function joinRunningCalls(turn: Turn, group: Group): void {
  if (!isPatch(group) || group.disabled || session.get(turn)) return;
  const running = [...constituentCalls(turn).rows(), ...reportedCalls(turn, group)].find(
    ({ id, call }) => call && (partnerOf(turn, id) ?? patchOf(turn.directory, id)?.id === group.id),
  );
  if (!running?.call) return;
  const hasOthers =
    constituentsToInvite(turn, group).length > 1 || membersToInvite(turn, group, constituentsInCall(turn)).length > 0;
  const { id, call } = running;
  if (hasOthers) attempt(() => startWithoutCaller(turn, group, id, call));
}

/** Those of partners' constituents. A partner has no key, so it cannot be in an encrypted patch's call. */
function reportedCalls(turn: Turn, patch: Group): { id: Identity; call: ConstituentCall }[] {
  return partnerConstituents(turn)
    .rows()
    .flatMap(({ id, call }) =>
      call && patch.constituents.includes(id) && !isEncrypted(turn.directory, patch.id)
        ? [{ id, call: { initiator: call.initiator, privacy: call.privacy, codec: amrWideband } }]
        : [],
    );
}

const startWithoutCaller = procedure(
  "24.379 10.1.1.4.2 step 9e for a constituent's call",
  (turn, step: Steps, patch: Group, constituent: Identity, running: ConstituentCall): void => {
    const { initiator, privacy, codec, encrypted } = running;
    const mediaNode = turn.pickMedia();
    step.require('media resources', mediaNode, refusal.noMedia);
    const group = { ...patch, type: 'prearranged' } as const;
    const invitation = {
      kind: 'invite',
      target: group.id,
      caller: initiator,
      content: { privacy },
      constituent,
    } as const;
    const caller = { ...invitation, leg: '', from: turn.self };
    const call = step.run('create the session', () => createSession(turn, { group, caller, codec }, mediaNode));
    Object.assign(call, { waitingLeg: undefined, rules: { ...call.rules, encrypted } });
    Object.assign(policy.get(turn) ?? {}, { awaitsMerge: true });
    turn.clearTimer('set-up');
    if (!partnerOf(turn, constituent)) return step.run('invite', () => inviteAll(turn, call, group));
    // No radio rings for a call that the partner no longer has.
    Object.assign(policy.get(turn) ?? {}, { invitesLater: true });
    step.run("invite the partner's call", () => inviteReportedCall(turn, call, constituent));
  },
);

function inviteAll(turn: Turn, call: Session, group: Group): void {
  const constituents = constituentsToInvite(turn, group).filter(({ user }) => !legs(turn).has(legKeyFor(user)));
  const members = withinLimit(turn, group, membersToInvite(turn, group, constituentsInCall(turn)));
  invite(turn, call, [...constituents, ...members]);
}

/** In a call that began for a partner's, once somebody has joined. */
export function inviteTheRest(turn: Turn, group: Group): void {
  const [call, rules] = [session.get(turn), policy.get(turn)];
  if (!call || !rules?.invitesLater || rules.awaitsMerge) return;
  rules.invitesLater = undefined;
  refreshInvitation(turn, call);
  inviteAll(turn, call, group);
}

/** After a constituent's leg has been connected, has failed or has ended. */
export function constituentChanged(turn: Turn, call: Session, leg: Leg): void {
  const rules = policy.get(turn);
  if (!rules || leg.role !== 'non-controlling') return;
  const link = partnerConstituents(turn).get(leg.user);
  // After a failure, the constituent's next report of the same call counts as new.
  if (link && isInvited(leg) && !link.isPending) link.call = undefined;
  else if (link && legs(turn).has(legKeyFor(leg.user))) link.isPending = undefined;
  const hasOwnCall = (id: Identity): boolean =>
    !partnerOf(turn, id) || id === rules.origin || !!partnerConstituents(turn).get(id)?.call;
  const merging = rules.constituents.filter((id) => hasOwnCall(id) && legs(turn).has(legKeyFor(id)));
  if (merging.includes(leg.user)) rules.awaitsMerge = undefined;
  if (rules.awaitsMerge && merging.length === 0) return endCall(turn, call, { cause: 'alone' });
  // A chat has no hang time. If the patch's call ended in a pause, the chat's next words would not cross the patch.
  const isChat = (id: Identity): boolean =>
    turn.directory.group(id)?.type === 'chat' || !!partnerConstituents(turn).get(id)?.call?.isChat;
  const holdsChat = isPatch(documentOf(turn)) && merging.some(isChat);
  const hangTime = holdsChat ? undefined : rules.hangTime;
  if (hangTime !== call.rules.hangTime) changeRules(turn, call, { hangTime });
}

/** A caller's cancellation or a subscription may come here for a call that was put through. Returns whether it was passed on. */
export function passOn(turn: Turn, message: LegMessage | WatchConference): boolean {
  const taker = message.type === 'leg' && message.event.kind !== 'release' ? undefined : callTaker(turn);
  const address = taker && addressOf('group', taker);
  if (!address || address === message.from) return false;
  turn.send(address, message);
  return true;
}
