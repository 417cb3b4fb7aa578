import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { GroupDocument } from '../../shared/messages/group.ts';
import type { GroupKeys, WrappedKeys } from '../../shared/messages/group-keys.ts';
import type { Identity } from '../../shared/sip/identity.ts';

/** A group whose actor reports its document to this user. */
export interface WatchedGroup {
  readonly group: Identity;
  /** The tags of the subscriptions that select it. */
  subscriptions: readonly string[];
  /** The group has yet to report. */
  awaited?: boolean;
  /** Absent: there is no document that this user may read. */
  etag?: string;
  /** A subscription has selected its keys. This then holds for as long as the row. */
  withKeys?: boolean;
  keys?: GroupKeys;
  patches?: readonly Identity[];
  /** The key server's last answer, and whether another is awaited. */
  wrapped?: { readonly at: number; readonly messages: WrappedKeys['messages'] };
  ordered?: boolean;
}

export const watchedGroups = (turn: Turn): Table<WatchedGroup> => turn.table('watched-groups');

/** Makes these the groups of one subscription, each with whether its keys are wanted. With `again`, each is asked anew, in case its actor has lost its state. */
export function watchGroups(
  turn: Turn,
  user: Identity,
  tag: string,
  groups: ReadonlyMap<Identity, boolean>,
  again = false,
): void {
  for (const row of watchedGroups(turn).rows()) {
    if (groups.has(row.group) || !row.subscriptions.includes(tag)) continue;
    row.subscriptions = row.subscriptions.filter((other) => other !== tag);
    if (row.subscriptions.length > 0) continue;
    watchedGroups(turn).delete(row.group);
    turn.clearTimer('key-order', row.group);
    ask(turn, row.group, user, false);
  }
  for (const [group, withKeys] of groups) {
    const known = watchedGroups(turn).get(group);
    const row = known ?? watchedGroups(turn).set(group, { group, subscriptions: [] });
    if (!row.subscriptions.includes(tag)) row.subscriptions = [...row.subscriptions, tag];
    if (known && !again && (known.withKeys || !withKeys)) continue;
    if (withKeys) row.withKeys = true;
    row.awaited = true;
    ask(turn, group, user, true, row.withKeys);
  }
}

/** Returns the tags of the subscriptions that it concerns. */
export function storeGroupDocument(turn: Turn, { group, user, etag, keys, patches }: GroupDocument): readonly string[] {
  const row = watchedGroups(turn).get(group);
  if (row && row.keys?.current[0]?.id !== keys?.current[0]?.id) row.ordered = undefined;
  if (row) Object.assign(row, { etag, keys, patches, awaited: undefined });
  else ask(turn, group, user, false);
  return row?.subscriptions ?? [];
}

function ask(turn: Turn, group: Identity, user: Identity, watching: boolean, withKeys?: boolean): void {
  turn.send(addressOf('group', group), { type: 'watch-document', group, user, watching, withKeys });
}
