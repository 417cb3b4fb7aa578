import type { Turn } from '../../shared/cluster/turn.ts';
import type { SipResponse } from '../../shared/messages/edge.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { infoPackage } from '../clause/headers.ts';
import { type Destination, newDialog, send } from './dialog.ts';
import { forget, type Heard, type Line, lines, stamp, timerName } from './line.ts';
import { askedInterval, takeInterval } from './session-timer.ts';

export interface Dialling {
  readonly leg: string;
  readonly destination: Destination;
  readonly from: string;
  readonly to: string;
  readonly user?: Identity;
  readonly signal: Signal;
}

export const supportedOptions = ['timer', '100rel', 'tdialog', 'norefersub'];

/** Above any CSeq that a line can have reached before it was forgotten. */
const lastCseq = 2 ** 20;

/** How long an INVITE waits for a client that has lost its edge. */
const returnWait = 2000;

/** Sends an initial INVITE. */
export function dial(turn: Turn, { leg, destination, from, to, user, signal }: Dialling): Line {
  const dialog = newDialog(turn, destination, from, to);
  const line = lines(turn).set(dialog.localTag, {
    leg,
    trace: turn.trace,
    outgoing: true,
    phase: 'calling',
    dialog,
    flow: destination.flow,
    localSeq: 0,
    remoteSeq: 0,
    user,
    contact: signal.contact,
  });
  sendInvite(turn, line, signal, 1);
  turn.setTimer(timerName(line, 'answer'), turn.config.calls.answerTimeout);
  return line;
}

function sendInvite(turn: Turn, line: Line, signal: Signal, tries: number): void {
  const cseq = send(turn, line, 'INVITE', {
    ...signal,
    sdp: stamp(turn, line, signal.sdp),
    supported: supportedOptions,
    sessionExpires: askedInterval(turn, line),
    recvInfo: [infoPackage],
  });
  line.sent = { cseq, signal, tries };
}

/** The client has registered over another flow. An INVITE that did not reach the old one goes there. */
export function redirect(turn: Turn, line: Line, { flow, target, routes }: Destination): void {
  line.movedTo = { flow, target, routes };
  if (!line.undelivered || !line.sent?.signal) return;
  turn.clearTimer(timerName(line, 'wait'));
  Object.assign(line, { flow, dialog: { ...line.dialog, target, routes }, movedTo: undefined, undelivered: undefined });
  sendInvite(turn, line, line.sent.signal, line.sent.tries);
}

export function hearInviteResponse(turn: Turn, line: Line, response: SipResponse): Heard | undefined {
  const { status, signal } = response;
  if (status < 200) return hearProvisional(turn, line, response);
  if (status === 422 && signal.minSessionExpires && line.sent?.signal && line.sent.tries === 1) {
    line.interval = signal.minSessionExpires;
    sendInvite(turn, line, { ...line.sent.signal, minSessionExpires: line.interval }, 2);
    return undefined;
  }
  if (response.displaced) {
    line.undelivered = { status, signal };
    turn.setTimer(timerName(line, 'wait'), returnWait);
    if (line.movedTo) redirect(turn, line, line.movedTo);
    return undefined;
  }
  if (status >= 300) {
    forget(turn, line);
    return { line, event: { kind: 'refuse', status, signal } };
  }
  turn.clearTimer(timerName(line, 'answer'));
  if (line.movedTo || line.undelivered) {
    // The client had the INVITE, and has answered over its new flow.
    turn.clearTimer(timerName(line, 'wait'));
    Object.assign(line, { flow: line.movedTo?.flow ?? line.flow, movedTo: undefined, undelivered: undefined });
  }
  line.phase = 'confirmed';
  line.dialog = response.dialog;
  line.sent = undefined;
  line.allowsUpdate = signal.allow?.includes('UPDATE');
  line.remoteSdp = signal.sdp ?? line.remoteSdp;
  takeInterval(turn, line, signal);
  const origin = { source: line.flow.address };
  return { line, event: { kind: 'accept', signal: { ...signal, sdp: line.remoteSdp }, origin } };
}

/** RFC 3262: a reliable one gets PRACK, and its SDP is the answer. */
export function hearProvisional(turn: Turn, line: Line, { status, signal, dialog, cseq }: SipResponse): Heard {
  const { rseq } = signal;
  if (rseq !== undefined && rseq !== line.lastRseq && signal.require?.includes('100rel')) {
    line.lastRseq = rseq;
    if (line.phase === 'calling') Object.assign(line, { dialog, remoteSdp: signal.sdp ?? line.remoteSdp });
    const request = { method: 'PRACK', flow: line.flow, dialog, cseq: ++line.localSeq, unreported: true } as const;
    turn.edge({ type: 'request', ...request, signal: { rack: { rseq, cseq } } });
  }
  return { line, event: { kind: 'progress', status, signal }, offered: line.sent?.signal };
}

/** A 2xx that crossed our CANCEL, or came from a second fork, has made a dialog that nobody wants. */
export function endUnwantedDialog(turn: Turn, { flow, dialog }: SipResponse): void {
  turn.edge({ type: 'request', method: 'BYE', flow, dialog, cseq: lastCseq, unreported: true });
}
