import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { RelayedRequest } from '../../shared/messages/request.ts';
import { domainOf } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { noteInitialRequest } from '../distress/attempts.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { deliverNotice, isNotice } from '../request/notice.ts';
import { sendAsMessages, sendOutcome } from '../request/relayed-request.ts';
import { requestTo } from './outgoing-request.ts';

/** Sends a relayed request to the partner system that its user or group belongs to. */
export function forwardToPartner(turn: Turn, request: RelayedRequest): void {
  const { target, content } = request;
  const partner = partnerOf(turn, target);
  if (!partner) return sendOutcome(turn, request, refusal.noControllingFunction);
  if (isNotice(request)) return deliverNotice(turn, request, forwardToPartner);
  sendAsMessages(turn, request, [
    requestTo(turn, partner, { ...content, info: { ...content.info, requestUri: target } }),
  ]);
}

/** A MESSAGE of a partner's user for one of our groups, or of its group for one of our users. */
export const messageFromPartner = procedure(
  '24.379 12.1 from a partner',
  (turn, step: Steps, partner: string, request: SipRequest): void => {
    const { content, transaction } = request;
    const { serviceId, info, privacy, location, parts, acceptContact } = content;
    const target = info?.requestUri;
    step.require('called party', target, refusal.noCalledParty);
    step.require('for this system', !partnerOf(turn, target), refusal.noTransit);
    const toUser = turn.directory.user(target) !== undefined;
    // A group that passes on the request of another system's user, or has a notice of its own, is the sender itself.
    const isFromUser = !toUser && info?.callingUser !== undefined && domainOf(info.callingUser) === partner;
    const from = isFromUser ? info.callingUser : info?.callingGroup;
    step.require("an identity of the partner's", from && domainOf(from) === partner, refusal.foreignIdentity);
    const passed = { serviceId, info, privacy, location, parts };
    if (toUser) {
      turn.send(addressOf('user', target), { type: 'request', target, content: passed });
      return respond(turn, transaction, { status: 200 });
    }
    // A partner's patch passes on an operator's cancellation too, which is not the user's.
    if (isFromUser && !info.originatedBy) noteInitialRequest(turn, from, request);
    turn.send(addressOf('group', target), {
      type: 'request',
      target,
      sender: { user: from, client: '' },
      content: { ...passed, acceptContact },
      replyTo: turn.self,
      transaction,
    });
  },
);
