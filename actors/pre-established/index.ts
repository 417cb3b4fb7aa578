import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { EdgeEvent } from '../../shared/messages/edge.ts';
import type { Invitation, LegEvent, LegMessage } from '../../shared/messages/leg.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import type { SessionCommand } from '../../shared/messages/pre-established.ts';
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
import { type Call, carried, dialogOfSession, session, type Session, tellUser } from './session.ts';

const handle = defineActor<'pre-established'>({
  messages: {
    establish: onEstablish,
    refer: (turn, { request }) => onRefer(turn, session.get(turn), request),
    'sip-request'(turn, request) {
      if (request.method !== 'REFER') onInviteDialog(turn, request);
      else if (inviteDialogOf(turn, request)) onRefer(turn, session.get(turn), request);
    },
    'sip-response': onInviteDialog,
    'sip-cancel': onInviteDialog,
    'sip-acknowledgement': onInviteDialog,
    leg: (turn, message) => onLeg(turn, session.get(turn), message),
    media: (turn, event) =>
      'endpoint' in event ? onEndpoint(turn, session.get(turn), event) : turn.notUnderstood(event.event),
    'media-lost': inSession((turn, held, { node }) => (node === held.mediaNode ? moveSession(turn, held) : undefined)),
    'client-moved': inSession(onClientMoved),
    'end-session': inSession((turn, held) => releaseSession(turn, held, 'hang-up')),
  },
  timers: {
    ...dialogTimers(onDialogEvent),
    'set-up': inSession(onSetUpTimeout),
    move: inSession((turn, held) => moveSession(turn, held)),
  },
  questions: {},
});

/** One pre-established session: a dialog and an endpoint that carry one call after another. */
export const preEstablishedActor: Actor = (turn, message) => {
  turn.trace ??= carried.get(turn)?.trace;
  handle(turn, message);
};

/** The handler of a message or timer that means nothing once the session is over. */
function inSession<Input>(
  action: (turn: Turn, held: Session, input: Input) => void,
): (turn: Turn, input: Input) => void {
  return (turn, input) => {
    const held = session.get(turn);
    if (held) action(turn, held, input);
  };
}

function onClientMoved(
  turn: Turn,
  held: Session,
  { flow, restarted }: Extract<SessionCommand, { type: 'client-moved' }>,
): void {
  const inviteDialog = dialogOfSession(turn, held);
  if (!inviteDialog || inviteDialog.flow.peer !== flow.peer) return;
  const hasNewAddress = inviteDialog.flow.address !== flow.address;
  inviteDialog.flow = flow;
  if (hasNewAddress) openEndpoint(turn, held);
  if (restarted) reinvite(turn, inviteDialog, {});
}

function onInviteDialog(turn: Turn, message: EdgeEvent): void {
  onDialogEvent(turn, onSip(turn, message));
}

function onDialogEvent(turn: Turn, dialogEvent: DialogEvent | undefined): void {
  const held = session.get(turn);
  if (!held || !dialogEvent) return;
  const { inviteDialog, event, offered } = dialogEvent;
  const call = carried.get(turn);
  const offeredCall = offered?.info?.sessionType !== undefined;
  if (event.kind === 'release') releaseSession(turn, held, event.cause);
  else if (event.kind === 'modify') onClientOffer(turn, held, inviteDialog, event.content);
  else if (event.kind === 'modified' && offeredCall) onOfferOutcome(turn, held, call, offered, event);
  else if (event.kind === 'modified') {
    if (event.status < 300) followClient(turn, held, event.content.sdp);
    if (call && offered?.info) tellUser(turn, held, call, { kind: 'modified', status: event.status, content: {} });
  } else if (event.kind === 'progress' && offeredCall && call?.phase === 'inviting') tellUser(turn, held, call, event);
}

function onLeg(turn: Turn, held: Session | undefined, message: LegMessage): void {
  const { leg, from, event } = message;
  const call = carried.get(turn);
  const inviteDialog = held && dialogOfSession(turn, held);
  if (event.kind === 'invite') {
    if (held?.endpoint && inviteDialog && !call) offerCall(turn, held, inviteDialog, leg, event);
    else turn.send(from, { type: 'session-busy', leg, invitation: event });
  } else if (held && inviteDialog && call?.leg === leg) fromController(turn, held, inviteDialog, call, event);
  else releaseUnknownLeg(turn, message);
}

function fromController(
  turn: Turn,
  held: Session,
  inviteDialog: InviteDialog,
  call: Call,
  event: Exclude<LegEvent, Invitation>,
): void {
  switch (event.kind) {
    case 'progress':
      // Any other provisional response is discarded (11.1.1.3.1.2).
      if (!call.refer) return;
      acceptRefer(turn, held, call.refer);
      return void Object.assign(call, { phase: 'calling', refer: undefined });
    case 'accept':
      return callAnswered(turn, held, call, event.content);
    case 'refuse':
    case 'release':
      return disconnect(turn, held, call, event);
    case 'modify': {
      const { info } = event.content;
      return (
        info &&
        reinvite(turn, inviteDialog, { ...event.content, sdp: undefined, info: { ...info, sessionType: undefined } })
      );
    }
    case 'modified':
      return onChangeOutcome(turn, held, inviteDialog, call, event);
    case 'inform':
      return sendSip(turn, inviteDialog, event);
  }
}

function onEndpoint(turn: Turn, held: Session | undefined, event: EndpointEvent & { readonly node: string }): void {
  const inviteDialog = held && dialogOfSession(turn, held);
  const call = carried.get(turn);
  if (!held || !inviteDialog || held.mediaNode !== event.node) {
    const exists = event.event === 'endpoint-audit' || event.event === 'endpoint-silent';
    return exists ? turn.media(event.node, { type: 'close-endpoint', endpoint: event.endpoint }) : undefined;
  }
  if (event.event === 'endpoint-opened') onEndpointOpened(turn, held, inviteDialog, event);
  if (event.event === 'endpoint-failed') releaseSession(turn, held, 'no-media', refusal.noMedia);
  if (event.event === 'endpoint-silent') releaseSession(turn, held, 'lost');
  if (event.event === 'endpoint-pause' && turn.pickMedia() !== undefined) moveSession(turn, held);
  if (event.event === 'connect-outcome' && call?.leg === event.call) onAcknowledge(turn, held, call, event.outcome);
}

function onSetUpTimeout(turn: Turn, held: Session): void {
  const call = carried.get(turn);
  if (!call) return;
  tellUser(
    turn,
    held,
    call,
    call.invitation ? { kind: 'refuse', ...refusal.unanswered } : { kind: 'release', cause: 'unanswered' },
  );
  disconnect(turn, held, call, refusal.unanswered);
}
