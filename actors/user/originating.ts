import type { Recipient } from '../../shared/bodies/documents.ts';
import type { Turn } from '../../shared/cluster/turn.ts';
import type { User } from '../../shared/directory/directory.ts';
import { may } from '../../shared/directory/rights.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { Invitation, MediaOrigin } from '../../shared/messages/leg.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { dialects } from '../../shared/signal/dialect.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { sendOnLeg } from '../clause/leg.ts';
import { hasRoomFor, indicatedPriority } from '../clause/priority.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { notAllowed, refusal, refuseWith } from '../clause/refusals.ts';
import { partnerOf } from '../clause/whereabouts.ts';
import { groupsOfUser } from './affiliation.ts';
import { type Call, calls, type Fork, hasCallsLeft, tooManyCalls } from './call.ts';
import { checkForPartner, vouchFor } from './claims.ts';
import { type Client, groupsOf } from './client.ts';
import type { Target } from './target.ts';

/** A call that a client asks for, by INVITE or by REFER. */
export interface Wish {
  readonly user: User;
  readonly client: Client;
  readonly signal: Signal;
  readonly origin?: MediaOrigin;
}

/** A wish that the participating function has admitted. */
export interface Placed extends Pick<Call, 'controller' | 'group' | 'affiliates'> {
  readonly invitation: Invitation;
}

/** The most users that one first-to-answer call rings. */
const maxCallees = 64;

export function admit(turn: Turn, wish: Wish, target: Extract<Target, { kind: 'group' | 'private' }>): Placed {
  return target.kind === 'group'
    ? callGroup(turn, wish, target.group, target.rejoin)
    : callPrivately(turn, wish, target.recipients);
}

export function forward(turn: Turn, leg: string, fork: Fork, { invitation, ...placed }: Placed): void {
  calls(turn).set(leg, { ...placed, leg, user: invitation.caller, phase: 'calling', forks: [fork] });
  sendOnLeg(turn, placed.controller, leg, invitation);
}

function invitationOf({ user, client, signal, origin }: Wish, target: Identity, more: Signal): Invitation {
  const vouched = vouchFor(user, signal);
  const { answerMode, answerModeRequired, maxForwards, contact } = signal;
  return {
    kind: 'invite',
    target,
    caller: user.id,
    client: client.key,
    origin,
    signal: {
      ...{ ...vouched, answerMode, answerModeRequired, maxForwards, assertedIdentity: user.sipId },
      ...(contact?.focus && { contact: { focus: true } }),
      ...more,
      info: { ...vouched.info, ...more.info },
    },
  };
}

const callGroup = procedure(
  '24.379 10.1.1.3.1.1',
  (turn, step: Steps, wish: Wish, group: Identity, rejoin: string | undefined): Placed => {
    const { user, client, signal } = wish;
    const { sessionType, broadcast } = signal.info ?? {};
    const isChat = (sessionType ?? turn.directory.group(group)?.type) === 'chat';
    const isForeign = partnerOf(turn, group) !== undefined;
    const controller: Address = isForeign ? turn.spawn('relay') : addressOf('group', group);
    const mayNotCall = isChat ? refusal.mayNotChat : refuseWith(403, dialects[turn.config.dialect].mayNotCallGroups);
    step.require('resources', hasRoomFor(turn, signal), refusal.congested);
    step.require('may make this type of call', may(user, isChat ? 'chat-call' : 'prearranged-call'), mayNotCall);
    step.require(
      'may broadcast',
      !broadcast || may(user, 'broadcast-call'),
      notAllowed('broadcast calls being barred'),
    );
    step.require('speech codec', speechCodec(signal.sdp), refusal.noSpeechCodec);
    step.require('simultaneous calls', hasCallsLeft(turn, user, controller, signal), tooManyCalls(turn, true));

    const isPriority = indicatedPriority(signal.info) !== 'normal';
    const affiliates = (isChat || isPriority) && !(group in client.groups);
    const atAffiliationLimit = affiliates && isAtN2(turn, user, group);
    if (isForeign) step.require('within N2', isPriority || !atAffiliationLimit, refusal.tooManyAffiliations);
    const associatedGroup = isForeign ? constituentFor(turn, wish, group) : undefined;
    const indications = isForeign ? checkForPartner(turn, user, vouchFor(user, signal).info, true) : undefined;
    const info = { ...indications, sessionType, broadcast, associatedGroup };
    const invitation = step.run('forward', () => invitationOf(wish, group, { info }));
    return { controller, group, affiliates, invitation: { ...invitation, rejoin, atAffiliationLimit } };
  },
);

