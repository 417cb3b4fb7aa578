// A group's keys, wrapped for this user once and then given to each of its clients that subscribes.
import type { User } from '../../shared/actor/directory.ts';
import { isEncrypted } from '../../shared/actor/encryption.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Markup } from '../../shared/bodies/xml.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { keyOrderTopic, type WrappedKeys } from '../../shared/messages/group-keys.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { xcapRootOf } from '../../shared/xcap/documents.ts';
import { type KeyPayload, keySignerAt, writeKeyPayloads } from '../../shared/xcap/group-keys.ts';
import { type WatchedGroup, watchedGroups } from './watched-groups.ts';

/** A client refuses a message whose timestamp is 5 minutes from its clock, so an older one is signed again. */
const messageLifetime = 120_000;
const reorderDelay = 5000;

/** The group, and the patches that it is part of. */
export function groupsKeyedWith(turn: Turn, group: Identity): Identity[] {
  return [group, ...(watchedGroups(turn).get(group)?.patches ?? [])];
}

/** Changes whenever the element does. Empty if the user may not read it. */
export function keysVersion(turn: Turn, group: Identity): string {
  if (watchedGroups(turn).get(group)?.etag === undefined) return '';
  return `keys ${keyedRows(turn, group)
    .map(({ keys }) => keys?.current[0]?.id)
    .join()}`;
}

/** Undefined until the key server has wrapped every key, for which it is asked. */
export function keysElement(turn: Turn, user: Identity, group: Identity): Markup | undefined {
  const rows = keyedRows(turn, group).map((row) => ({ row, group: row.group, keys: payloadsOf(turn, row) }));
  const ready = rows.flatMap(({ group, keys }) => (keys ? { group, keys } : []));
  for (const { row, keys } of rows) if (!keys && !row.ordered) order(turn, user, row);
  if (ready.length < rows.length) return undefined;
  const own = ready.find((one) => one.group === group)?.keys ?? [];
  return writeKeyPayloads({ own, regrouped: ready.filter((one) => one.group !== group) });
}

/** Returns the tags of the subscriptions that may have waited for them. With no message, the order has timed out. */
export function storeWrappedKeys(turn: Turn, group: string, messages?: WrappedKeys['messages']): readonly string[] {
  const row = watchedGroups(turn).get(group);
  if (!row) return [];
  turn.clearTimer('key-order', group);
  row.ordered = undefined;
  if (messages) row.wrapped = { at: turn.now, messages };
  return row.subscriptions;
}

/** One of the user's devices is lost, so every group whose key it may hold needs a new one. */
export function reportKeysExposed(turn: Turn, user: User): void {
  const own = turn.directory.groupsOf(user);
  for (const group of new Set([...own, ...own.flatMap((id) => turn.directory.temporaryGroupsOf(id))])) {
    if (isEncrypted(turn.directory, group))
      turn.send(addressOf('group', group), { type: 'keys-exposed', group, user: user.id });
  }
}

function keyedRows(turn: Turn, group: Identity): WatchedGroup[] {
  return groupsKeyedWith(turn, group)
    .flatMap((id) => watchedGroups(turn).get(id) ?? [])
    .filter(({ keys }) => keys);
}

function payloadsOf(turn: Turn, { keys, wrapped }: WatchedGroup): KeyPayload[] | undefined {
  if (!keys || !wrapped || turn.now - wrapped.at > messageLifetime) return undefined;
  const payloads = keys.current.flatMap(({ id, activatesAt }) => {
    const mikey = wrapped.messages.find((message) => message.id === id)?.mikey;
    return mikey ? { id: String(id), activatesAt, mikey: Buffer.from(mikey, 'base64') } : [];
  });
  return payloads.length === keys.current.length ? payloads : undefined;
}

function order(turn: Turn, user: Identity, row: WatchedGroup): void {
  row.ordered = true;
  turn.setTimer('key-order', reorderDelay, row.group);
  turn.publish(keyOrderTopic, { ...row.keys, user, group: row.group, signer: keySignerAt(xcapRootOf(turn.config)) });
}
