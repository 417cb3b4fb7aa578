import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { FindConsoles } from '../../shared/messages/group.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { Row } from './affiliations.ts';
import { dispatcherOf, documentOf, memberOf } from './document.ts';

/** The consoles that are responsible for this group or, in a temporary group, for a constituent. */
export const standbys = (turn: Turn): Table<Row> => turn.table<Row>('standby');

export function storeStandby(turn: Turn, row: Row): void {
  const key = `${row.via} ${row.user}`;
  if (row.clients.length > 0) standbys(turn).set(key, row);
  else standbys(turn).delete(key);
}

export function shareStandby(turn: Turn, row: Row): void {
  for (const group of turn.directory.temporaryGroupsOf(row.via))
    turn.send(addressOf('group', group), { type: 'standby', group, ...row });
}

export function onFindConsoles(turn: Turn, { replyTo }: FindConsoles): void {
  const group = documentOf(turn);
  const consoles = standbys(turn)
    .rows()
    .filter(({ user }) => group && (memberOf(turn, group, user) ?? dispatcherOf(turn, group, user)))
    .map(({ user, clients }) => ({ user, clients }));
  turn.send(replyTo, { type: 'consoles-found', consoles });
}

export function isOnStandby(turn: Turn, user: Identity, client = ''): boolean {
  const group = standbys(turn).size > 0 ? documentOf(turn) : undefined;
  const vias = group ? [group.id, ...group.constituents] : [];
  return vias.some((via) => standbys(turn).get(`${via} ${user}`)?.clients.includes(client));
}
