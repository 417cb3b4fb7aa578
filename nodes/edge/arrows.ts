import type { Flow } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { detach } from '../../shared/sip-content/detach.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { reasonPhrase } from '../../shared/sip/response.ts';
import type { Span } from '../../shared/telemetry/telemetry.ts';
import type { Edge } from './edge.ts';
import { core } from './peers.ts';

/** We see no response to these. Any other request's span lasts until its final response. */
const answeredByStack = new Set(['ACK', 'CANCEL', 'PRACK']);

/** The far end's name in a trace: a partner's domain, or a user's MCPTT ID. */
export function partyOf({ directory }: Edge, { peer, address }: Flow, uri: string): string {
  if (peer !== undefined && peer !== core) return peer;
  const id = toIdentity(uri);
  return id === undefined ? address : (directory.userBySipId(id)?.id ?? detach(id));
}

export function requestArrow(party: string, direction: 'in' | 'out', method: string, callId?: string): Span {
  return {
    name: `SIP ${method}`,
    role: 'edge',
    open: !answeredByStack.has(method),
    attributes: { 'sip.method': method, 'sip.call_id': detach(callId) },
    arrow: { party, direction, label: method },
  };
}

export function responseArrow(
  party: string,
  direction: 'in' | 'out',
  status: number,
  method: string,
  content?: SipContent,
): Span {
  return {
    name: `SIP ${status} ${method}`,
    role: 'edge',
    attributes: { 'sip.method': method, 'sip.status': status, 'sip.warning': content?.warnings?.[0]?.number },
    arrow: { party, direction, label: `${status} ${reasonPhrase(status)}` },
  };
}
