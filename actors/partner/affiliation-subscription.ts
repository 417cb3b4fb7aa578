// We learn from a group's owner how one of our users is affiliated to it (TS 24.379 9.2.2.2.7).
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import { forever, mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { admitToDialog, type DialogUsage, newDialog, respond, sendInDialog } from '../dialog/usage.ts';
import { partnerOf, serviceIdentity } from '../policy/routing.ts';
import { destinationOf } from './outgoing-request.ts';

/** By user. */
interface Subscription extends DialogUsage {
  readonly group: Identity;
  readonly member: Identity;
  /** A PUBLISH is out, so a NOTIFY may describe the state before it. */
  paused?: boolean;
}

const subscriptions = (turn: Turn): Table<Subscription> => turn.table('affiliation-subscriptions');

/** With no NOTIFY by then, the partner is taken to serve no subscriptions, and its 200 to the PUBLISH is the outcome. */
const notifyWait = 5000;

/** After each accepted PUBLISH. A refresh brings a NOTIFY too, and finds a partner that has lost the subscription. */
export function subscribeToStatus(turn: Turn, group: Identity, member: Identity): void {
  const partner = partnerOf(turn, group);
  if (!partner) return;
  let subscription = subscriptions(turn).get(member);
  if (!subscription?.dialog.remoteTag) {
    const destination = destinationOf(partner);
    const dialog = newDialog(turn, destination, serviceIdentity(turn.config.domain), destination.target);
    subscription = subscriptions(turn).set(member, {
      group,
      member,
      dialog,
      flow: destination.flow,
      localSeq: 0,
      remoteSeq: 0,
    });
  }
  subscription.paused = undefined;
  sendSubscribe(turn, subscription, forever);
  turn.setTimer('status-wait', notifyWait, member);
}

export function pauseStatus(turn: Turn, member: Identity): void {
  const subscription = subscriptions(turn).get(member);
  if (subscription) subscription.paused = true;
  turn.clearTimer('status-wait', member);
}

export function unsubscribeFromStatus(turn: Turn, member: Identity): void {
  const subscription = subscriptions(turn).get(member);
  if (subscription?.dialog.remoteTag) sendSubscribe(turn, subscription, 0);
  forget(turn, member);
}

export function refreshStatus(turn: Turn, member: string): void {
  const subscription = subscriptions(turn).get(member);
  if (subscription) sendSubscribe(turn, subscription, forever);
}

export function assumeAffiliated(turn: Turn, member: string): void {
  const subscription = subscriptions(turn).get(member);
  if (subscription) report(turn, subscription, true);
}

export function onSubscribeResponse(turn: Turn, { dialog, status, content }: SipResponse): void {
  const subscription = subscriptionWith(turn, dialog.localTag);
  if (!subscription || status < 200) return;
  const { group, member, paused } = subscription;
  if (status < 300) {
    if (subscription.dialog.remoteTag === '') subscription.dialog = dialog;
    return turn.setTimer('status-refresh', Math.max(content.expires ?? forever, 2) * 500, member);
  }
  const wasEstablished = subscription.dialog.remoteTag !== '';
  forget(turn, member);
  if (paused) return;
  if (status === 481 && wasEstablished) subscribeToStatus(turn, group, member);
  else report(turn, subscription, true);
}

export function onStatusNotify(turn: Turn, request: SipRequest): void {
  const { dialog, content, transaction } = request;
  const found = subscriptionWith(turn, dialog.localTag);
  // RFC 6665 4.1.2.4: a NOTIFY can overtake the 200.
  if (
    found?.dialog.remoteTag === '' &&
    found.dialog.callId === dialog.callId &&
    found.flow.peer === transaction.flow.peer
  ) {
    found.dialog = dialog;
  }
  const subscription = admitToDialog(turn, found, request);
  if (!subscription) return;
  respond(turn, transaction, { status: 200 });
  const { member, paused } = subscription;
  const { presence, subscriptionState } = content;
  const entries = presence?.tuples.flatMap(({ id, affiliations }) => (toIdentity(id) === member ? affiliations : []));
  const affiliated = entries?.some(({ status = 'affiliated' }) => status === 'affiliated');
  const isUndecided =
    !affiliated && (subscriptionState?.state === 'pending' || entries?.some(({ status }) => status === 'affiliating'));
  if (subscriptionState?.state === 'terminated') {
    forget(turn, member);
    if (!paused) report(turn, subscription, affiliated ?? true);
  } else if (isUndecided) turn.clearTimer('status-wait', member);
  else if (!paused && affiliated !== undefined) {
    report(turn, subscription, affiliated);
    if (!affiliated) unsubscribeFromStatus(turn, member);
  }
}

function report(turn: Turn, { group, member }: Subscription, affiliated: boolean): void {
  turn.clearTimer('status-wait', member);
  turn.send(addressOf('user', member), { type: 'affiliation-outcome', group, affiliated });
}

function sendSubscribe(turn: Turn, subscription: Subscription, expires: number): void {
  const { group, member } = subscription;
  sendInDialog(turn, subscription, 'SUBSCRIBE', {
    event: 'presence',
    expires,
    contact: mcpttTags,
    acceptContact: mcpttTags,
    service: 'asserted',
    assertedIdentity: serviceIdentity(turn.config.domain),
    info: { requestUri: group, callingUser: member },
    filter: member,
  });
}

function subscriptionWith(turn: Turn, tag: string): Subscription | undefined {
  return subscriptions(turn)
    .rows()
    .find(({ dialog }) => dialog.localTag === tag);
}

function forget(turn: Turn, member: Identity): void {
  subscriptions(turn).delete(member);
  turn.clearTimer('status-wait', member);
  turn.clearTimer('status-refresh', member);
}
