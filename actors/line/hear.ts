import type { Turn } from '../../shared/cluster/turn.ts';
import type { EdgeEvent, SipAcknowledgement, SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import { infoPackage } from '../clause/headers.ts';
import { sameMedia } from '../clause/offer-answer.ts';
import { refusal } from '../clause/refusals.ts';
import { admitToDialog, respond } from './dialog.ts';
import { decline } from './incoming.ts';
import { forget, hangUp, type Heard, type Line, lines, type LineTimer, released, timerName } from './line.ts';
import { correctPriority, hearOffer, hearOfferOutcome, reinvite, sendWhatWaits } from './modification.ts';
import { endUnwantedDialog, hearInviteResponse, hearProvisional } from './outgoing.ts';

/** Handles what an edge reports about any of this actor's lines. */
export function hear(turn: Turn, message: EdgeEvent): Heard | undefined {
  switch (message.type) {
    case 'sip-request': {
      const line = lineOf(turn, message);
      return line && hearRequest(turn, line, message);
    }
    case 'sip-response':
      return hearResponse(turn, message);
    case 'sip-acknowledgement':
      return hearAcknowledgement(turn, message);
    case 'sip-cancel':
      return hearCancel(turn, message.transaction);
  }
}

/** The line of a request inside a dialog. If there is none, or the sender is a stranger, the request is answered. */
export function lineOf(turn: Turn, request: SipRequest): Line | undefined {
  return admitToDialog(turn, resume(turn, request.dialog.localTag), request);
}

function resume(turn: Turn, tag: string): Line | undefined {
  const line = lines(turn).get(tag);
  turn.trace ??= line?.trace;
  return line;
}

function hearRequest(turn: Turn, line: Line, request: SipRequest): Heard | undefined {
  const { method, transaction, signal } = request;
  if (method === 'BYE') {
    if (line.received) respond(turn, line.received.transaction, { status: 487 });
    respond(turn, transaction, { status: 200 });
    forget(turn, line);
    return released(line, 'hang-up', signal);
  }
  if (line.nextBye) respond(turn, transaction, refusal.noSuchDialog);
  else if (method === 'INVITE' || method === 'UPDATE') return hearOffer(turn, line, request);
  else if (method !== 'INFO') respond(turn, transaction, { status: 405 });
  else if ((signal.infoPackage ?? infoPackage) !== infoPackage)
    respond(turn, transaction, { status: 469, signal: { recvInfo: [infoPackage] } });
  else {
    respond(turn, transaction, { status: 200 });
    if (signal.info) return { line, event: { kind: 'inform', signal: { info: signal.info } } };
  }
  return undefined;
}

function hearResponse(turn: Turn, response: SipResponse): Heard | undefined {
  const { dialog, status, method, cseq } = response;
  const line = resume(turn, dialog.localTag);
  const accepted = method === 'INVITE' && status >= 200 && status < 300;
  if (line?.phase === 'calling') return cseq === line.sent?.cseq ? hearInviteResponse(turn, line, response) : undefined;
  if (line?.sent?.cseq === cseq)
    return status < 200 ? hearProvisional(turn, line, response) : hearOfferOutcome(turn, line, response);
  if (accepted && dialog.remoteTag !== line?.dialog.remoteTag) endUnwantedDialog(turn, response);
  return undefined;
}

function hearAcknowledgement(turn: Turn, { outcome, tag, signal }: SipAcknowledgement): Heard | undefined {
  const line = resume(turn, tag);
  if (!line) return undefined;
  if (outcome === 'prack') {
    if (line.nextPriority) correctPriority(turn, line);
    return undefined;
  }
  if (line.phase === 'answered') confirm(turn, line);
  // A refresh finds out whether the far end has the dialog.
  if (outcome === 'unknown' && lines(turn).has(tag)) reinvite(turn, line, {});
  if (outcome === 'none') {
    if (lines(turn).has(tag)) hangUp(turn, line);
    return released(line, 'lost');
  }
  if (!signal?.sdp || sameMedia(signal.sdp, line.remoteSdp)) return undefined;
  line.remoteSdp = signal.sdp;
  return { line, event: { kind: 'modified', status: 200, signal, origin: { source: line.flow.address } } };
}

function confirm(turn: Turn, line: Line): void {
  line.phase = 'confirmed';
  if (!line.sent) turn.clearTimer(timerName(line, 'wait'));
  sendWhatWaits(turn, line);
}

/** A CANCEL that our 2xx crossed finds no line waiting; the edge then reports that 2xx as unacknowledged. */
function hearCancel(turn: Turn, transaction: string): Heard | undefined {
  const line = lines(turn)
    .rows()
    .find(({ received }) => received?.transaction.id === transaction);
  if (line?.phase !== 'called') return undefined;
  turn.trace ??= line.trace;
  forget(turn, line);
  return released(line, 'hang-up');
}

/** Handles a timer if it is a line's. */
export function hearTimer(turn: Turn, name: string): Heard | undefined {
  const [owner, timer, tag = ''] = name.split(' ');
  const line = owner === 'line' ? resume(turn, tag) : undefined;
  return line && expire(turn, line, timer as LineTimer);
}

function expire(turn: Turn, line: Line, timer: LineTimer): Heard | undefined {
  switch (timer) {
    case 'answer':
      if (line.phase === 'calling') {
        hangUp(turn, line);
        return { line, event: { kind: 'refuse', ...refusal.unanswered } };
      }
      decline(turn, line, { status: 504 });
      if (line.phase === 'called') return released(line, 'unanswered');
      sendWhatWaits(turn, line);
      return undefined;
    case 'wait':
      if (line.undelivered) {
        forget(turn, line);
        return { line, event: { kind: 'refuse', ...line.undelivered } };
      }
      if (line.phase === 'confirmed' && line.sent) return hearOfferOutcome(turn, line, { status: 503, signal: {} });
      confirm(turn, line);
      return undefined;
    case 'session':
      if (line.weRefresh) {
        reinvite(turn, line, {});
        return undefined;
      }
      hangUp(turn, line);
      return released(line, 'lost');
  }
}
