import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { InboxEntry } from '../../shared/messages/short-data.ts';

export type Entry = InboxEntry;

export const entries = (turn: Turn): Table<Entry> => turn.table<Entry>('entries');

export function oldestFirst(turn: Turn): Entry[] {
  return entries(turn)
    .rows()
    .sort((one, other) => Number(one.key) - Number(other.key));
}
