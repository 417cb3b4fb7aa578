import type { Turn } from '../../shared/cluster/turn.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { mcpttTags } from '../clause/headers.ts';
import { type Partner, serviceIdentity } from '../clause/whereabouts.ts';
import { type Destination, newDialog } from '../line/dialog.ts';

export function destinationOf({ domain, sip, service }: Partner): Destination {
  return { flow: { ...sip, peer: domain }, target: service ?? serviceIdentity(domain), routes: [] };
}

/** Sends a request that makes no dialog, and returns the tag that its response will have. */
export function ask(
  turn: Turn,
  partner: Partner,
  method: 'PUBLISH' | 'MESSAGE',
  said: Signal,
  unreported?: boolean,
): string {
  const destination = destinationOf(partner);
  const from = serviceIdentity(turn.config.domain);
  const dialog = newDialog(turn, destination, from, destination.target);
  const signal: Signal = { acceptContact: mcpttTags, ...said, service: 'asserted', assertedIdentity: from };
  turn.edge({ type: 'request', method, flow: destination.flow, dialog, cseq: 1, signal, unreported });
  return dialog.localTag;
}

/** Longer than a SIP transaction lives: no response by then means that the edge which held it has died. */
export const responseWait = 40_000;
