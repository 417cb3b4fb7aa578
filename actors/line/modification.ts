import type { Turn } from '../../shared/cluster/turn.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { infoPackage } from '../clause/headers.ts';
import { sameMedia } from '../clause/offer-answer.ts';
import { hasIndications } from '../clause/priority.ts';
import { refreshTarget, respond, send } from './dialog.ts';
import { answer, receivedOf } from './incoming.ts';
import { currentSdp, hangUp, type Heard, type Line, released, stamp, timerName } from './line.ts';
import { supportedOptions } from './outgoing.ts';
import { askedInterval, intervalTooShort, takeInterval } from './session-timer.ts';

/** Longer than a SIP transaction lives: no response by then means that the edge which held it has died. */
const responseWait = 40_000;
const modificationWait = 10_000;

/** Enough for a client to reconnect after its edge has gone. */
const maxTries = 10;
const retryDelay = 1000;

/** Sends a re-INVITE as soon as the dialog allows one. Changes that wait together go as one. */
export function reinvite(turn: Turn, line: Line, signal: Signal): void {
  line.nextOffer = { signal: merge(line.nextOffer?.signal, signal), tries: 0 };
  sendWhatWaits(turn, line);
}

function merge(earlier: Signal | undefined, later: Signal | undefined): Signal {
  const told = later?.info ? later : earlier;
  return { ...told, sdp: later?.sdp ?? earlier?.sdp };
}

export function sendWhatWaits(turn: Turn, line: Line): void {
  if (line.phase !== 'confirmed') return;
  if (line.nextBye) return hangUp(turn, line, line.nextBye);
  if (line.nextPriority) correctPriority(turn, line);
  if (line.nextInfo) send(turn, line, 'INFO', { ...line.nextInfo, infoPackage }, true);
  line.nextInfo = undefined;
  if (!line.nextOffer || line.sent || line.received) return;

  const { signal, tries } = line.nextOffer;
  const byUpdate = line.allowsUpdate && !signal.sdp && !signal.info;
  const cseq = send(turn, line, byUpdate ? 'UPDATE' : 'INVITE', {
    ...signal,
    contact: signal.contact ?? line.contact,
    sdp: byUpdate ? undefined : (stamp(turn, line, signal.sdp) ?? currentSdp(turn, line)),
    supported: supportedOptions,
    sessionExpires: askedInterval(turn, line),
  });
  line.nextOffer = undefined;
  line.sent = { cseq, signal, tries: tries + 1 };
  turn.setTimer(timerName(line, 'wait'), Math.max(responseWait, turn.config.calls.answerTimeout));
}

export function correctPriority(turn: Turn, line: Line): void {
  send(turn, line, 'UPDATE', { contact: line.contact, resourcePriority: line.nextPriority }, true);
  line.nextPriority = undefined;
}

/** The final response to our re-INVITE or refresh. */
export function hearOfferOutcome(
  turn: Turn,
  line: Line,
  { status, signal }: Pick<SipResponse, 'status' | 'signal'>,
): Heard | undefined {
  const { signal: offered, tries = 0 } = line.sent ?? {};
  line.sent = undefined;
  turn.clearTimer(timerName(line, 'wait'));
  const passing =
    status === 491 || status === 503 || status === 422 || (status === 500 && signal.retryAfter !== undefined);
  if (passing && tries < maxTries) {
    if (status === 422) line.interval = signal.minSessionExpires;
    line.nextOffer = { signal: merge(offered, line.nextOffer?.signal), tries };
    turn.setTimer(timerName(line, 'wait'), status === 491 ? glareDelay(turn, line) : retryDelay);
    return undefined;
  }
  if (passing || status === 408 || status === 481) {
    hangUp(turn, line);
    return released(line, 'lost');
  }
  if (status < 300) {
    line.remoteSdp = signal.sdp ?? line.remoteSdp;
    refreshTarget(line, signal.contact?.uri);
  }
  // Even a refusal shows that the far end is there, so a refresher goes on refreshing.
  if (status < 300 || line.weRefresh) takeInterval(turn, line, signal);
  sendWhatWaits(turn, line);
  return { line, offered, event: { kind: 'modified', status, signal, origin: { source: line.flow.address } } };
}

/** RFC 3261 14.1. */
function glareDelay(turn: Turn, line: Line): number {
  const spread = parseInt(turn.random().slice(0, 4), 16) % 1900;
  return line.outgoing ? 2100 + spread : spread;
}

/** The far end's re-INVITE or UPDATE. A mere refresh is answered here; a change goes to the line's owner. */
export function hearOffer(turn: Turn, line: Line, request: SipRequest): Heard | undefined {
  const { signal, method, transaction } = request;
  const negotiates = method === 'INVITE' || signal.sdp !== undefined;
  if (!negotiates && (line.received || line.phase === 'calling')) {
    respond(turn, transaction, { status: 200, signal: { contact: line.contact } });
    return undefined;
  }
  const objection = (negotiates ? busyExchange(line) : undefined) ?? intervalTooShort(turn, signal);
  if (objection) {
    respond(turn, transaction, objection);
    return undefined;
  }
  refreshTarget(line, request.dialog.target);
  line.received = receivedOf(request);
  if (!hasIndications(signal.info) && (!signal.sdp || sameMedia(signal.sdp, line.remoteSdp))) {
    answer(turn, line, { sdp: currentSdp(turn, line) });
    return undefined;
  }
  turn.setTimer(timerName(line, 'answer'), modificationWait);
  return { line, event: { kind: 'modify', signal, origin: { source: transaction.flow.address } } };
}

/** RFC 3261 14.2: one offer at a time. */
function busyExchange(line: Line): Refusal | undefined {
  if (line.received) return { status: 500, signal: { retryAfter: 1 } };
  return line.sent ? { status: 491 } : undefined;
}
