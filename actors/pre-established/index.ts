import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { Invitation, LegEvent, LegMessage } from '../../shared/messages/leg.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import type { DialogEvent, InviteDialog } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { onSip, onDialogTimer, inviteDialogOf } from '../dialog/on-sip.ts';
import { sendSip } from '../dialog/send-sip.ts';
import { releaseUnknownLeg } from '../leg/leg.ts';
import { refusal } from '../procedure/refusals.ts';
import { disconnect } from './call.ts';
import { followClient, openEndpoint } from './endpoint.ts';
import { onEstablish, releaseSession } from './establish.ts';
import { offerCall, onAcknowledge, onOfferOutcome } from './incoming.ts';
import { onChangeOutcome, onClientOffer } from './modify.ts';
import { moveSession, onEndpointOpened } from './move.ts';
import { acceptRefer, callAnswered, onRefer } from './refer.ts';
import { type Call, carried, dialogOfSession, type Session, session, tellUser } from './session.ts';

/** One pre-established session: a dialog and an endpoint that carry one call after another. */
export const preEstablishedActor: Actor = (turn, message) => {
  const held = session.get(turn);
  turn.trace ??= carried.get(turn)?.trace;
  switch (message.type) {
    case 'establish':
      return onEstablish(turn, message);
    case 'refer':
      return onRefer(turn, held, message.request);
    case 'sip-request':
      if (message.method !== 'REFER') return onDialogEvent(turn, held, onSip(turn, message));
      return inviteDialogOf(turn, message) && onRefer(turn, held, message);
    case 'sip-response':
    case 'sip-cancel':
    case 'sip-acknowledgement':
      return onDialogEvent(turn, held, onSip(turn, message));
    case 'leg':
      return onLeg(turn, held, message);
    case 'media':
      return 'endpoint' in message ? onEndpoint(turn, held, message) : undefined;
    case 'timer':
      return onTimer(turn, held, message.name);
    default:
      return held && onOther(turn, held, message);
  }
};

function onOther(turn: Turn, held: Session, message: ActorMessage): void {
  const inviteDialog = dialogOfSession(turn, held);
  if (message.type === 'end-session') releaseSession(turn, held, 'hang-up');
  if (message.type === 'media-lost' && message.node === held.mediaNode) moveSession(turn, held);
  if (message.type !== 'client-moved' || !inviteDialog || inviteDialog.flow.peer !== message.flow.peer) return;
  const hasNewAddress = inviteDialog.flow.address !== message.flow.address;
  inviteDialog.flow = message.flow;
  if (hasNewAddress) openEndpoint(turn, held);
  if (message.restarted) reinvite(turn, inviteDialog, {});
}

function onDialogEvent(turn: Turn, held: Session | undefined, dialogEvent: DialogEvent | undefined): void {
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

function onTimer(turn: Turn, held: Session | undefined, name: string): void {
  const call = carried.get(turn);
  if (held && name === 'move') return moveSession(turn, held);
  if (!held || !call || name !== 'set-up') return onDialogEvent(turn, held, onDialogTimer(turn, name));
  tellUser(
    turn,
    held,
    call,
    call.invitation ? { kind: 'refuse', ...refusal.unanswered } : { kind: 'release', cause: 'unanswered' },
  );
  disconnect(turn, held, call, refusal.unanswered);
}
