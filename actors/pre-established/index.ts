import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { EdgeEvent } from '../../shared/messages/edge.ts';
import type { Invitation, LegEvent, LegMessage } from '../../shared/messages/leg.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import type { SessionCommand } from '../../shared/messages/pre-established.ts';
import { moveToFlow, originAfter } from '../dialog/follow.ts';
import type { DialogEvent, InviteDialog } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { dialogTimers, inviteDialogOf, onSip } from '../dialog/on-sip.ts';
import { sendSip } from '../dialog/send-sip.ts';
import { releaseUnknownLeg } from '../leg/leg.ts';
import { defineActor } from '../procedure/actor.ts';
import { refusal } from '../procedure/refusals.ts';
import { disconnect } from './call.ts';
import { followClient, openEndpoint } from './endpoint.ts';
import { onEstablish, releaseSession } from './establish.ts';
import { offerCall, onAcknowledge, onOfferOutcome } from './incoming.ts';
import { onChangeOutcome, onClientOffer } from './modify.ts';
import { moveSession, onEndpointOpened } from './move.ts';
import { acceptRefer, callAnswered, onRefer } from './refer.ts';
import { type Call, currentCall, currentSession, dialogOfSession, sendToUser, type Session } from './session.ts';

const handle = defineActor<'pre-established'>({
  messages: {
    establish: onEstablish,
    refer: (turn, { request }) => onRefer(turn, currentSession.get(turn), request),
    'sip-request'(turn, request) {
      if (request.method !== 'REFER') onInviteDialog(turn, request);
      else if (inviteDialogOf(turn, request)) onRefer(turn, currentSession.get(turn), request);
    },
    'sip-response': onInviteDialog,
    'sip-cancel': onInviteDialog,
    'sip-acknowledgement': onInviteDialog,
    leg: (turn, message) => onLeg(turn, currentSession.get(turn), message),
    media: (turn, event) =>
      'endpoint' in event ? onEndpoint(turn, currentSession.get(turn), event) : turn.notUnderstood(event.event),
    'media-lost': inSession((turn, session, { node }) =>
      node === session.mediaNode ? moveSession(turn, session) : undefined,
    ),
    'client-moved': inSession(onClientMoved),
    'end-session': inSession((turn, session) => releaseSession(turn, session, 'hang-up')),
  },
  timers: {
    ...dialogTimers(onDialogEvent),
    'set-up': inSession(onSetUpTimeout),
    move: inSession((turn, session) => moveSession(turn, session)),
  },
  questions: {},
});

/** One pre-established session: a dialog and an endpoint that carry one call after another. */
export const preEstablishedActor: Actor = (turn, message) => {
  turn.trace ??= currentCall.get(turn)?.trace;
  handle(turn, message);
};

/** The handler of a message or timer that means nothing once the session is over. */
function inSession<Input>(
  action: (turn: Turn, session: Session, input: Input) => void,
): (turn: Turn, input: Input) => void {
  return (turn, input) => {
    const session = currentSession.get(turn);
    if (session) action(turn, session, input);
  };
}

function onClientMoved(
  turn: Turn,
  session: Session,
  { flow, restarted }: Extract<SessionCommand, { type: 'client-moved' }>,
): void {
  const inviteDialog = dialogOfSession(turn, session);
  if (!inviteDialog || inviteDialog.flow.peer !== flow.peer) return;
  const { relatch } = originAfter(turn, inviteDialog.flow, flow);
  moveToFlow(turn, inviteDialog, flow);
  openEndpoint(turn, session, relatch);
  if (restarted) reinvite(turn, inviteDialog, {});
}

function onInviteDialog(turn: Turn, message: EdgeEvent): void {
  onDialogEvent(turn, onSip(turn, message));
}

