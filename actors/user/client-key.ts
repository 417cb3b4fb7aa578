import type { Turn } from '../../shared/actor/turn.ts';
import type { FindClientKey, FlowKey } from '../../shared/messages/client-keys.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { type Client, clients } from './client.ts';
import { subscriptions } from './subscription.ts';

export function findClientKey(turn: Turn, { name }: FindClientKey): FlowKey | undefined {
  return [...clients(turn).rows(), ...subscriptions(turn).rows()].find(({ flow }) => flow.csk?.name === name)?.flow.csk;
}

/** A subscription to documents, and one to the registration, are protected only if their own SUBSCRIBE was. */
export function followsClientKey({ method, content }: SipRequest): boolean {
  return method !== 'SUBSCRIBE' || (content.event !== 'xcap-diff' && content.event !== 'reg');
}

export function lacksRequiredKey(turn: Turn, { flow }: Client): boolean {
  return turn.config.kms.clientKeys === 'required' && flow.csk === undefined;
}
