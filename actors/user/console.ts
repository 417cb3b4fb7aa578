import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { ConsoleGroups } from '../../shared/messages/group.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { authorisedClients, type Client, clients } from './client.ts';

/** Tells each group which of the user's clients are consoles that are responsible for it. */
export function setConsoleGroups(turn: Turn, client: Client, groups: readonly Identity[] | undefined): void {
  const concerned = new Set([...(client.consoleGroups ?? []), ...(groups ?? [])]);
  client.consoleGroups = groups;
  for (const group of concerned) {
    const consoles = clients(turn)
      .rows()
      .flatMap(({ key, consoleGroups }) => (consoleGroups?.includes(group) ? [key] : []));
    turn.send(addressOf('group', group), { type: 'standby', group, user: client.user, clients: consoles });
  }
}

export function onConsoleGroups(turn: Turn, { clientId, groups }: ConsoleGroups): void {
  const client = authorisedClients(turn).find((one) => one.clientId === clientId);
  if (client) setConsoleGroups(turn, client, groups);
}
