import type { Table, Turn } from '../../shared/actor/turn.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Invitation, LegMessage } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { dialects } from '../../shared/sip-content/dialect.ts';
import { domainOf, type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { receiveInvite } from '../dialog/incoming.ts';
import { type DialogEvent, inviteDialogs } from '../dialog/invite-dialog.ts';
import { openDialog } from '../dialog/outgoing.ts';
import { sendSip } from '../dialog/send-sip.ts';
import { intervalTooShort } from '../dialog/session-timer.ts';
import { noteInitialRequest } from '../distress/attempts.ts';
import { endsLeg, newLegId, releaseUnknownLeg, sendOnLeg } from '../leg/leg.ts';
import { isService, partnerOf, serviceIdentity, sessionNamedBy } from '../policy/routing.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { destinationOf } from './outgoing-request.ts';

/** A leg that continues to the partner as a SIP dialog. Format 1 gave the table its name. */
interface PartnerLeg {
  readonly tag: string;
  peer: Address;
}

const partnerLegs = (turn: Turn): Table<PartnerLeg> => turn.table<PartnerLeg>('crossings');

export function onLeg(turn: Turn, message: LegMessage): void {
  const { leg, from, event } = message;
  const partnerLeg = partnerLegs(turn).get(leg);
  if (event.kind === 'invite') {
    const refused = partnerLeg ? undefined : attempt(() => invitePartner(turn, leg, from, event));
    return refused && sendOnLeg(turn, from, leg, { kind: 'refuse', ...refused });
  }
  const inviteDialog = partnerLeg && inviteDialogs(turn).get(partnerLeg.tag);
  if (!partnerLeg || !inviteDialog) return releaseUnknownLeg(turn, message);
  partnerLeg.peer = from;
  sendSip(turn, inviteDialog, event);
  if (endsLeg(event)) partnerLegs(turn).delete(leg);
}

export function onDialogEvent(turn: Turn, dialogEvent: DialogEvent | undefined): void {
  const partnerLeg = dialogEvent && partnerLegs(turn).get(dialogEvent.inviteDialog.leg);
  if (!dialogEvent || !partnerLeg) return;
  sendOnLeg(turn, partnerLeg.peer, dialogEvent.inviteDialog.leg, dialogEvent.event);
  if (endsLeg(dialogEvent.event)) partnerLegs(turn).delete(dialogEvent.inviteDialog.leg);
}

const invitePartner = procedure(
  '24.379 10.1.1.4.1.2',
  (turn, step: Steps, leg: string, peer: Address, { target, content }: Invitation): void => {
    const partner = partnerOf(turn, target);
    const maxForwards = (content.maxForwards ?? 70) - 1;
    step.require('the partner is configured', partner, refusal.noControllingFunction);
    step.require('hops left', maxForwards > 0, refusal.tooManyHops);
    const addressesCallee = isPrivateCall(content) && dialects[turn.config.dialect].addressesCallee;
    const destination = { ...destinationOf(partner), ...(addressesCallee && { target }) };
    const from = serviceIdentity(turn.config.domain);
    const { assertedIdentity = from } = content;
    const inviteDialog = step.run('INVITE to the partner', () =>
      openDialog(turn, {
        ...{ leg, destination, from, to: destination.target },
        content: {
          ...content,
          maxForwards,
          // A user's SIP identity may be of another domain, which the partner would not let us assert.
          assertedIdentity: domainOf(assertedIdentity) === turn.config.domain ? assertedIdentity : from,
          info: { ...content.info, requestUri: target },
        },
      }),
    );
    partnerLegs(turn).set(leg, { tag: inviteDialog.dialog.localTag, peer });
  },
);

/**
 * A partner's participating function calls one of our groups for its user, or its controlling function invites one of
 * our users or groups. Only in a call of its own group may it name a caller of another domain.
 */
export const invitedByPartner = procedure(
  '24.379 6.3.1.1 from a partner',
  (turn, step: Steps, partner: string, request: SipRequest): void => {
    const { uri, content, transaction } = request;
    const { info, contact } = content;
    const isTheirs = (id: Identity | undefined): boolean => id !== undefined && domainOf(id) === partner;
    const session = sessionNamedBy(turn, uri);
    const addressed = session || isService(turn, uri) ? undefined : toIdentity(uri);
    const target = info?.requestUri ?? toIdentity(content.recipients?.[0]?.uri) ?? addressed;
    const caller = info?.callingUser ?? content.assertedIdentity ?? request.sender;
    step.require('called party', target, refusal.noCalledParty);
    step.require('of this system', !partnerOf(turn, target), refusal.noTransit);
    const tooShort = intervalTooShort(turn, content);
    if (tooShort) step.refuse('session interval', tooShort);

    const isPrivate = isPrivateCall(content);
    const toUser = isPrivate || turn.directory.user(target) !== undefined;
    const group = !isPrivate && (toUser || contact?.focus) ? info?.callingGroup : undefined;
    const isAsserted = group ? isTheirs(group) || (toUser && isTheirs(info?.associatedGroup)) : isTheirs(caller);
    step.require("an identity of the partner's", caller && isAsserted, refusal.foreignIdentity);
    // An invitation to a partner's own call may name a caller who is not the one in distress.
    if (!group) noteInitialRequest(turn, caller, request);
    const peer = toUser ? turn.spawn('relay') : addressOf('group', target);
    if (session) step.require('the session exists', session.actor === peer, refusal.noSuchCall);

    const inviteDialog = receiveInvite(turn, request, newLegId(turn, group ?? caller));
    partnerLegs(turn).set(inviteDialog.leg, { tag: inviteDialog.dialog.localTag, peer });
    step.run(toUser ? 'to the participating function' : 'to the group', () =>
      sendOnLeg(turn, peer, inviteDialog.leg, {
        kind: 'invite',
        ...{ target, caller, partner, rejoin: session?.token, origin: { source: transaction.flow.address } },
        content: {
          ...withoutPrivilege(content),
          assertedIdentity: isTheirs(content.assertedIdentity) ? content.assertedIdentity : undefined,
          referredBy: group || isTheirs(content.referredBy) ? content.referredBy : undefined,
          // The drafts give a private call the session type `chat` (11.1.1.2.1.1 step 15).
          info: {
            ...info,
            ...(toUser && !group && !isPrivate && { sessionType: 'private' }),
            callingUser: caller,
            callingGroup: group,
          },
        },
      }),
    );
  },
);

function isPrivateCall({ info }: SipContent): boolean {
  return info?.sessionType === 'private' || info?.sessionType === 'first-to-answer';
}

/** A partner's users have no privilege here, so a forced automatic answer becomes a requested one. */
function withoutPrivilege(content: SipContent): SipContent {
  return content.privAnswerMode === 'auto' ? { ...content, privAnswerMode: undefined, answerMode: 'auto' } : content;
}
