import type { Actor, Turn } from '../../shared/actor/turn.ts';
import { kindOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { LegMessage } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { DialogEvent } from '../dialog/invite-dialog.ts';
import { onSip, onDialogTimer } from '../dialog/on-sip.ts';
import { admitToDialog, refreshTarget } from '../dialog/usage.ts';
import { releaseUnknownLeg, sendOnLeg } from '../leg/leg.ts';
import { attempt } from '../procedure/procedure.ts';
import { autoAffiliate, onAffiliationOutcome } from './affiliation.ts';
import { onAlertOutcome, onNotice } from './alert.ts';
import { calls } from './call.ts';
import { clients } from './client.ts';
import { onConferenceState, renewWatch } from './conference.ts';
import { fromClient, fromController } from './forwarding.ts';
import { renewPresence } from './presence.ts';
import { placeReferredCall } from './referred.ts';
import { unbind } from './registration.ts';
import { reportUser } from './report.ts';
import { onInitialRequest } from './request.ts';
import { sessions } from './sessions.ts';
import { dropSubscription, endSubscription, subscriptions } from './subscription.ts';
import { assumeAnswer, fallBack, terminate } from './terminating.ts';

/** One user's participating function: its clients, their affiliations and subscriptions, and its legs of calls. */
export const userActor: Actor = (turn, message) => {
  switch (message.type) {
    case 'sip-request':
      return onRequest(turn, message);
    case 'sip-response': {
      if (message.method !== 'NOTIFY') return onDialogEvent(turn, onSip(turn, message));
      // A client that is out of reach for now keeps its subscription, which ends with its binding at the latest.
      const forgotten = message.status === 481 ? subscriptions(turn).get(message.dialog.localTag) : undefined;
      return forgotten && dropSubscription(turn, forgotten);
    }
    case 'sip-cancel':
    case 'sip-acknowledgement':
      return onDialogEvent(turn, onSip(turn, message));
    case 'leg':
      return onLeg(turn, message);
    case 'timer':
      return onTimer(turn, message.name);
    case 'affiliation-outcome':
      return onAffiliationOutcome(turn, message);
    case 'alert-outcome':
      return onAlertOutcome(turn, message);
    case 'notice':
      return onNotice(turn, message);
    case 'conference-state':
      return onConferenceState(turn, message);
    case 'session-opened':
      return void Object.assign(sessions(turn).get(message.from) ?? {}, { open: true });
    case 'session-closed':
      return sessions(turn).delete(message.from);
    case 'session-busy': {
      const call = calls(turn).get(message.leg);
      return call && fallBack(turn, call, message.invitation);
    }
    case 'directory-changed':
      return onDirectoryChange(turn, message.id);
    case 'inspect':
      return turn.reply(reportUser(turn));
    default:
      return;
  }
};

function onRequest(turn: Turn, request: SipRequest): void {
  const { localTag, target } = request.dialog;
  if (localTag === '') return onInitialRequest(turn, request);
  if (request.method !== 'SUBSCRIBE') return onDialogEvent(turn, onSip(turn, request));
  const subscription = admitToDialog(turn, subscriptions(turn).get(localTag), request);
  if (!subscription) return;
  refreshTarget(subscription, target);
  (subscription.event === 'presence' ? renewPresence : renewWatch)(turn, subscription, request);
}

function onDialogEvent(turn: Turn, dialogEvent: DialogEvent | undefined): void {
  if (!dialogEvent || dialogEvent.event.kind === 'invite') return;
  const call = calls(turn).get(dialogEvent.inviteDialog.leg);
  const fork = call?.forks.find(({ inviteDialog }) => inviteDialog === dialogEvent.inviteDialog.dialog.localTag);
  if (call && fork) fromClient(turn, call, fork, dialogEvent.event);
}

function onLeg(turn: Turn, message: LegMessage): void {
  const { leg, from, event } = message;
  const call = calls(turn).get(leg);
  const isFromSession = kindOf(from) === 'pre-established';
  if (event.kind === 'invite') {
    const refused = call
      ? undefined
      : attempt(() => (isFromSession ? placeReferredCall : terminate)(turn, leg, from, event));
    return refused && sendOnLeg(turn, from, leg, { kind: 'refuse', ...refused });
  }
  if (call && !isFromSession) return fromController(turn, call, from, event);
  const fork = call?.forks.find(({ session }) => session === from);
  if (call && fork) fromClient(turn, call, fork, event);
  else releaseUnknownLeg(turn, message);
}

function onTimer(turn: Turn, name: string): void {
  const [owner, key = ''] = name.split(' ');
  const client = owner === 'client' && clients(turn).get(key);
  const subscription = owner === 'subscription' && subscriptions(turn).get(key);
  const call = owner === 'assume' && calls(turn).get(key);
  if (client) unbind(turn, client);
  else if (subscription) endSubscription(turn, subscription, 'timeout');
  else if (call) assumeAnswer(turn, call);
  else onDialogEvent(turn, onDialogTimer(turn, name));
}

function onDirectoryChange(turn: Turn, id: Identity): void {
  const user = turn.directory.user(id);
  for (const client of clients(turn).rows()) {
    if (!user || user.disabled) unbind(turn, client);
    else if (client.authorised) autoAffiliate(turn, user, client);
  }
}
