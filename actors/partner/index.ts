import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { EdgeEvent, SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import { dialogTimers, onSip } from '../dialog/on-sip.ts';
import { respond } from '../dialog/usage.ts';
import { defineActor } from '../procedure/actor.ts';
import { attempt } from '../procedure/procedure.ts';
import { findRoute, refusalWithoutRoute, type RequestPattern } from '../procedure/route.ts';
import { onNoticeOutcome, repeatNotice } from '../request/notice.ts';
import { onMessageResponse, onMessageTimeout } from '../request/relayed-request.ts';
import { respondWithOutcome } from '../request/respond.ts';
import { onAffiliate, onPublishResponse, publishAgain } from './affiliation.ts';
import { dropWatcher, onAffiliationStatus, onResubscribe } from './affiliation-status.ts';
import { assumeAffiliated, onStatusNotify, onSubscribeResponse, refreshStatus } from './affiliation-subscription.ts';
import { onDialogEvent, onLeg } from './call.ts';
import { forwardToPartner } from './message.ts';

export interface PartnerRoute extends RequestPattern {
  /** The procedure for such a request from the partner system with this domain. */
  readonly fromPartner?: (turn: Turn, partner: string, request: SipRequest) => void;
}

/** Takes the messages for one user or group of a partner system, and sends them as SIP. */
export function partnerActor(routes: readonly PartnerRoute[]): Actor {
  const served = routes.filter(({ fromPartner }) => fromPartner);
  return defineActor<'partner'>({
    messages: {
      'sip-request': (turn, request) =>
        request.dialog.localTag === '' ? onInitialRequest(turn, served, request) : onRequestInDialog(turn, request),
      'sip-response': onResponse,
      'sip-cancel': onInviteDialog,
      'sip-acknowledgement': onInviteDialog,
      leg: onLeg,
      affiliate: onAffiliate,
      'affiliation-status': onAffiliationStatus,
      request: forwardToPartner,
      'request-outcome': (turn, outcome) =>
        (outcome.request.delivery ? onNoticeOutcome : respondWithOutcome)(turn, outcome),
    },
    timers: {
      ...dialogTimers(onDialogEvent),
      publish: publishAgain,
      'status-wait': assumeAffiliated,
      'status-refresh': refreshStatus,
      watcher: dropWatcher,
      request: onMessageTimeout,
      notice: (turn, key) => repeatNotice(turn, key, forwardToPartner),
    },
    questions: {},
  });
}

function onInviteDialog(turn: Turn, message: EdgeEvent): void {
  onDialogEvent(turn, onSip(turn, message));
}

function onRequestInDialog(turn: Turn, request: SipRequest): void {
  if (request.method === 'SUBSCRIBE') onResubscribe(turn, request);
  else if (request.method === 'NOTIFY' && request.content.event === 'presence') onStatusNotify(turn, request);
  else onInviteDialog(turn, request);
}

function onResponse(turn: Turn, response: SipResponse): void {
  if (response.method === 'PUBLISH') onPublishResponse(turn, response);
  else if (response.method === 'SUBSCRIBE') onSubscribeResponse(turn, response);
  else if (response.method === 'NOTIFY') {
    if (response.status === 481) dropWatcher(turn, response.dialog.localTag);
  } else if (response.method === 'MESSAGE') onMessageResponse(turn, response.dialog.localTag, response);
  else onInviteDialog(turn, response);
}

function onInitialRequest(turn: Turn, routes: readonly PartnerRoute[], request: SipRequest): void {
  const { method, transaction, content } = request;
  const handle = findRoute(routes, method, content)?.fromPartner;
  const refused = handle
    ? attempt(() => handle(turn, transaction.flow.peer ?? '', request))
    : refusalWithoutRoute(routes, method, content);
  if (refused) respond(turn, transaction, refused);
}
