import type { User } from '../../shared/actor/directory.ts';
import { may, type Right } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Recipient } from '../../shared/bodies/documents.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { Invitation, MediaOrigin } from '../../shared/messages/leg.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { dialects } from '../../shared/sip-content/dialect.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { sendOnLeg } from '../leg/leg.ts';
import { hasRoomFor, indicatedPriority } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { notAllowed, refusal, refuseWith } from '../procedure/refusals.ts';
import { groupsOfUser } from './affiliation.ts';
import { assertIdentity, checkForPartner } from './asserted-identity.ts';
import { type Call, calls, type Fork, hasCallsLeft, tooManyCalls } from './call.ts';
import { type Client, groupsOf } from './client.ts';
import type { Target } from './target.ts';

/** A call that a client asks for, by INVITE or by REFER. */
export interface CallRequest {
  readonly user: User;
  readonly client: Client;
  readonly content: SipContent;
  readonly origin?: MediaOrigin;
}

/** A call that the participating function has admitted. */
export interface AdmittedCall extends Pick<Call, 'controller' | 'group' | 'peer' | 'rights' | 'affiliates'> {
  readonly invitation: Invitation;
}

/** The most users that one first-to-answer call rings. */
const maxCallees = 64;

export function admit(
  turn: Turn,
  callRequest: CallRequest,
  target: Extract<Target, { kind: 'group' | 'private' }>,
): AdmittedCall {
  return target.kind === 'group'
    ? callGroup(turn, callRequest, target.group, target.rejoin)
    : callPrivately(turn, callRequest, target.recipients);
}

export function forward(turn: Turn, leg: string, fork: Fork, { invitation, ...admitted }: AdmittedCall): void {
  calls(turn).set(leg, { ...{}, ...admitted, leg, user: invitation.caller, phase: 'calling', forks: [fork] });
  sendOnLeg(turn, admitted.controller, leg, invitation);
}

function invitationOf({ user, client, content, origin }: CallRequest, target: Identity, more: SipContent): Invitation {
  const asserted = assertIdentity(user, content);
  const { answerMode, answerModeRequired, answerModeText, maxForwards, contact } = content;
  return {
    kind: 'invite',
    target,
    caller: user.id,
    client: client.key,
    origin,
    content: {
      ...{},
      ...{
        ...{},
        ...asserted,
        answerMode,
        answerModeRequired,
        answerModeText,
        maxForwards,
        assertedIdentity: user.sipId,
      },
      ...(contact?.focus && { contact: { focus: true } }),
      ...more,
      info: { ...{}, ...asserted.info, ...more.info },
    },
  };
}

const callGroup = procedure(
  '24.379 10.1.1.3.1.1',
  (turn, step: Steps, callRequest: CallRequest, group: Identity, rejoin: string | undefined): AdmittedCall => {
    const { user, client, content } = callRequest;
    const { sessionType, broadcast } = content.info ?? {};
    const isChat = (sessionType ?? turn.directory.group(group)?.type) === 'chat';
    const isForeign = partnerOf(turn, group) !== undefined;
    const controller: Address = isForeign ? turn.spawn('relay') : addressOf('group', group);
    const mayNotCall = isChat ? refusal.mayNotChat : refuseWith(403, dialects[turn.config.dialect].mayNotCallGroups);
    step.require('resources', hasRoomFor(turn, content), refusal.congested);
    step.require('may make this type of call', may(user, isChat ? 'chat-call' : 'prearranged-call'), mayNotCall);
    step.require(
      'may broadcast',
      !broadcast || may(user, 'broadcast-call'),
      notAllowed('broadcast calls being barred'),
    );
    step.require('speech codec', speechCodec(content.sdp), refusal.noSpeechCodec);
    step.require('simultaneous calls', hasCallsLeft(turn, user, controller, content), tooManyCalls(turn, true));

    const isPriority = indicatedPriority(content.info) !== 'normal';
    const affiliates = (isChat || isPriority) && !(group in client.groups);
    const atAffiliationLimit = affiliates && isAtN2(turn, user, group);
    if (isForeign) step.require('within N2', isPriority || !atAffiliationLimit, refusal.tooManyAffiliations);
    const associatedGroup = isForeign ? constituentFor(turn, callRequest, group) : undefined;
    const indications = isForeign ? checkForPartner(turn, user, assertIdentity(user, content).info, true) : undefined;
    const info = { ...indications, sessionType, broadcast, associatedGroup };
    const invitation = step.run('forward', () => invitationOf(callRequest, group, { info }));
    const rights: Right[] = [
      isChat ? 'chat-call' : 'prearranged-call',
      ...(broadcast ? (['broadcast-call'] as const) : []),
    ];
    return { controller, group, rights, affiliates, invitation: { ...{}, ...invitation, rejoin, atAffiliationLimit } };
  },
);

/** Calls that are still to be answered may each add an affiliation. */
function isAtN2(turn: Turn, user: User, group: Identity): boolean {
  const counted = groupsOfUser(turn);
  for (const call of calls(turn).rows()) if (call.affiliates && call.group) counted.add(call.group);
  return !counted.has(group) && counted.size >= user.maxAffiliations;
}

/** A partner takes our word that the caller belongs to a constituent of its temporary group, so that word must be true. */
function constituentFor(turn: Turn, { client, content }: CallRequest, temporaryGroup: Identity): Identity | undefined {
  const domain = partnerOf(turn, temporaryGroup)?.domain ?? '';
  const claimed = content.info?.associatedGroup;
  const open = groupsOf(client).filter(
    (id) => client.groups[id] === 'affiliated' && turn.directory.group(id)?.partners.includes(domain),
  );
  return claimed ? open.find((id) => id === claimed) : open[0];
}

const callPrivately = procedure(
  '24.379 11.1.1.3.1.1',
  (turn, step: Steps, callRequest: CallRequest, listed: readonly Recipient[]): AdmittedCall => {
    const { user, content } = callRequest;
    const { answerMode } = content;
    const toFirst = content.info?.sessionType === 'first-to-answer';
    const controller = turn.spawn('private-call');
    const callees = new Map(listed.map((entry) => [toIdentity(entry.uri), entry]));
    const isForced = content.privAnswerMode === 'auto';
    const isUsable = !callees.has(undefined) && callees.size > 0 && callees.size <= (toFirst ? maxCallees : 1);
    step.require('resources', hasRoomFor(turn, content), refusal.congested);
    step.require('simultaneous calls', hasCallsLeft(turn, user, controller, content), tooManyCalls(turn, false));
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
    step.require('speech codec', speechCodec(content.sdp), refusal.noSpeechCodec);
    if (isForced) step.require('may force the answer', may(user, 'force-auto-answer'), refusal.mayNotForceAnswer);

    const recipients = allowed.map(([, entry]) => entry);
    const invitation = step.run('forward', () =>
      invitationOf(callRequest, first, {
        recipients,
        privAnswerMode: isForced ? 'auto' : undefined,
        // The drafts leave open whom an anonymised entry hides from whom, so it hides both parties.
        privacy: recipients.some(({ anonymize }) => anonymize) || content.privacy,
        info: { sessionType: toFirst ? 'first-to-answer' : 'private' },
      }),
    );
    return {
      controller,
      peer: first,
      rights: toFirst ? ['private-call', 'first-to-answer'] : ['private-call'],
      invitation,
    };
  },
);
