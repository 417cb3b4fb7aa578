import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { AffiliationOutcome } from '../../shared/messages/group.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { actorFor } from '../policy/routing.ts';
import { type Client, clients, groupsOf } from './client.ts';
import { notifyAffiliations } from './presence.ts';

/** Tells a group which of the user's clients are affiliated to it: always all of them, so that repeating does no harm. */
export function tellGroup(turn: Turn, user: Identity, group: Identity, returned?: string, missed?: boolean): void {
  const affiliated = clients(turn)
    .rows()
    .filter(({ groups }) => group in groups)
    .map(({ key }) => key);
  turn.send(actorFor(turn, 'group', group), { type: 'affiliate', group, user, clients: affiliated, returned, missed });
}

/** The groups that count against N2, apart from one client's. */
export function groupsOfUser(turn: Turn, except?: Client): Set<Identity> {
  const counted = clients(turn)
    .rows()
    .filter(({ key }) => key !== except?.key);
  return new Set(counted.flatMap(groupsOf));
}

/** As many of the wanted groups as N2 allows, those that the client has already first. */
export function withinN2(turn: Turn, user: User, client: Client, wanted: readonly Identity[]): Identity[] {
  const counted = groupsOfUser(turn, client);
  const kept = [...new Set(wanted)].filter((group) => group in client.groups);
  for (const group of kept) counted.add(group);
  for (const group of new Set(wanted)) {
    if (group in client.groups || (!counted.has(group) && counted.size >= user.maxAffiliations)) continue;
    counted.add(group);
    kept.push(group);
  }
  return kept;
}

/** Makes these the client's groups. */
export function chooseGroups(turn: Turn, client: Client, chosen: readonly Identity[]): void {
  const before = client.groups;
  client.groups = Object.fromEntries(chosen.map((group) => [group, before[group] ?? 'affiliating']));
  const changed = [
    ...chosen.filter((group) => !(group in before)),
    ...(Object.keys(before) as Identity[]).filter((group) => !(group in client.groups)),
  ];
  for (const group of changed) tellGroup(turn, client.user, group);
  if (changed.length > 0 || client.publicationId !== undefined) notifyAffiliations(turn);
}

/** The directory's choice holds until the client has published its own. */
export function autoAffiliate(turn: Turn, user: User, client: Client): void {
  if (client.affiliationTag !== undefined || user.autoAffiliate.every((group) => group in client.groups)) return;
  chooseGroups(turn, client, withinN2(turn, user, client, [...groupsOf(client), ...user.autoAffiliate]));
}

/** Each registration repeats the client's affiliations, which mends a group or a partner that has lost them. */
export function renewAffiliations(turn: Turn, client: Client, returned: boolean): void {
  for (const group of groupsOf(client)) tellGroup(turn, client.user, group, returned ? client.key : undefined);
  if (returned) notifyAffiliations(turn);
}

/** TS 24.379 9.2.2.2.12: the group has affiliated the client for a call or an alert. */
export function adoptAffiliation(turn: Turn, key: string, group: Identity): void {
  const client = clients(turn).get(key);
  if (!client || group in client.groups) return;
  client.groups = { ...client.groups, [group]: 'affiliated' };
  tellGroup(turn, client.user, group);
  notifyAffiliations(turn);
}

export function onAffiliationOutcome(turn: Turn, { group, affiliated }: AffiliationOutcome): void {
  const concerned = clients(turn)
    .rows()
    .filter(({ groups }) => (affiliated ? groups[group] === 'affiliating' : group in groups));
  for (const client of concerned) {
    const others = Object.entries(client.groups).filter(([id]) => id !== group);
    client.groups = affiliated ? { ...client.groups, [group]: 'affiliated' } : Object.fromEntries(others);
  }
  if (concerned.length > 0) notifyAffiliations(turn);
}
