import type { Group } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Affiliation } from '../../shared/messages/group.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { legById, session } from '../session/session.ts';

/** `via` is the group that the user affiliated to: this one, or one of its constituents. */
interface Row extends Affiliation {
  readonly via: Identity;
}

/** An implicit affiliation whose call has yet to be answered. */
interface Provisional {
  readonly leg: string;
  readonly group: Identity;
  readonly user: Identity;
  readonly client: string;
}

/** Keeps one message well below the bus's size limit. */
const affiliationsInMessage = 500;

export const affiliations = (turn: Turn): Table<Row> => turn.table<Row>('affiliations');
const provisional = (turn: Turn): Table<Provisional> => turn.table<Provisional>('provisional');

export function clientsVia(turn: Turn, via: Identity, user: Identity): readonly string[] {
  return affiliations(turn).get(`${via} ${user}`)?.clients ?? [];
}

export function clientsOf(turn: Turn, group: Group, user: Identity): string[] {
  return [group.id, ...group.constituents].flatMap((via) => clientsVia(turn, via, user));
}

/** TS 24.379 6.3.6. A partner's user is affiliated as one, with the empty client. */
export function isAffiliated(turn: Turn, group: Group, user: Identity, client = ''): boolean {
  return clientsOf(turn, group, user).includes(client);
}

/** Each affiliated user once, with the constituent through which it is affiliated, if any. */
export function affiliatedUsers(turn: Turn, leaveOut: readonly Identity[] = []): Row[] {
  const users = new Map<Identity, Row>();
  for (const row of affiliations(turn).rows()) {
    if (leaveOut.includes(row.via)) continue;
    const known = users.get(row.user);
    users.set(row.user, known ? { ...known, clients: [...new Set([...known.clients, ...row.clients])] } : row);
  }
  return [...users.values()];
}

export function store(turn: Turn, via: Identity, { user, clients }: Affiliation): void {
  if (clients.length > 0) affiliations(turn).set(`${via} ${user}`, { via, user, clients });
  else affiliations(turn).delete(`${via} ${user}`);
}

/** Stores an affiliation to this group itself, and shares it with the temporary groups that it is part of. */
export function record(turn: Turn, group: Identity, affiliation: Affiliation, returned?: string): void {
  const { user, clients } = affiliation;
  const [was, is] = [clientsVia(turn, group, user).length > 0, clients.length > 0];
  if (was !== is) turn.emit({ type: is ? 'affiliated' : 'deaffiliated', user, group });
  store(turn, group, affiliation);
  shareWithTemporaryGroups(turn, group, [{ user, clients }], returned);
}

export function shareWithTemporaryGroups(
  turn: Turn,
  constituent: Identity,
  changed: readonly Affiliation[],
  returned?: string,
): void {
  for (const group of turn.directory.temporaryGroupsOf(constituent)) {
    const state = {
      type: 'constituent-state',
      group,
      constituent,
      returned,
      inCall: session.get(turn) !== undefined,
    } as const;
    for (let start = 0; start === 0 || start < changed.length; start += affiliationsInMessage) {
      turn.send(addressOf('group', group), {
        ...state,
        affiliations: changed.slice(start, start + affiliationsInMessage),
      });
    }
  }
}

export function addClient(turn: Turn, group: Identity, user: Identity, client: string): void {
  record(turn, group, { user, clients: [...clientsVia(turn, group, user), client] });
}

/** Affiliates a caller for as long as its leg lives, and for good once that is answered. */
export function affiliateImplicitly(turn: Turn, leg: string, group: Identity, user: Identity, client = ''): void {
  addClient(turn, group, user, client);
  provisional(turn).set(leg, { leg, group, user, client });
}

export function confirmImplicit(turn: Turn, leg: string): void {
  provisional(turn).delete(leg);
}

export function rollBackImplicit(turn: Turn): void {
  for (const { leg, group, user, client } of provisional(turn).rows()) {
    if (legById(turn, leg)) continue;
    record(turn, group, { user, clients: clientsVia(turn, group, user).filter((other) => other !== client) });
    provisional(turn).delete(leg);
  }
}
