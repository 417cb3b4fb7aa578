import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { ShortMessage } from '../../shared/messages/short-data.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';

/** A message or a receipt for the inbox's user. A delivered message stays, so that its receipts can be matched to it. */
export interface Entry {
  /** Its number, counting up. */
  readonly key: string;
  readonly user: Identity;
  readonly storedAt: number;
  /** Absent for a receipt. */
  readonly message?: ShortMessage;
  readonly content: SipContent;
  /** No client has accepted it yet. */
  waiting: boolean;
  /** How far the message is known to have got. */
  progress?: 'delivered' | 'read';
  /** The dispositions that its sender has been told of. */
  reported?: readonly string[];
}

export const entries = (turn: Turn): Table<Entry> => turn.table<Entry>('entries');

export function oldestFirst(turn: Turn): Entry[] {
  return entries(turn)
    .rows()
    .sort((one, other) => Number(one.key) - Number(other.key));
}
