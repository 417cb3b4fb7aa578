import type { Turn } from '../../shared/cluster/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { infoPackage } from '../clause/headers.ts';
import { acceptedUsage } from './dialog.ts';
import { forget, type Line, lines, type Received, stamp, timerName } from './line.ts';
import { supportedOptions } from './outgoing.ts';
import { grantInterval } from './session-timer.ts';

/** The controlling function gives up first; this catches one that has lost its state. */
const answerGrace = 10_000;

/** An edge that dies takes the ACK with it, so we go on without one after this long. */
const ackWait = 2000;

/** Takes an initial INVITE, which then waits for `answer` or `decline`. */
export function receive(turn: Turn, request: SipRequest, leg: string, user?: Identity): Line {
  const usage = acceptedUsage(turn, request, user);
  const line = lines(turn).set(usage.dialog.localTag, {
    ...usage,
    leg,
    trace: turn.trace,
    outgoing: false,
    phase: 'called',
    received: receivedOf(request),
    allowsUpdate: request.signal.allow?.includes('UPDATE'),
  });
  turn.setTimer(timerName(line, 'answer'), turn.config.calls.answerTimeout + answerGrace);
  return line;
}

export function receivedOf({ method, transaction, signal }: SipRequest): Received {
  const { sdp, sessionExpires, minSessionExpires } = signal;
  return {
    method,
    transaction,
    sdp,
    sessionExpires,
    minSessionExpires,
    supported: [...(signal.supported ?? []), ...(signal.require ?? [])],
  };
}

/**
 * A provisional response. One with a Resource-Priority corrects the caller's (TS 24.379 6.3.3.1.8): by UPDATE after
 * its PRACK or, if it knows no PRACK, after the ACK.
 */
export function ring(turn: Turn, line: Line, status: number, signal: Signal): void {
  if (line.phase !== 'called' || !line.received) return;
  const { transaction, supported } = line.received;
  const reliable = signal.resourcePriority !== undefined && supported?.includes('100rel');
  line.contact = signal.contact ?? line.contact;
  line.nextPriority = signal.resourcePriority ?? line.nextPriority;
  turn.edge({ type: 'respond', transaction, status, tag: line.dialog.localTag, signal, reliable });
}

/** A 2xx to the far end's INVITE, re-INVITE or UPDATE (TS 24.379 6.3.3.2.3.2). */
export function answer(turn: Turn, line: Line, signal: Signal): void {
  const { received } = line;
  if (!received) return;
  const initial = line.phase === 'called';
  // A warning may announce an INFO, which follows the ACK. So does the answer, if our 2xx has to make the offer.
  const awaitsAck = received.method === 'INVITE' && (initial || signal.warnings !== undefined || !received.sdp);
  if (initial) line.contact = signal.contact;
  line.received = undefined;
  line.remoteSdp = received.sdp ?? line.remoteSdp;
  turn.edge({
    type: 'respond',
    transaction: received.transaction,
    status: 200,
    tag: line.dialog.localTag,
    reportAck: awaitsAck,
    signal: {
      ...signal,
      ...grantInterval(turn, line, received),
      contact: line.contact,
      sdp: received.method === 'INVITE' || received.sdp ? stamp(turn, line, signal.sdp) : undefined,
      supported: supportedOptions,
      recvInfo: [infoPackage],
    },
  });
  turn.clearTimer(timerName(line, 'answer'));
  if (!awaitsAck) return;
  line.phase = 'answered';
  turn.setTimer(timerName(line, 'wait'), ackWait);
}

/** A failure response to the far end's INVITE, re-INVITE or UPDATE. Only the first ends the line. */
export function decline(turn: Turn, line: Line, { status, signal }: Refusal): void {
  if (!line.received) return;
  turn.edge({ type: 'respond', transaction: line.received.transaction, status, tag: line.dialog.localTag, signal });
  line.received = undefined;
  if (line.phase === 'called') forget(turn, line);
  else turn.clearTimer(timerName(line, 'answer'));
}
