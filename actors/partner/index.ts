import type { Actor, Turn } from '../../shared/cluster/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { attempt } from '../clause/procedure.ts';
import { respond } from '../line/dialog.ts';
import { hear, hearTimer } from '../line/hear.ts';
import { onAffiliate, onPublishResponse, publishAgain, publishedByPartner } from './affiliation.ts';
import { concludeAlert, forwardAlert, forwardNotice, messageFromPartner } from './alert.ts';
import { invitedByPartner, onHeard, onLeg } from './call.ts';

/** Stands for one user or group of a partner system: it takes the messages of that actor, and says them in SIP. */
export const partnerActor: Actor = (turn, message) => {
  switch (message.type) {
    case 'sip-request':
      return message.dialog.localTag === '' ? onInitialRequest(turn, message) : onHeard(turn, hear(turn, message));
    case 'sip-response':
      if (message.method === 'PUBLISH') return onPublishResponse(turn, message);
      if (message.method === 'MESSAGE') return concludeAlert(turn, message.dialog.localTag, message);
      return onHeard(turn, hear(turn, message));
    case 'sip-cancel':
    case 'sip-acknowledgement':
      return onHeard(turn, hear(turn, message));
    case 'leg':
      return onLeg(turn, message);
    case 'affiliate':
      return onAffiliate(turn, message);
    case 'alert':
      return forwardAlert(turn, message);
    case 'alert-outcome':
      return respond(turn, message.alert.transaction, message.refusal ?? { status: 200 });
    case 'notice':
      return forwardNotice(turn, message);
    case 'timer': {
      const [owner, key = ''] = message.name.split(' ');
      if (owner === 'publish') return publishAgain(turn, key);
      if (owner === 'alert') return concludeAlert(turn, key, { status: 504 });
      return onHeard(turn, hearTimer(turn, message.name));
    }
    default:
      return;
  }
};

const procedures: Partial<Record<SipRequest['method'], typeof invitedByPartner>> = {
  INVITE: invitedByPartner,
  PUBLISH: publishedByPartner,
  MESSAGE: messageFromPartner,
};

function onInitialRequest(turn: Turn, request: SipRequest): void {
  const { method, transaction } = request;
  const handle = procedures[method];
  const refused = handle
    ? attempt(() => handle(turn, transaction.flow.peer ?? '', request))
    : { status: 405, signal: { allow: [...Object.keys(procedures), 'ACK', 'CANCEL', 'BYE', 'OPTIONS'] } };
  if (refused) respond(turn, transaction, refused);
}
