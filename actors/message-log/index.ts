import type { Actor, Table, Turn } from '../../shared/actor/turn.ts';
import type { ListMessages, LoggedMessage, LogMessage, LogQuestion } from '../../shared/messages/short-data.ts';
import { defineActor } from '../procedure/actor.ts';
import { cell } from '../procedure/cell.ts';

const maxMessages = 5000;
const maxReadersNamed = 20;

/** By sequence number. Those from `first` up to, but not including, `next` exist. */
const messages = (turn: Turn): Table<LoggedMessage> => turn.table('messages');
const range = cell<{ first: number; next: number }>('range');
/** The newest message of each ID. */
const sequences = (turn: Turn): Table<{ readonly sequence: number }> => turn.table('sequences');

function messageWithId(turn: Turn, id: string): LoggedMessage | undefined {
  return messages(turn).get(String(sequences(turn).get(id)?.sequence));
}

/** The recent text messages of the whole platform, with how far each has got. No delivery depends on it. */
export const messageLogActor: Actor = defineActor<'message-log'>({
  messages: {
    'log-message': append,
    'log-delivery': noteDelivery,
    'restore-row': (turn, { row }) => void add(turn, row),
  },
  timers: { expiry: trim },
  questions: { 'list-messages': list },
});

function append(turn: Turn, { message, recipients }: Extract<LogMessage, { type: 'log-message' }>): void {
  const { id, from, to, toGroup, text, by } = message;
  if (add(turn, { ...message, recipients, delivered: 0, read: 0, undelivered: 0, readBy: [] }))
    turn.emit({ type: 'message', user: from, ...(toGroup ? { group: to } : { callee: to }), message: id, text, by });
}

/** False if the log has it already. */
function add(turn: Turn, message: Omit<LoggedMessage, 'sequence'>): boolean {
  const { id, from, to, text } = message;
  const known = messageWithId(turn, id);
  if (known?.from === from && known.to === to && known.text === text) return false;
  const numbers = range.get(turn) ?? range.set(turn, { first: 0, next: 0 });
  const sequence = numbers.next++;
  messages(turn).set(String(sequence), { ...message, sequence });
  sequences(turn).set(id, { sequence });
  trim(turn);
  return true;
}

function noteDelivery(turn: Turn, { id, user, delivery }: Extract<LogMessage, { type: 'log-delivery' }>): void {
  const known = messageWithId(turn, id);
  if (!known) return;
  const readBy = delivery === 'read' ? [...known.readBy, user].slice(0, maxReadersNamed) : known.readBy;
  const count = Math.min(known[delivery] + 1, known.recipients);
  messages(turn).set(String(known.sequence), { ...known, [delivery]: count, readBy });
  const group = known.toGroup ? known.to : undefined;
  turn.emit({ type: 'message-delivery', user, callee: known.from, group, message: id, delivery });
}

/** A message is listed for twice as long as it may wait, so that operators see it if it has not been delivered. */
function trim(turn: Turn): void {
  const numbers = range.get(turn);
  for (; numbers && numbers.first < numbers.next; numbers.first++) {
    const oldest = messages(turn).get(String(numbers.first));
    const left = (oldest?.at ?? 0) + 2 * turn.config.messages.keep - turn.now;
    if (left > 0 && messages(turn).size <= maxMessages) return turn.setTimer('expiry', left);
    messages(turn).delete(String(numbers.first));
    if (oldest && sequences(turn).get(oldest.id)?.sequence === numbers.first) sequences(turn).delete(oldest.id);
  }
  range.clear(turn);
}

function list(turn: Turn, { before = Infinity, limit, user, groups }: ListMessages): LogQuestion[1] {
  const { first = 0, next = 0 } = range.get(turn) ?? {};
  const items: LoggedMessage[] = [];
  for (let sequence = Math.min(before, next) - 1; sequence >= first; sequence--) {
    if (items.length === limit) return { items, next: sequence + 1 };
    const message = messages(turn).get(String(sequence));
    if (!message || (user && message.from !== user && message.to !== user)) continue;
    if (!groups || groups.includes(message.to)) items.push(message);
  }
  return { items };
}
