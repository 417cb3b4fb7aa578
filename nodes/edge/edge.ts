import type { NodeContext } from '../../shared/cluster/node.ts';
import { type SipAddress, writeHostPort } from '../../shared/config/values.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { EdgeEvent, Flow } from '../../shared/messages/edge.ts';
import { SignalError } from '../../shared/signal/error.ts';
import { readSignal } from '../../shared/signal/read.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { writeSignal } from '../../shared/signal/write.ts';
import { type Content, noBody, type SipMessage } from '../../shared/sip/message.ts';
import type { SipStack } from '../../shared/sip/stack/seam.ts';
import type { TraceContext } from '../../shared/telemetry/telemetry.ts';
import type { Admission } from './admission.ts';
import type { Authenticator } from './authenticator.ts';
import type { EdgeMetrics } from './metrics.ts';
import type { Peers } from './peers.ts';

/** What the parts of a running edge share. */
export interface Edge extends NodeContext {
  readonly name: string;
  readonly stack: SipStack;
  readonly metrics: EdgeMetrics;
  readonly peers: Peers;
  readonly admission: Admission;
  readonly authenticator: Authenticator;
}

/** For an event that no transaction waits on. If it is lost, the actor's timers take over. */
export function report(edge: Edge, to: Address, event: EdgeEvent, trace: TraceContext | undefined): void {
  edge.cluster.tell(to, event, { trace }).catch((error: unknown) => {
    edge.telemetry.log.warn({ err: error, event: event.type }, 'no actor took a SIP event');
  });
}

/** A signal as headers and a body, with our address towards `remote` in its Contact and Warning. */
export function contentOf({ stack, config }: Edge, signal: Signal, remote: SipAddress): Content {
  const local = stack.localAddress(remote);
  const contactUri = `sip:mcptt@${writeHostPort(local)}${local.transport === 'udp' ? '' : `;transport=${local.transport}`}`;
  return writeSignal(signal, { dialect: config.dialect, host: local.address, contactUri });
}

/** Of a response or an ACK, which cannot be refused: what cannot be read counts as absent. */
export function legibleSignal(edge: Edge, message: SipMessage, flow: Flow): Signal {
  try {
    return believable(readSignal(message), flow);
  } catch (error) {
    if (!(error instanceof SignalError)) throw error;
    edge.metrics.malformed.inc();
    edge.telemetry.log.debug({ cause: error.message, address: flow.address }, 'unreadable SIP response or ACK');
    return message.body.length === 0 ? {} : legibleSignal(edge, { ...message, body: noBody }, flow);
  }
}

/** Without the access token, and without what only a peer may assert (RFC 3325 5, RFC 6050 5.1.2). */
export function believable(signal: Signal, { peer }: Flow): Signal {
  let result = signal;
  if (signal.info?.accessToken !== undefined) {
    const { accessToken, ...info } = signal.info;
    result = { ...result, info };
  }
  if (peer === undefined && (signal.assertedIdentity !== undefined || signal.service === 'asserted')) {
    const { assertedIdentity, ...rest } = result;
    result = signal.service ? { ...rest, service: 'preferred' } : rest;
  }
  return result;
}
