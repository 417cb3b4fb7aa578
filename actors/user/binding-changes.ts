import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipResponse } from '../../shared/messages/edge.ts';
import type { DeregistrationCause } from '../../shared/messages/history-events.ts';
import { isNewFlow } from '../dialog/follow.ts';
import { chooseGroups } from './affiliation.ts';
import { endCallsOf } from './call.ts';
import { type Binding, type Client, clients, newestFirst } from './client.ts';
import { setConsoleGroups } from './console.ts';
import { missedCalls } from './missed-calls.ts';
import { sessionsOf } from './sessions.ts';
import { endSubscription, subscriptionsOf } from './subscription.ts';

import { bindingsOf, isSameBinding } from './bindings.ts';
import { followClient } from './follow.ts';
import { endedContacts, notifyRegistration } from './registration-event.ts';
import { notifySettings } from './settings-event.ts';

/** Makes these the client's bindings. There is at least one. */
export function setBindings(turn: Turn, client: Client, [active, ...standby]: readonly Binding[]): void {
  Object.assign(client, { regId: undefined, otherService: undefined }, active);
  client.standby = standby.length > 0 ? standby : undefined;
  turn.setTimer('client', client.expiresAt - turn.now, client.key);
}

/** One client too many replaces the one that has been silent longest. */
export function addClient(turn: Turn, user: User, binding: Binding): Client {
  for (const oldest of newestFirst(clients(turn).rows()).slice(turn.config.calls.maxClients - 1)) {
    turn.limitReached('clients');
    unbind(turn, oldest, 'replaced');
  }
  const key = turn.random();
  turn.list('registered', true);
  turn.emit({ type: 'registered', user: user.id, client: key, address: binding.flow.address });
  return clients(turn).set(key, { key, user: user.id, groups: {}, registeredAt: turn.now, ...binding });
}

/** The client goes with its last binding. Otherwise its dialogs follow it to the next. */
export function removeBinding(
  turn: Turn,
  client: Client,
  removed: Pick<Binding, 'contact' | 'regId'>,
  cause: 'request' | 'expired',
): void {
  const all = bindingsOf(client, turn.now);
  const left = all.filter((binding) => !isSameBinding(binding, removed));
  if (left.length === 0) return unbind(turn, client, cause);
  const { flow } = client;
  setBindings(turn, client, left);
  const gone = all.filter((binding) => !left.includes(binding));
  notifyRegistration(turn, endedContacts(client, gone, contactEnds[cause]));
  if (isNewFlow(flow, client.flow)) followClient(turn, client, flow, false);
}

/** RFC 5626 7: after a request has failed on one of a client's flows, its next flow is used. True if it has one. */
export function failOver(turn: Turn, { status, flow }: SipResponse): boolean {
  if ((status !== 408 && status !== 430 && status !== 503) || flow.peer !== undefined) return false;
  const client = clients(turn)
    .rows()
    .find((one) => !isNewFlow(flow, one.flow) && bindingsOf(one, turn.now)[1]?.regId !== undefined);
  if (client) removeBinding(turn, client, client, 'expired');
  return client !== undefined;
}

/** An older binding with the same client ID is this client's from before it restarted. */
export function identify(turn: Turn, client: Client, clientId: string | undefined): void {
  if (clientId === undefined || clientId === client.clientId) return;
  const former = clients(turn)
    .rows()
    .find((other) => other.clientId === clientId);
  if (former) unbind(turn, former, 'replaced');
  client.clientId = clientId;
}

/** TS 24.379 7.3.5: all that the client had of the service ends. */
export function logOff(turn: Turn, client: Client): void {
  endCallsOf(turn, client);
  for (const { address } of sessionsOf(turn, client.key)) turn.send(address, { type: 'end-session' });
  for (const subscription of subscriptionsOf(turn, client)) {
    if (subscription.event !== 'reg') endSubscription(turn, subscription, 'noresource');
  }
  chooseGroups(turn, client, []);
  setConsoleGroups(turn, client, undefined);
  Object.assign(client, { authorised: undefined, settingsTag: undefined, affiliationTag: undefined });
  if (client.flow.csk) client.flow = { ...client.flow, csk: undefined };
  notifySettings(turn);
}

const contactEnds = { request: 'unregistered', expired: 'expired', replaced: 'rejected', removed: 'rejected' } as const;

export function unbind(turn: Turn, client: Client, cause: DeregistrationCause): void {
  turn.emit({ type: 'deregistered', user: client.user, client: client.key, cause });
  logOff(turn, client);
  clients(turn).delete(client.key);
  missedCalls(turn).delete(client.key);
  turn.clearTimer('client', client.key);
  notifyRegistration(turn, endedContacts(client, bindingsOf(client, turn.now), contactEnds[cause]));
  if (clients(turn).size === 0) turn.list('registered', false);
}
