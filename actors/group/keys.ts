// When a group's key changes (TS 33.180 5.7). The key server derives and wraps the keys that are named here.
import { isEncrypted } from '../../shared/actor/encryption.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { GroupKey, GroupKeyChanged, GroupKeys, KeySeed } from '../../shared/messages/group-keys.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import type { Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import type { Caller } from '../session/set-up.ts';
import { memberOf } from './document.ts';

const keys = cell<GroupKeys & { readonly group: Identity; readonly spareSince: number }>('keys');
/** The users who have been given the newest key. */
const holders = (turn: Turn): Table<{ readonly user: Identity }> => turn.table('key-holders');

/**
 * Milliseconds. A talker takes up a new key only when every listener should have it: after `least`, plus the time to sign
 * and send a message to each member, plus the time to encrypt the key to those whom the spare has not reached yet.
 */
const lead = { least: 1000, toSend: 5, toEncrypt: 30 };
/** A key outlives its period by this much, so that a key server that is down for a while silences nobody. */
const expiryMargin = 24 * 3_600_000;
const maxListed = 3;

/** An encrypted group never has a call in the clear. */
export function requireProtection(
  turn: Turn,
  step: Steps,
  { target, content }: Pick<Caller, 'target' | 'content'>,
): void {
  if (!isEncrypted(turn.directory, target)) return;
  step.require('encrypted speech', content.sdp?.audio?.secure, refusal.groupIsEncrypted);
}

function mayHoldKey(turn: Turn, id: Identity, user: Identity): boolean {
  const group = turn.directory.group(id);
  return !!group && !group.disabled && !partnerOf(turn, user) && memberOf(turn, group, user) !== undefined;
}

/** Undefined if the group is not encrypted, or the user is not entitled. The first user to ask makes the first key. */
export function keysFor(turn: Turn, group: Identity, user: Identity): GroupKeys | undefined {
  if (!isEncrypted(turn.directory, group) || !mayHoldKey(turn, group, user)) return undefined;
  const { current, spare } = keys.get(turn) ?? changeKey(turn, group, 'first');
  if (!holders(turn).has(user)) holders(turn).set(user, { user });
  return { current: stillNeeded(current, turn.now), spare };
}

/** After a directory change: a key that somebody holds who is no longer entitled is replaced. */
export function reviewKeys(turn: Turn, group: Identity): void {
  if (!keys.get(turn)) return;
  if (!isEncrypted(turn.directory, group)) return forgetKeys(turn);
  const removed = holders(turn)
    .rows()
    .filter(({ user }) => !mayHoldKey(turn, group, user));
  for (const { user } of removed) holders(turn).delete(user);
  if (removed.length > 0) changeKey(turn, group, 'member-removed', removed[0]?.user);
}

/** True if the user held the key, which is then replaced. */
export function replaceExposedKey(turn: Turn, group: Identity, user: Identity): boolean {
  const held = holders(turn).has(user);
  if (held) changeKey(turn, group, 'device-lost', user);
  return held;
}

/** Returns the group if it has a new key. A key that nobody subscribes to is dropped instead. */
export function onKeyPeriod(turn: Turn, isWatched: boolean): Identity | undefined {
  const group = keys.get(turn)?.group;
  if (!group || !isWatched) return void forgetKeys(turn);
  changeKey(turn, group, 'period');
  return group;
}

function changeKey(turn: Turn, group: Identity, cause: GroupKeyChanged['cause'], user?: Identity): GroupKeys {
  const before = keys.get(turn);
  const members = holders(turn).size;
  const unprepared = Math.max(0, members * lead.toEncrypt - (turn.now - (before?.spareSince ?? turn.now)));
  const earliest = Math.ceil((turn.now + lead.least + members * lead.toSend + unprepared) / 1000) * 1000;
  // Clients order keys by this time, so no two may share it.
  const activatesAt = Math.max(earliest, (before?.current[0]?.activatesAt ?? 0) + 1000);
  const { groupKeyPeriod } = turn.config.kms;
  const key = {
    ...(before?.spare ?? newSeed(turn)),
    activatesAt,
    expiresAt: activatesAt + groupKeyPeriod + expiryMargin,
  };
  const current = stillNeeded([key, ...(before?.current ?? [])], turn.now);
  turn.setTimer('rekey', groupKeyPeriod);
  turn.emit({ type: 'group-key-changed', group, cause, user });
  return keys.set(turn, { group, current, spare: newSeed(turn), spareSince: turn.now });
}

/** The newest keys that are not yet active, and the one in use. */
function stillNeeded(current: readonly GroupKey[], now: number): GroupKey[] {
  const waiting = current.filter(({ activatesAt }) => activatesAt > now);
  return [...waiting.slice(0, maxListed - 1), ...current.slice(waiting.length, waiting.length + 1)];
}

/** A GMK-ID has 28 random bits, under the purpose tag 0. */
function newSeed(turn: Turn): KeySeed {
  return { id: parseInt(turn.random().slice(0, 7), 16), seed: turn.random() + turn.random() };
}

function forgetKeys(turn: Turn): void {
  keys.clear(turn);
  turn.clearTimer('rekey');
  for (const { user } of holders(turn).rows()) holders(turn).delete(user);
}
