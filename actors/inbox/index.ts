import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { InboxMessage } from '../../shared/messages/short-data.ts';
import { shortDataContent } from '../../shared/sip-content/short-data.ts';
import { respond } from '../dialog/usage.ts';
import { defineActor } from '../procedure/actor.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { shortDataRefusal } from '../request/short-data.ts';
import { callBacks, closeCallBack, queueCallBack, queueOf } from './call-backs.ts';
import { discard, entryOf, onDeliveryOutcome, retryPause, sendWaiting, store, storeMessage } from './delivery.ts';
import { entries } from './entries.ts';
import { noteProgress, tellSender } from './receipts.ts';
import { readInbox, restoreRow } from './restore.ts';

const handle = defineActor<'inbox'>({
  messages: {
    'store-message': (turn, message) => storeMessage(turn, message, message),
    'store-receipt': (turn, { user, from, parts }) =>
      store(turn, { user, content: shortDataContent({ requestUri: user, callingUser: from }, parts) }),
    'client-available': sendWaiting,
    'request-outcome': onDeliveryOutcome,
    disposition: (turn, message) =>
      respond(turn, message.transaction, attempt(() => onDisposition(turn, message)) ?? { status: 202 }),
    'queue-call-back': (turn, { user, callBack }) => queueCallBack(turn, user, callBack),
    'close-call-back': closeCallBack,
    'restore-row': restoreRow,
    'user-removed': (turn) => expire(turn, Infinity),
  },
  // Every turn begins by discarding what has expired.
  timers: { TDP1: sendWaiting, expiry: () => undefined },
  questions: {
    'mark-read': (turn, { id }) => markRead(turn, id),
    'dismiss-call-back': (turn, question) => closeCallBack(turn, { ...question, outcome: 'dismissed' }),
    'read-inbox': readInbox,
    'list-call-backs': (turn) => queueOf(turn).map(({ from, urgency, at }) => ({ from, urgency, at })),
  },
});

/** What waits for one user, whether or not they are registered: messages, receipts and requests to call back. */
export const inboxActor: Actor = (turn, message) => {
  const { keep } = turn.config.messages;
  expire(turn, turn.now - keep);
  const before = oldestTime(turn);
  handle(turn, message);
  const oldest = oldestTime(turn);
  turn.list('inboxes', oldest !== Infinity);
  if (oldest === Infinity) for (const timer of ['expiry', 'TDP1'] as const) turn.clearTimer(timer);
  else if (oldest !== before || message.type === 'timer') turn.setTimer('expiry', oldest + keep - turn.now);
};

function oldestTime(turn: Turn): number {
  const times = [
    ...entries(turn)
      .rows()
      .map(({ storedAt }) => storedAt),
    ...callBacks(turn)
      .rows()
      .map(({ at }) => at),
  ];
  return Math.min(...times);
}

function expire(turn: Turn, until: number): void {
  for (const entry of entries(turn).rows()) if (entry.storedAt <= until) discard(turn, entry);
  for (const row of callBacks(turn).rows()) if (row.at <= until) closeCallBack(turn, { ...row, outcome: 'expired' });
}

const onDisposition = procedure(
  '24.282 12.2.3',
  (turn, step: Steps, { id, sender, disposition, parts }: Extract<InboxMessage, { type: 'disposition' }>): void => {
    const entry = entryOf(turn, id, sender);
    step.require('matches a message', entry, shortDataRefusal.unknownMessage);
    if (disposition === 'undelivered') {
      return step.run('send it again after TDP1', () => {
        entry.waiting = true;
        turn.setTimer('TDP1', retryPause);
      });
    }
    if (disposition !== 'prevented') noteProgress(turn, entry, disposition === 'delivered' ? 'delivered' : 'read');
    step.run('tell the sender', () => tellSender(turn, entry, disposition, parts));
  },
);

function markRead(turn: Turn, id: string): boolean {
  const entry = entryOf(turn, id);
  if (!entry || entry.progress === 'read') return !!entry;
  const asked = entry.message?.receipts;
  const owesDelivered = asked !== undefined && asked !== 'read' && !entry.reported?.includes('delivered');
  if (asked === 'read' || asked === 'delivery-and-read')
    tellSender(turn, entry, owesDelivered ? 'delivered-and-read' : 'read');
  else if (owesDelivered) tellSender(turn, entry, 'delivered');
  entry.waiting = false;
  noteProgress(turn, entry, 'read');
  return true;
}