/** Calls that are still to be answered may each add an affiliation. */
function isAtN2(turn: Turn, user: User, group: Identity): boolean {
  const counted = groupsOfUser(turn);
  for (const call of calls(turn).rows()) if (call.affiliates && call.group) counted.add(call.group);
  return !counted.has(group) && counted.size >= user.maxAffiliations;
}

/** A partner takes our word that the caller belongs to a constituent of its temporary group, so that word must be true. */
function constituentFor(turn: Turn, { client, signal }: Wish, temporaryGroup: Identity): Identity | undefined {
  const domain = partnerOf(turn, temporaryGroup)?.domain ?? '';
  const claimed = signal.info?.associatedGroup;
  const open = groupsOf(client).filter(
    (id) => client.groups[id] === 'affiliated' && turn.directory.group(id)?.partners.includes(domain),
  );
  return claimed ? open.find((id) => id === claimed) : open[0];
}

const callPrivately = procedure(
  '24.379 11.1.1.3.1.1',
  (turn, step: Steps, wish: Wish, listed: readonly Recipient[]): Placed => {
    const { user, signal } = wish;
    const { answerMode } = signal;
    const toFirst = signal.info?.sessionType === 'first-to-answer';
    const controller = turn.spawn('private-call');
    const callees = new Map(listed.map((entry) => [toIdentity(entry.uri), entry]));
    const isForced = signal.privAnswerMode === 'auto';
    const isUsable = !callees.has(undefined) && callees.size > 0 && callees.size <= (toFirst ? maxCallees : 1);
    step.require('resources', hasRoomFor(turn, signal), refusal.congested);
    step.require('simultaneous calls', hasCallsLeft(turn, user, controller, signal), tooManyCalls(turn, false));
    step.require('may make private calls', may(user, 'private-call'), refusal.mayNotCallPrivately);
    if (toFirst) step.require('may ring several', may(user, 'first-to-answer'), refusal.mayNotCallFirstToAnswer);
    step.require('called party', isUsable, refusal.noCalledParty);
    if (answerMode === 'auto')
      step.require('may ask for automatic', may(user, 'automatic-commencement'), refusal.mayNotAskAutomatic);
    if (answerMode === 'manual')
      step.require('may ask for manual', may(user, 'manual-commencement'), refusal.mayNotAskManual);

    const allowed = [...callees].filter(([id]) => id && (user.callees?.includes(id) ?? true));
    const first = allowed[0]?.[0];
    step.require('may call this user', first, toFirst ? refusal.mayNotCallAny : refusal.mayNotCallThatUser);
    step.require('speech codec', speechCodec(signal.sdp), refusal.noSpeechCodec);
    if (isForced) step.require('may force the answer', may(user, 'force-auto-answer'), refusal.mayNotForceAnswer);

    const recipients = allowed.map(([, entry]) => entry);
    const invitation = step.run('forward', () =>
      invitationOf(wish, first, {
        recipients,
        privAnswerMode: isForced ? 'auto' : undefined,
        // The drafts leave open whom an anonymised entry hides from whom, so it hides both parties.
        privacy: recipients.some(({ anonymize }) => anonymize) || signal.privacy,
        info: { sessionType: toFirst ? 'first-to-answer' : 'private' },
      }),
    );
    return { controller, invitation };
  },
);
