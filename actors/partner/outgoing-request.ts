import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { newDialog, type RequestTarget } from '../dialog/usage.ts';
import { type Partner, serviceIdentity } from '../policy/routing.ts';
import type { OutgoingMessage } from '../request/relayed-request.ts';

export function destinationOf({ domain, sip, service }: Partner): RequestTarget {
  return { flow: { ...sip, peer: domain }, target: service ?? serviceIdentity(domain), routes: [] };
}

/** The parts of a request that makes no dialog. Its response will have `dialog.localTag`. */
export function requestTo(turn: Turn, partner: Partner, content: SipContent): OutgoingMessage {
  const destination = destinationOf(partner);
  const from = serviceIdentity(turn.config.domain);
  return {
    flow: destination.flow,
    dialog: newDialog(turn, destination, from, destination.target),
    content: { acceptContact: mcpttTags, ...content, service: 'asserted', assertedIdentity: from },
  };
}
