import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { onSip, onDialogTimer } from '../dialog/on-sip.ts';
import { respond } from '../dialog/usage.ts';
import { attempt } from '../procedure/procedure.ts';
import { onAffiliate, onPublishResponse, publishAgain, publishedByPartner } from './affiliation.ts';
import { concludeAlert, forwardAlert, forwardNotice, messageFromPartner } from './alert.ts';
import { invitedByPartner, onDialogEvent, onLeg } from './call.ts';

/** Stands for one user or group of a partner system: it takes the messages of that actor, and says them in SIP. */
export const partnerActor: Actor = (turn, message) => {
  switch (message.type) {
    case 'sip-request':
      return message.dialog.localTag === ''
        ? onInitialRequest(turn, message)
        : onDialogEvent(turn, onSip(turn, message));
    case 'sip-response':
      if (message.method === 'PUBLISH') return onPublishResponse(turn, message);
      if (message.method === 'MESSAGE') return concludeAlert(turn, message.dialog.localTag, message);
      return onDialogEvent(turn, onSip(turn, message));
    case 'sip-cancel':
    case 'sip-acknowledgement':
      return onDialogEvent(turn, onSip(turn, message));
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
      return onDialogEvent(turn, onDialogTimer(turn, message.name));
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
    : { status: 405, content: { allow: [...Object.keys(procedures), 'ACK', 'CANCEL', 'BYE', 'OPTIONS'] } };
  if (refused) respond(turn, transaction, refused);
}
