import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { type RequestTarget, newDialog } from '../dialog/usage.ts';
import { type Partner, serviceIdentity } from '../policy/routing.ts';

export function destinationOf({ domain, sip, service }: Partner): RequestTarget {
  return { flow: { ...sip, peer: domain }, target: service ?? serviceIdentity(domain), routes: [] };
}

/** Sends a request that makes no dialog, and returns the tag that its response will have. */
export function ask(
  turn: Turn,
  partner: Partner,
  method: 'PUBLISH' | 'MESSAGE',
  said: SipContent,
  unreported?: boolean,
): string {
  const destination = destinationOf(partner);
  const from = serviceIdentity(turn.config.domain);
  const dialog = newDialog(turn, destination, from, destination.target);
  const content: SipContent = { acceptContact: mcpttTags, ...said, service: 'asserted', assertedIdentity: from };
  turn.edge({ type: 'request', method, flow: destination.flow, dialog, cseq: 1, content, unreported });
  return dialog.localTag;
}

/** Longer than a SIP transaction lives: no response by then means that the edge which held it has died. */
export const responseWait = 40_000;
