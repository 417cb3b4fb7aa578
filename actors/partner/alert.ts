import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Alert, Notice } from '../../shared/messages/group.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import { domainOf } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { hasIndications } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { refusalForCaller } from '../session/release.ts';
import { ask, responseWait } from './outgoing-request.ts';

/** Our users' alerts that the partner has yet to answer, by the tag of their MESSAGE. */
const sentAlerts = (turn: Turn): Table<Alert> => turn.table<Alert>('alerts');

export function forwardAlert(turn: Turn, alert: Alert): void {
  const { group, content, from } = alert;
  const partner = partnerOf(turn, group);
  if (!partner) return turn.send(from, { type: 'alert-outcome', alert, refusal: refusal.noControllingFunction });
  const tag = ask(turn, partner, 'MESSAGE', { ...content, info: { ...content.info, requestUri: group } });
  sentAlerts(turn).set(tag, alert);
  turn.setTimer(`alert ${tag}`, responseWait);
}

export function concludeAlert(turn: Turn, tag: string, outcome: Refusal): void {
  const alert = sentAlerts(turn).get(tag);
  if (!alert || outcome.status < 200) return;
  sentAlerts(turn).delete(tag);
  turn.clearTimer(`alert ${tag}`);
  const { status, content } = refusalForCaller(outcome);
  const refused = outcome.status < 300 ? undefined : { status, content: { ...content, info: outcome.content?.info } };
  turn.send(alert.from, { type: 'alert-outcome', alert, refusal: refused });
}

export function forwardNotice(turn: Turn, { user, content }: Notice): void {
  const partner = partnerOf(turn, user);
  if (partner) ask(turn, partner, 'MESSAGE', { ...content, info: { ...content.info, requestUri: user } }, true);
}

/** Either its user's alert to one of our groups, or its group's news for one of our users. */
export const messageFromPartner = procedure(
  '24.379 12.1 from a partner',
  (turn, step: Steps, partner: string, { content, transaction }: SipRequest): void => {
    const { info, privacy, location, acceptContact } = content;
    const target = info?.requestUri;
    step.require(
      'an alert or a cancellation',
      target && (hasIndications(info) || info?.alertReceived),
      refusal.unservedMessage,
    );
    step.require('for this system', !partnerOf(turn, target), refusal.noTransit);
    const toUser = turn.directory.user(target) !== undefined;
    const sender = toUser ? info?.callingGroup : info?.callingUser;
    step.require("an identity of the partner's", sender && domainOf(sender) === partner, refusal.foreignIdentity);
    const said = { info, privacy, location };
    if (toUser) {
      turn.send(addressOf('user', target), { type: 'notice', user: target, content: said });
      return respond(turn, transaction, { status: 200 });
    }
    const alert = { from: turn.self, group: target, user: sender, client: '', transaction };
    turn.send(addressOf('group', target), { type: 'alert', ...alert, content: { ...said, acceptContact } });
  },
);
