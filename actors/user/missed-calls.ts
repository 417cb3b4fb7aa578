import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { LegEvent } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { sameFlow } from '../dialog/usage.ts';
import { tellGroup } from './affiliation.ts';
import { type Client, clientOf, clients } from './client.ts';

/** By client key: the groups whose call the client has lost, or never got, because it was out of reach. */
export const missedCalls = (turn: Turn): Table<{ groups: readonly Identity[] }> => turn.table('missed-calls');

const maxMissed = 64;

/** A client is out of a group's call. Only a time-out counts as missing it: to hang up or decline is the user's choice. */
export function noteLeftCall(turn: Turn, key: string, group: Identity, ending: LegEvent): void {
  const isMissed = ending.kind === 'refuse' ? ending.unreachable : ending.kind === 'release' && ending.cause === 'lost';
  const others =
    missedCalls(turn)
      .get(key)
      ?.groups.filter((other) => other !== group) ?? [];
  const groups = isMissed && clients(turn).has(key) ? [...others, group].slice(-maxMissed) : others;
  if (groups.length > 0) missedCalls(turn).set(key, { groups });
  else missedCalls(turn).delete(key);
}

/** The client is in reach again. Each group whose call it missed invites it, if a call still runs. */
export function resumeMissedCalls(turn: Turn, client: Client): void {
  const missed = missedCalls(turn).get(client.key);
  if (!missed) return;
  missedCalls(turn).delete(client.key);
  for (const group of missed.groups.flatMap((id) => [id, ...(turn.directory.group(id)?.constituents ?? [])]))
    if (group in client.groups) tellGroup(turn, client.user, group, client.key, true);
}

/** Any request over a client's registered flow shows that it is back. One that makes or ends a call is left to do that. */
export function onClientHeard(turn: Turn, request: SipRequest): void {
  if (missedCalls(turn).size === 0 || ['INVITE', 'REFER', 'BYE', 'REGISTER'].includes(request.method)) return;
  const client = clientOf(turn, request);
  if (client && sameFlow(client.flow, request.transaction.flow)) resumeMissedCalls(turn, client);
}
