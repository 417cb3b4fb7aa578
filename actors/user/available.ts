import type { Turn } from '../../shared/actor/turn.ts';
import type { ConsoleAttached } from '../../shared/messages/units.ts';
import { inboxOf } from '../request/short-data.ts';
import { renewAffiliations } from './affiliation.ts';
import { authorisedClients, type Client } from './client.ts';
import { configureReporting } from './location.ts';

/** A client has just been authorised, or has restarted or come back on another flow. */
export function onClientAvailable(turn: Turn, client: Client): void {
  if (turn.config.location.configureClients) configureReporting(turn, client);
  turn.send(inboxOf(client.user), { type: 'client-available', user: client.user });
}

export function onConsoleAttached(turn: Turn, { clientId }: ConsoleAttached): void {
  const client = authorisedClients(turn).find((one) => one.clientId === clientId);
  if (!client) return;
  client.isConsole = true;
  renewAffiliations(turn, client, true);
}
