import { parseUri } from '../../shared/sip/uri.ts';
import { sameFlow } from '../dialog/usage.ts';
import type { Binding, Client } from './client.ts';

/** Of one client. One more replaces the last in order of preference. */
const maxBindings = 8;

/** In order of preference: requests go to the first. */
export function bindingsOf(client: Client, now: number): Binding[] {
  const { contact, callId, regId, otherService, flow, target, routes, expiresAt, standby = [] } = client;
  const active = { contact, callId, regId, otherService, flow, target, routes, expiresAt };
  return [active, ...standby.filter((binding) => binding.expiresAt > now)];
}

/** Of two bindings of one client: an outbound one is known by its reg-id (RFC 5626 6), any other by its URI. */
export function isSameBinding(one: Pick<Binding, 'contact' | 'regId'>, other: typeof one): boolean {
  if (one.regId !== undefined && other.regId !== undefined) return one.regId === other.regId;
  return one.contact === other.contact || comparable(one.contact) === comparable(other.contact);
}

/** RFC 3261 19.1.4, except that a parameter which only one side has makes a difference. */
function comparable(text: string): string {
  const uri = parseUri(text);
  if (!uri) return text;
  const parameters = [...uri.parameters].map(([name, value]) => `${name}=${value.toLowerCase()}`).sort();
  return JSON.stringify([uri.scheme, uri.user, uri.host, uri.port, parameters]);
}

/** The client's bindings once it has registered this one. */
export function withBinding(client: Client, added: Binding, now: number): Binding[] {
  const kept = bindingsOf(client, now).filter((old) => !isSameBinding(old, added) && outlasts(old, added, client));
  const [first] = kept;
  // Refreshing a second flow, or the Contact of another service, must not move the client's calls.
  const isSecondFlow = added.regId !== undefined && first?.regId !== undefined && !isSameBinding(client, added);
  const waits =
    first && (isSecondFlow || (added.otherService && !first.otherService && sameFlow(first.flow, added.flow)));
  return (waits ? [first, added, ...kept.slice(1)] : [added, ...kept]).slice(0, maxBindings);
}

/** A device that has restarted, or that names itself from another address, can no longer be reached at its old Contact. */
function outlasts(old: Binding, added: Binding, { instance, clientId }: Client): boolean {
  if (old.regId !== undefined && added.regId !== undefined) return true;
  return old.callId === added.callId && (sameFlow(old.flow, added.flow) || (instance ?? clientId) === undefined);
}
