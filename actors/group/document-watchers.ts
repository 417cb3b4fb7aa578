import type { Group } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { WatchDocument } from '../../shared/messages/group.ts';
import type { KeysExposed } from '../../shared/messages/group-keys.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { entityTagOf } from '../../shared/xcap/documents.ts';
import { groupDocument, mayReadGroup } from '../../shared/xcap/group.ts';
import { cell } from '../procedure/cell.ts';
import { keysFor, onKeyPeriod, replaceExposedKey, reviewKeys } from './keys.ts';

interface Watcher {
  readonly user: Identity;
  readonly withKeys?: boolean;
}

/** Users with an xcap-diff subscription to this group's document, members or not. Their actors hold the dialogs. */
const watchers = (turn: Turn): Table<Watcher> => turn.table('document-watchers');

/** Spares a large group from writing its document for each of its members as they subscribe. */
const lastTag = cell<{ readonly etag: string; readonly at: number }>('document-tag');
/** A new configuration changes the document too, and no message announces that. */
const tagLifetime = 60_000;

export function onWatchDocument(turn: Turn, { group, user, watching, withKeys }: WatchDocument): void {
  if (watching) {
    tell(turn, group, watchers(turn).set(user, { user, withKeys }));
    return;
  }
  watchers(turn).delete(user);
  if (watchers(turn).size === 0) lastTag.clear(turn);
}

export function notifyDocumentWatchers(turn: Turn, id: Identity): void {
  lastTag.clear(turn);
  reviewKeys(turn, id);
  for (const watcher of watchers(turn).rows()) tell(turn, id, watcher);
}

export function onKeysExposed(turn: Turn, { group, user }: KeysExposed): void {
  if (replaceExposedKey(turn, group, user)) announceKey(turn, group);
}

export function onRekeyTimer(turn: Turn): void {
  const group = onKeyPeriod(
    turn,
    watchers(turn)
      .rows()
      .some(({ withKeys }) => withKeys),
  );
  if (group) announceKey(turn, group);
}

function announceKey(turn: Turn, id: Identity): void {
  for (const watcher of watchers(turn).rows()) if (watcher.withKeys) tell(turn, id, watcher);
}

function tell(turn: Turn, id: Identity, { user, withKeys }: Watcher): void {
  const group = turn.directory.group(id);
  const etag = group && mayReadGroup(turn.directory, group, user) ? currentTag(turn, group) : undefined;
  const keying = withKeys && { keys: keysFor(turn, id, user), patches: turn.directory.temporaryGroupsOf(id) };
  turn.send(addressOf('user', user), { type: 'group-document', group: id, user, etag, ...keying });
}

function currentTag(turn: Turn, group: Group): string {
  const last = lastTag.get(turn);
  if (last && turn.now - last.at < tagLifetime) return last.etag;
  return lastTag.set(turn, { etag: entityTagOf(groupDocument(turn, group)), at: turn.now }).etag;
}
