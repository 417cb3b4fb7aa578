import { ProtectionError } from '../../shared/security/errors.ts';
import { protectBody, unprotectBody, withoutXml } from '../../shared/security/protected-body.ts';
import { SipSyntaxError } from '../../shared/sip/error.ts';
import { xmlKeysOfFlow } from './client-keys.ts';
import type { TraceContext } from '../../shared/actor/trace.ts';
import { type SipAddress, writeHostPort } from '../../shared/address/host-port.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { EdgeEvent, Flow } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { ContentError } from '../../shared/sip-content/error.ts';
import { readContent } from '../../shared/sip-content/read.ts';
import { writeContent } from '../../shared/sip-content/write.ts';
import { type RawContent, noBody, type SipMessage } from '../../shared/sip/message.ts';
import type { SipStack } from '../../shared/sip/stack/seam.ts';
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

/** For an event that no transaction waits on. If it is lost, the actor times out. */
export function report(edge: Edge, to: Address, event: EdgeEvent, trace: TraceContext | undefined): void {
  edge.cluster.tell(to, event, { trace }).catch((error: unknown) => {
    edge.telemetry.log.warn({ err: error, event: event.type }, 'no actor took a SIP event');
  });
}

/** SIP content as headers and a body, with our address towards `remote` in its Contact and Warning. */
export function rawContentOf(
  { stack, config }: Edge,
  content: SipContent,
  remote: SipAddress,
  { csk }: Flow,
  write = writeContent,
): RawContent {
  const local = stack.localAddress(remote);
  const contactUri = `sip:mcptt@${writeHostPort(local)}${local.transport === 'udp' ? '' : `;transport=${local.transport}`}`;
  const raw = write(content, { dialect: config.dialect, host: local.address, contactUri });
  return csk ? protectBody(raw, xmlKeysOfFlow(csk)) : raw;
}

/** Of a response or an ACK, which cannot be refused: what cannot be read counts as absent. */
export function readContentLeniently(edge: Edge, message: SipMessage, flow: Flow): SipContent {
  try {
    return stripUntrusted(readContent(flow.csk ? unprotectBody(message, xmlKeysOfFlow(flow.csk)) : message), flow);
  } catch (error) {
    if (error instanceof ProtectionError) {
      edge.telemetry.log.info(
        { user: flow.csk?.user, cause: error.message },
        'dropped the XML of a SIP response or ACK',
      );
      return readContentLeniently(edge, withoutXml(message), flow);
    }
    if (!(error instanceof ContentError || error instanceof SipSyntaxError)) throw error;
    edge.metrics.malformed.inc();
    edge.telemetry.log.debug({ cause: error.message, address: flow.address }, 'unreadable SIP response or ACK');
    return message.body.length === 0 ? {} : readContentLeniently(edge, { ...message, body: noBody }, flow);
  }
}

/** Without the access token, and without what only a peer may assert (RFC 3325 5, RFC 6050 5.1.2). */
export function stripUntrusted(content: SipContent, { peer }: Flow): SipContent {
  let result = content;
  if (content.info?.accessToken !== undefined) {
    const { accessToken, ...info } = content.info;
    result = { ...result, info };
  }
  if (peer === undefined && (content.assertedIdentity !== undefined || content.service === 'asserted')) {
    const { assertedIdentity, ...rest } = result;
    result = content.service ? { ...rest, service: 'preferred' } : rest;
  }
  return result;
}
