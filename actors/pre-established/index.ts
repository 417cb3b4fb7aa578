import type { Actor, Turn } from '../../shared/cluster/turn.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { Invitation, LegEvent, LegMessage } from '../../shared/messages/leg.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import { releaseUnknownLeg } from '../clause/leg.ts';
import { refusal } from '../clause/refusals.ts';
import { hear, hearTimer, lineOf } from '../line/hear.ts';
import type { Heard, Line } from '../line/line.ts';
import { reinvite } from '../line/modification.ts';
import { speak } from '../line/speak.ts';
import { disconnect } from './call.ts';
import { followClient, openEndpoint } from './endpoint.ts';
import { onEstablish, releaseSession } from './establish.ts';
import { offerCall, onAcknowledge, onOfferOutcome } from './incoming.ts';
import { onChangeOutcome, onClientOffer } from './modify.ts';
import { moveSession, onEndpointOpened } from './move.ts';
import { acceptRefer, callAnswered, onRefer } from './refer.ts';
import { type Call, carried, lineOfSession, type Session, session, tellUser } from './session.ts';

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
      if (message.method !== 'REFER') return onHeard(turn, held, hear(turn, message));
      return lineOf(turn, message) && onRefer(turn, held, message);
    case 'sip-response':
    case 'sip-cancel':
    case 'sip-acknowledgement':
      return onHeard(turn, held, hear(turn, message));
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
  const line = lineOfSession(turn, held);
  if (message.type === 'end-session') releaseSession(turn, held, 'hang-up');
  if (message.type === 'media-lost' && message.node === held.mediaNode) moveSession(turn, held);
  if (message.type !== 'client-moved' || !line || line.flow.peer !== message.flow.peer) return;
  const hasNewAddress = line.flow.address !== message.flow.address;
  line.flow = message.flow;
  if (hasNewAddress) openEndpoint(turn, held);
  if (message.restarted) reinvite(turn, line, {});
}

function onHeard(turn: Turn, held: Session | undefined, heard: Heard | undefined): void {
  if (!held || !heard) return;
  const { line, event, offered } = heard;
  const call = carried.get(turn);
  const offeredCall = offered?.info?.sessionType !== undefined;
  if (event.kind === 'release') releaseSession(turn, held, event.cause);
  else if (event.kind === 'modify') onClientOffer(turn, held, line, event.signal);
  else if (event.kind === 'modified' && offeredCall) onOfferOutcome(turn, held, call, offered, event);
  else if (event.kind === 'modified') {
    if (event.status < 300) followClient(turn, held, event.signal.sdp);
    if (call && offered?.info) tellUser(turn, held, call, { kind: 'modified', status: event.status, signal: {} });
  } else if (event.kind === 'progress' && offeredCall && call?.phase === 'inviting') tellUser(turn, held, call, event);
}

function onLeg(turn: Turn, held: Session | undefined, message: LegMessage): void {
  const { leg, from, event } = message;
  const call = carried.get(turn);
  const line = held && lineOfSession(turn, held);
  if (event.kind === 'invite') {
    if (held?.endpoint && line && !call) offerCall(turn, held, line, leg, event);
    else turn.send(from, { type: 'session-busy', leg, invitation: event });
  } else if (held && line && call?.leg === leg) fromController(turn, held, line, call, event);
  else releaseUnknownLeg(turn, message);
}

function fromController(turn: Turn, held: Session, line: Line, call: Call, event: Exclude<LegEvent, Invitation>): void {
  switch (event.kind) {
    case 'progress':
      // Any other provisional response is discarded (11.1.1.3.1.2).
      if (!call.refer) return;
      acceptRefer(turn, held, call.refer);
      return void Object.assign(call, { phase: 'calling', refer: undefined });
    case 'accept':
      return callAnswered(turn, held, call, event.signal);
    case 'refuse':
    case 'release':
      return disconnect(turn, held, call, event);
    case 'modify': {
      const { info } = event.signal;
      return (
        info && reinvite(turn, line, { ...event.signal, sdp: undefined, info: { ...info, sessionType: undefined } })
      );
    }
    case 'modified':
      return onChangeOutcome(turn, held, line, call, event);
    case 'inform':
      return speak(turn, line, event);
  }
}

function onEndpoint(turn: Turn, held: Session | undefined, event: EndpointEvent & { readonly node: string }): void {
  const line = held && lineOfSession(turn, held);
  const call = carried.get(turn);
  if (!held || !line || held.mediaNode !== event.node) {
    const exists = event.event === 'endpoint-audit' || event.event === 'endpoint-silent';
    return exists ? turn.media(event.node, { type: 'close-endpoint', endpoint: event.endpoint }) : undefined;
  }
  if (event.event === 'endpoint-opened') onEndpointOpened(turn, held, line, event);
  if (event.event === 'endpoint-failed') releaseSession(turn, held, 'no-media', refusal.noMedia);
  if (event.event === 'endpoint-silent') releaseSession(turn, held, 'lost');
  if (event.event === 'endpoint-pause' && turn.pickMedia() !== undefined) moveSession(turn, held);
  if (event.event === 'connect-outcome' && call?.leg === event.call) onAcknowledge(turn, held, call, event.outcome);
}

function onTimer(turn: Turn, held: Session | undefined, name: string): void {
  const call = carried.get(turn);
  if (held && name === 'move') return moveSession(turn, held);
  if (!held || !call || name !== 'set-up') return onHeard(turn, held, hearTimer(turn, name));
  tellUser(
    turn,
    held,
    call,
    call.invitation ? { kind: 'refuse', ...refusal.unanswered } : { kind: 'release', cause: 'unanswered' },
  );
  disconnect(turn, held, call, refusal.unanswered);
}
