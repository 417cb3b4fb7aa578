import { findClientKey } from './client-key.ts';
import type { Actor, Table, Turn } from '../../shared/actor/turn.ts';
import { kindOf } from '../../shared/messages/address.ts';
import { alarmActorOf } from '../../shared/messages/alarm.ts';
import type { EdgeEvent, SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { LegMessage } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { DialogEvent } from '../dialog/invite-dialog.ts';
import { dialogTimers, onSip } from '../dialog/on-sip.ts';
import { admitToDialog, refreshTarget } from '../dialog/usage.ts';
import { releaseUnknownLeg, sendOnLeg } from '../leg/leg.ts';
import { defineActor } from '../procedure/actor.ts';
import { emitRequestRefused } from '../procedure/events.ts';
import { attempt } from '../procedure/procedure.ts';
import { onNoticeOutcome, repeatNotice } from '../request/notice.ts';
import { onMessageResponse, onMessageTimeout } from '../request/relayed-request.ts';
import { inboxOf } from '../request/short-data.ts';
import { autoAffiliate, onAffiliationOutcome } from './affiliation.ts';
import { onConsoleAttached } from './available.ts';
import { failOver, removeBinding, unbind } from './binding-changes.ts';
import { calls } from './call.ts';
import { clients, hasOldPassword } from './client.ts';
import { onConferenceState, renewWatch } from './conference.ts';
import { onConsoleGroups } from './console.ts';
import {
  notifyAgain,
  notifyDocuments,
  onDocumentsResponse,
  onGroupDocument,
  onWrappedKeys,
  renewDocuments,
} from './documents.ts';
import { fromClient, fromController } from './forwarding.ts';
import { answerRequesters, onLocate, requestReport } from './location.ts';
import { changeAsOperator, onAffiliationRequest } from './mandatory-affiliation.ts';
import { deliverToClients } from './message.ts';
import { onClientHeard } from './missed-calls.ts';
import { leaveDuplicates } from './patched-calls.ts';
import { renewPresence } from './presence.ts';
import { placeReferredCall } from './referred.ts';
import { renewRegistrationWatch } from './registration-event.ts';
import { reportUser } from './report.ts';
import { onInitialRequest, onRequestOutcome, type UserRoute } from './request.ts';
import { enforceRights, removeRegistration } from './revocation.ts';
import { sessions } from './sessions.ts';
import { notifySettings, renewSettingsWatch } from './settings-event.ts';
import { sendToUser } from './short-data.ts';
import { dropSubscription, endSubscription, type Subscription, subscriptions } from './subscription.ts';
import { assumeAnswer, fallBack, terminate } from './terminating.ts';
import { notePosition, readUnit, reportUnit, restoreUnit, reviewUnit } from './unit.ts';
import { onCallBackRequest } from './user-requests.ts';

/** One user's participating function: its clients, their affiliations and subscriptions, and its legs of calls. */
export function userActor(routes: readonly UserRoute[]): Actor {
  return defineActor<'user'>({
    messages: {
      'sip-request'(turn, request) {
        if (request.dialog.localTag === '') onInitialRequest(turn, routes, request);
        else onRequestInDialog(turn, request);
        onClientHeard(turn, request);
      },
      'sip-response': onResponse,
      'sip-cancel': onInviteDialog,
      'sip-acknowledgement': onInviteDialog,
      leg: onLeg,
      request: deliverToClients,
      'request-outcome': (turn, outcome) =>
        outcome.request.delivery ? onNoticeOutcome(turn, outcome) : onRequestOutcome(turn, routes, outcome),
      'console-groups': onConsoleGroups,
      'call-merged': (turn, { leg }) => withRow(calls(turn), leg, (call) => leaveDuplicates(turn, call)),
      'affiliation-outcome': onAffiliationOutcome,
      'wrapped-keys': (turn, { group, messages }) => onWrappedKeys(turn, group, messages),
      'group-document': onGroupDocument,
      'conference-state': onConferenceState,
      'session-opened': (turn, { from }) => withRow(sessions(turn), from, (session) => (session.open = true)),
      'session-closed': (turn, { from }) => sessions(turn).delete(from),
      'session-busy': (turn, { leg, invitation }) =>
        withRow(calls(turn), leg, (call) => fallBack(turn, call, invitation)),
      'talker-located': (turn, { user, location }) => notePosition(turn, user, location),
      locate: onLocate,
      'restore-row': (turn, { row }) => restoreUnit(turn, row),
      'affiliation-request': onAffiliationRequest,
      'call-back-request': onCallBackRequest,
      'console-attached': onConsoleAttached,
      'directory-changed': (turn, { id }) => onDirectoryChange(turn, id),
    },
    timers: {
      ...dialogTimers(onDialogEvent),
      client: (turn, key) => withRow(clients(turn), key, (client) => removeBinding(turn, client, client, 'expired')),
      subscription: (turn, tag) =>
        withRow(subscriptions(turn), tag, (subscription) => endSubscription(turn, subscription, 'timeout')),
      'key-order': onWrappedKeys,
      documents: (turn, tag) => withRow(subscriptions(turn), tag, (subscription) => notifyAgain(turn, subscription)),
      assume: (turn, leg) => withRow(calls(turn), leg, (call) => assumeAnswer(turn, call)),
      request: onMessageTimeout,
      unit: reviewUnit,
      locate: answerRequesters,
      notice: (turn, key) => repeatNotice(turn, key, deliverToClients),
    },
    questions: {
      'find-client-key': findClientKey,
      inspect: reportUser,
      'inspect-unit': reportUnit,
      'read-unit': readUnit,
      'request-location': requestReport,
      'change-affiliations': changeAsOperator,
      'send-message': (turn, submission) => attempt(() => sendToUser(turn, submission)),
      'remove-registration': removeRegistration,
    },
  });
}

/** A message or timer can outlive the row that it is about. */
function withRow<Row extends object>(table: Table<Row>, key: string, action: (row: Row) => unknown): void {
  const row = table.get(key);
  if (row) action(row);
}

function onInviteDialog(turn: Turn, message: EdgeEvent): void {
  onDialogEvent(turn, onSip(turn, message));
}

function onResponse(turn: Turn, received: SipResponse): void {
  const response = failOver(turn, received) ? { ...received, displaced: true } : received;
  const { method, status, dialog } = response;
  if (method === 'MESSAGE') return onMessageResponse(turn, dialog.localTag, response);
  if (method !== 'NOTIFY') return onInviteDialog(turn, response);
  // A client that is out of reach for now keeps its subscription, which ends with its binding at the latest.
  if (status === 481) withRow(subscriptions(turn), dialog.localTag, (gone) => dropSubscription(turn, gone));
  else
    withRow(subscriptions(turn), dialog.localTag, (subscription) => onDocumentsResponse(turn, subscription, response));
}

function onRequestInDialog(turn: Turn, request: SipRequest): void {
  const { localTag, target } = request.dialog;
  if (request.method !== 'SUBSCRIBE') return onInviteDialog(turn, request);
  const subscription = admitToDialog(turn, subscriptions(turn).get(localTag), request);
  if (!subscription) return;
  refreshTarget(subscription, target);
  renewals[subscription.event](turn, subscription, request);
}

const renewals: Record<Subscription['event'], typeof renewPresence> = {
  presence: renewPresence,
  conference: renewWatch,
  'poc-settings': renewSettingsWatch,
  reg: renewRegistrationWatch,
  'xcap-diff': renewDocuments,
};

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
    if (refused && isFromSession) emitRequestRefused(turn, event, refused);
    return refused && sendOnLeg(turn, from, leg, { kind: 'refuse', ...refused });
  }
  if (call && !isFromSession) return fromController(turn, call, from, event);
  const fork = call?.forks.find(({ session }) => session === from);
  if (call && fork) fromClient(turn, call, fork, event);
  else releaseUnknownLeg(turn, message);
}

function onDirectoryChange(turn: Turn, id: Identity): void {
  const user = turn.directory.user(id);
  reviewUnit(turn);
  if (!user) turn.send(inboxOf(id), { type: 'user-removed', user: id });
  for (const client of clients(turn).rows()) {
    if (!user || user.disabled || hasOldPassword(user, client.passwordId)) unbind(turn, client, 'removed');
    else if (client.authorised) autoAffiliate(turn, user, client);
  }
  if (user) enforceRights(turn, user);
  turn.send(alarmActorOf(id), { type: 'review-alarm', user: id });
  notifySettings(turn);
  notifyDocuments(turn);
}
