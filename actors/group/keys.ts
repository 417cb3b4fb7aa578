// When a group's key changes (TS 33.180 5.7). The key server derives and wraps the keys that are named here.
import { isEncrypted, talksEncrypted } from '../../shared/actor/encryption.ts';
import { isRecorded } from '../../shared/actor/recording.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { GroupKey, GroupKeyChanged, GroupKeys, KeySeed } from '../../shared/messages/group-keys.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import type { Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import type { Caller } from '../session/set-up.ts';
import { memberOf } from './document.ts';
import { recorderHolds, shareWithRecorder } from './recording-keys.ts';

const keys = cell<GroupKeys & { readonly group: Identity; readonly spareSince: number }>('keys');
/** The users who have been given the newest key. */
const holders = (turn: Turn): Table<{ readonly user: Identity }> => turn.table('key-holders');

/** Milliseconds for each member: to sign and send a message, and to encrypt the key to one whom the spare has not reached. */
const cost = { toSend: 5, toEncrypt: 30 };
/** A change by period is in no hurry, so it leaves this much more time for every listener to get the key. */
const periodLead = 5000;
/** A key that is due at once is dated up to this far back, which leaves earlier seconds than now for those that follow it. */
const maxBackdating = 60_000;
/** A key outlives its period by this much, so that a key server that is down for a while silences nobody. */
const expiryMargin = 24 * 3_600_000;
const maxListed = 3;

/** An encrypted group never has a call in the clear. */
export function requireProtection(
  turn: Turn,
  step: Steps,
  { target, content }: Pick<Caller, 'target' | 'content'>,
): void {
  if (!talksEncrypted(turn.directory, target)) return;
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
  const current = keys.get(turn)?.current;
  if (!current) return;
  if (!isEncrypted(turn.directory, group)) return forgetKeys(turn);
  const removed = holders(turn)
    .rows()
    .filter(({ user }) => !mayHoldKey(turn, group, user));
  for (const { user } of removed) holders(turn).delete(user);
  if (removed.length > 0) changeKey(turn, group, 'member-removed', removed[0]?.user);
  else if (isRecorded(turn, group)) shareWithRecorder(turn, current);
  else if (recorderHolds(turn, current[0])) changeKey(turn, group, 'recorder-removed');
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
  const lead = leadOf(turn, cause, before?.spareSince ?? turn.now);
  const earliest = Math.floor(turn.now / 1000) * 1000 + (lead > 0 ? lead : -maxBackdating);
  // Clients order keys by this time, so no two may share it.
  const activatesAt = Math.max(earliest, (before?.current[0]?.activatesAt ?? 0) + 1000);
  const { groupKeyPeriod } = turn.config.kms;
  const key = {
    ...(before?.spare ?? newSeed(turn)),
    activatesAt,
    expiresAt: activatesAt + groupKeyPeriod + expiryMargin,
  };
  const current = stillNeeded([key, ...(before?.current ?? [])], turn.now);
  shareWithRecorder(turn, isRecorded(turn, group) ? current : []);
  turn.setTimer('rekey', groupKeyPeriod);
  turn.emit({ type: 'group-key-changed', group, cause, user });
  return keys.set(turn, { group, current, spare: newSeed(turn), spareSince: turn.now });
}

/**
 * How long talkers wait before they take up a new key, in milliseconds on whole seconds: about as long as it takes to
 * reach every member. Under half a second they do not wait, and a listener holds speech that comes before its key.
 */
function leadOf(turn: Turn, cause: GroupKeyChanged['cause'], spareSince: number): number {
  if (cause === 'first') return 0;
  const members = holders(turn).size;
  const toReachAll = members * cost.toSend + Math.max(0, members * cost.toEncrypt - (turn.now - spareSince));
  return Math.round(toReachAll / 1000) * 1000 + turn.config.kms.groupKeyLead + (cause === 'period' ? periodLead : 0);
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
  shareWithRecorder(turn, []);
  turn.clearTimer('rekey');
  for (const { user } of holders(turn).rows()) holders(turn).delete(user);
}
