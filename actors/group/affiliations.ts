import type { Group } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Affiliation, ConstituentState } from '../../shared/messages/group.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { legById, session } from '../session/session.ts';
import { identity } from './document.ts';

/** `via` is the group that the user affiliated to: this one, or one of its constituents. */
export interface Row extends Affiliation {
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
export function affiliatedUsers(turn: Turn): Row[] {
  const users = new Map<Identity, Row>();
  for (const row of affiliations(turn).rows()) {
    const known = users.get(row.user);
    users.set(row.user, known ? { ...known, clients: [...new Set([...known.clients, ...row.clients])] } : row);
  }
  return [...users.values()];
}

/**
 * Each client once, though it may be affiliated to several constituents: with `preferred`, if that is one of them. A
 * client of any constituent in `leaveOut` is left out.
 */
export function distinctClients(rows: readonly Row[], leaveOut: readonly Identity[] = [], preferred?: Identity): Row[] {
  const rank = ({ via }: Row): number => (leaveOut.includes(via) ? 0 : via === preferred ? 1 : 2);
  const seen = new Map<Identity, readonly string[]>();
  return rows
    .toSorted((one, other) => rank(one) - rank(other))
    .flatMap((row) => {
      const before = seen.get(row.user) ?? [];
      const clients = row.clients.filter((client) => !before.includes(client));
      seen.set(row.user, [...before, ...clients]);
      return rank(row) > 0 && clients.length > 0 ? [{ ...row, clients }] : [];
    });
}

export function store(turn: Turn, via: Identity, { user, clients }: Affiliation): void {
  if (clients.length > 0) affiliations(turn).set(`${via} ${user}`, { via, user, clients });
  else affiliations(turn).delete(`${via} ${user}`);
}

/** Stores an affiliation. One to this group itself is shared with the temporary groups that it is part of. */
export function record(turn: Turn, group: Identity, affiliation: Affiliation, returned?: string): void {
  if (group !== identity.get(turn)?.id) return store(turn, group, affiliation);
  const { user, clients } = affiliation;
  const [was, is] = [clientsVia(turn, group, user).length > 0, clients.length > 0];
  if (was !== is) turn.emit({ type: is ? 'affiliated' : 'deaffiliated', user, group });
  store(turn, group, affiliation);
  shareWithTemporaryGroups(turn, group, [{ user, clients }], { returned });
}

export function shareWithTemporaryGroups(
  turn: Turn,
  constituent: Identity,
  changed: readonly Affiliation[],
  more: Pick<ConstituentState, 'returned' | 'leftOver'> = {},
): void {
  for (const group of turn.directory.temporaryGroupsOf(constituent)) {
    const running = session.get(turn);
    const call =
      running?.rules.mode === 'controlling'
        ? {
            initiator: running.invitation.info?.callingUser ?? running.initiator,
            privacy: running.invitation.privacy,
            codec: running.codec,
            encrypted: running.rules.encrypted,
          }
        : undefined;
    const state = { type: 'constituent-state', group, constituent, inCall: !!running, call, ...more } as const;
    for (let start = 0; start === 0 || start < changed.length; start += affiliationsInMessage) {
      turn.send(addressOf('group', group), {
        ...state,
        affiliations: changed.slice(start, start + affiliationsInMessage),
      });
    }
  }
}

/** For the subscriptions that a partner system may have to its user's affiliation. */
export function reportToPartner(turn: Turn, group: Identity, user: Identity): void {
  const affiliated = clientsVia(turn, group, user).length > 0;
  turn.send(addressOf('partner', user), { type: 'affiliation-status', group, user, affiliated });
}

export function addClient(turn: Turn, group: Identity, user: Identity, client: string): void {
  record(turn, group, { user, clients: [...clientsVia(turn, group, user), client] });
}

/** Affiliates a caller. The affiliation is undone if its leg ends before it is answered. */
export function affiliateImplicitly(turn: Turn, leg: string, group: Identity, user: Identity, client = ''): void {
  addClient(turn, group, user, client);
  provisional(turn).set(leg, { leg, group, user, client });
}

/** Returns the affiliation that this leg has made, if it made one. */
export function confirmImplicit(turn: Turn, leg: string): Row | undefined {
  const made = provisional(turn).get(leg);
  provisional(turn).delete(leg);
  return made && { via: made.group, user: made.user, clients: [made.client] };
}

export function rollBackImplicit(turn: Turn): void {
  for (const { leg, group, user, client } of provisional(turn).rows()) {
    if (legById(turn, leg)) continue;
    record(turn, group, { user, clients: clientsVia(turn, group, user).filter((other) => other !== client) });
    provisional(turn).delete(leg);
  }
}
