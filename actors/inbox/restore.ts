// An inbox's part in a backup, and in the restart of an embedded platform.
import type { Turn } from '../../shared/actor/turn.ts';
import type { InboxRow } from '../../shared/messages/short-data.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { callBacks, maxCallBacks } from './call-backs.ts';
import { isSame, store } from './delivery.ts';
import { entries, oldestFirst } from './entries.ts';
import { reportUndelivered } from './receipts.ts';

/** Keeps an answer well below the bus's size limit. */
const entriesInAnswer = 20;

export function readInbox(turn: Turn, { after }: { readonly after: number }): InboxRow[] {
  const requests = after === 0 ? callBacks(turn).rows() : [];
  const later = oldestFirst(turn).filter(({ key }) => Number(key) > after);
  return [
    ...requests.map((row) => ({ kind: 'call-back', row: { ...row } }) as const),
    ...later.slice(0, entriesInAnswer).map((row) => ({ kind: 'entry', row: { ...row } }) as const),
  ];
}

export function restoreRow(turn: Turn, { kind, row }: InboxRow): void {
  // The directory may have changed while the platform was stopped.
  const hasOwner = row.user === serviceIdentity(turn.config.domain) || !!turn.directory.user(row.user);
  const isCurrent = hasOwner && (kind === 'entry' ? row.storedAt : row.at) > turn.now - turn.config.messages.keep;
  if (kind === 'call-back') {
    const { user: callee, from } = row;
    if (callBacks(turn).has(from)) return;
    if (isCurrent && callBacks(turn).size < maxCallBacks) callBacks(turn).set(from, { ...row });
    else turn.emit({ type: 'call-back-closed', user: from, callee, outcome: 'expired' });
    return;
  }
  const known = entries(turn).rows();
  if (known.some(({ storedAt, content }) => storedAt === row.storedAt && isSame(content, row.content))) return;
  if (isCurrent) store(turn, row);
  else if (row.waiting && !row.progress) reportUndelivered(turn, { ...row });
}
