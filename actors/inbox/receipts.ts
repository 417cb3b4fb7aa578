import type { Turn } from '../../shared/actor/turn.ts';
import type { Disposition } from '../../shared/bodies/sds-signalling.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Delivery } from '../../shared/messages/short-data.ts';
import type { OpaquePart } from '../../shared/sip-content/content.ts';
import { binaryParts, shortDataContent } from '../../shared/sip-content/short-data.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { inboxOf, messageLog } from '../request/short-data.ts';
import type { Entry } from './entries.ts';

function log(turn: Turn, { message, user }: Entry, delivery: Delivery): void {
  if (message) turn.send(messageLog(turn), { type: 'log-delivery', id: message.id, user, delivery });
}

/** Tells the log of each stage once. A message that has been read has been delivered. */
export function noteProgress(turn: Turn, entry: Entry, progress: 'delivered' | 'read'): void {
  if (entry.progress === progress || entry.progress === 'read') return;
  if (!entry.progress) log(turn, entry, 'delivered');
  if (progress === 'read') log(turn, entry, 'read');
  entry.progress = progress;
}

/** Sends each disposition once. That of a personal message waits for its sender, as the message did for its recipient. */
export function tellSender(turn: Turn, entry: Entry, disposition: Disposition, given?: readonly OpaquePart[]): void {
  const { message, user, reported = [] } = entry;
  if (!message || reported.includes(disposition) || message.from === serviceIdentity(turn.config.domain)) return;
  entry.reported = [...reported, disposition];
  const { id, conversation, from, to, toGroup } = message;
  const parts =
    given ?? binaryParts({ type: 'notification', disposition, id, conversation, at: turn.now, sender: user });
  if (!toGroup) return turn.send(inboxOf(from), { type: 'store-receipt', user: from, from: user, parts });
  const content = shortDataContent({ requestUri: from, callingUser: user, callingGroup: to }, parts);
  turn.send(addressOf('user', from), { type: 'request', target: from, content });
}

export function reportUndelivered(turn: Turn, entry: Entry): void {
  log(turn, entry, 'undelivered');
  if (entry.message?.receipts) tellSender(turn, entry, 'undelivered');
}