function onDialogEvent(turn: Turn, dialogEvent: DialogEvent | undefined): void {
  const session = currentSession.get(turn);
  if (!session || !dialogEvent) return;
  const { inviteDialog, event, offered } = dialogEvent;
  const call = currentCall.get(turn);
  const offeredCall = offered?.info?.sessionType !== undefined;
  if (event.kind === 'release') releaseSession(turn, session, event.cause);
  else if (event.kind === 'modify') onClientOffer(turn, session, inviteDialog, event.content);
  else if (event.kind === 'modified' && offeredCall) onOfferOutcome(turn, session, call, offered, event);
  else if (event.kind === 'modified') {
    if (event.status < 300) followClient(turn, session, event.content.sdp, inviteDialog.localSdp?.audio?.codecs);
    if (call && offered?.info) sendToUser(turn, session, call, { kind: 'modified', status: event.status, content: {} });
  } else if (event.kind === 'progress' && offeredCall && call?.phase === 'inviting')
    sendToUser(turn, session, call, event);
  const origin = 'origin' in event ? event.origin : undefined;
  if (origin && 'source' in origin && origin.relatch) openEndpoint(turn, session, origin.relatch);
}

function onLeg(turn: Turn, session: Session | undefined, message: LegMessage): void {
  const { leg, from, event } = message;
  const call = currentCall.get(turn);
  const inviteDialog = session && dialogOfSession(turn, session);
  if (event.kind === 'invite') {
    if (session?.endpoint && inviteDialog && !call) offerCall(turn, session, inviteDialog, leg, event);
    else turn.send(from, { type: 'session-busy', leg, invitation: event });
  } else if (session && inviteDialog && call?.leg === leg) fromController(turn, session, inviteDialog, call, event);
  else releaseUnknownLeg(turn, message);
}

function fromController(
  turn: Turn,
  session: Session,
  inviteDialog: InviteDialog,
  call: Call,
  event: Exclude<LegEvent, Invitation>,
): void {
  switch (event.kind) {
    case 'progress':
      call.correctedPriority ??= event.content.resourcePriority;
      // Any other provisional response is discarded (11.1.1.3.1.2).
      if (!call.refer) return;
      acceptRefer(turn, session, call.refer);
      return void Object.assign(call, { phase: 'calling', refer: undefined });
    case 'accept':
      return callAnswered(turn, session, call, event.content);
    case 'refuse':
    case 'release':
      return disconnect(turn, session, call, event);
    case 'modify': {
      const { info } = event.content;
      return (
        info &&
        reinvite(turn, inviteDialog, { ...event.content, sdp: undefined, info: { ...info, sessionType: undefined } })
      );
    }
    case 'modified':
      return onChangeOutcome(turn, session, inviteDialog, call, event);
    case 'inform':
      return sendSip(turn, inviteDialog, event);
  }
}

function onEndpoint(turn: Turn, session: Session | undefined, event: EndpointEvent & { readonly node: string }): void {
  const inviteDialog = session && dialogOfSession(turn, session);
  const call = currentCall.get(turn);
  if (!session || !inviteDialog || session.mediaNode !== event.node) {
    const exists = event.event === 'endpoint-audit' || event.event === 'endpoint-silent';
    return exists ? turn.media(event.node, { type: 'close-endpoint', endpoint: event.endpoint }) : undefined;
  }
  if (event.event === 'endpoint-opened') onEndpointOpened(turn, session, inviteDialog, event);
  if (event.event === 'endpoint-failed') releaseSession(turn, session, 'no-media', refusal.noMedia);
  if (event.event === 'endpoint-silent') releaseSession(turn, session, 'lost');
  if (event.event === 'endpoint-pause' && turn.pickMedia() !== undefined) moveSession(turn, session);
  if (event.event === 'connect-outcome' && call?.leg === event.call) onAcknowledge(turn, session, call, event.outcome);
}

function onSetUpTimeout(turn: Turn, session: Session): void {
  const call = currentCall.get(turn);
  if (!call) return;
  sendToUser(
    turn,
    session,
    call,
    call.invitation ? { kind: 'refuse', ...refusal.unanswered } : { kind: 'release', cause: 'unanswered' },
  );
  disconnect(turn, session, call, refusal.unanswered);
}
