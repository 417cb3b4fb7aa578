import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { RequestOutcome } from '../../shared/messages/request.ts';
import type { Submission } from '../../shared/messages/short-data.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { refusal } from '../procedure/refusals.ts';
import { copyFor, type Recipient } from '../request/short-data.ts';
import { entries, type Entry, oldestFirst } from './entries.ts';
import { noteProgress, reportUndelivered } from './receipts.ts';

const maxEntries = 100;
/** TDP1 of TS 24.282 annex F. */
export const retryPause = 60_000;

export function storeMessage(turn: Turn, recipient: Recipient, submission: Submission): void {
  const { message } = submission;
  // A client that got no response sends its message again.
  const isRepeat = ({ message: known }: Entry): boolean =>
    known?.id === message.id && known.from === message.from && known.to === message.to && known.text === message.text;
  if (entries(turn).rows().some(isRepeat)) return;
  store(turn, { user: recipient.user, message, content: copyFor(recipient, submission) });
}

export function store(turn: Turn, fields: Pick<Entry, 'user' | 'content'> & Partial<Entry>): void {
  const earlier = oldestFirst(turn);
  if (earlier.length >= maxEntries) makeRoom(turn, earlier);
  const key = String(Number(earlier.at(-1)?.key ?? 0) + 1);
  send(turn, entries(turn).set(key, { storedAt: turn.now, waiting: true, ...fields, key }));
}

/** What has been delivered goes first, then receipts, then group messages, and a personal message last. */
function makeRoom(turn: Turn, all: readonly Entry[]): void {
  const rank = ({ waiting, message }: Entry): number => (!waiting ? 0 : !message ? 1 : message.toGroup ? 2 : 3);
  const [least] = all.toSorted((one, other) => rank(one) - rank(other));
  if (least?.waiting) turn.limitReached('inbox');
  if (least) discard(turn, least);
}

export function discard(turn: Turn, entry: Entry): void {
  entries(turn).delete(entry.key);
  if (entry.waiting && !entry.progress) reportUndelivered(turn, entry);
}

function send(turn: Turn, { user, content, waiting }: Entry): void {
  if (waiting) turn.send(addressOf('user', user), { type: 'request', target: user, content, replyTo: turn.self });
}

export function sendWaiting(turn: Turn): void {
  turn.clearTimer('TDP1');
  for (const entry of oldestFirst(turn)) send(turn, entry);
}

/** A client that is out of reach is tried again after TDP1. One that refuses, or none at all, waits for a registration. */
export function onDeliveryOutcome(turn: Turn, { request, status, content }: RequestOutcome): void {
  const entry = oldestFirst(turn).find((one) => one.waiting && isSame(one.content, request.content));
  if (!entry) return;
  if (status < 300) return onAccepted(turn, entry);
  const isOff = content?.warnings?.[0]?.text === refusal.notRegistered.content?.warnings?.[0]?.text;
  if (!isOff && (status >= 500 || [408, 480, 486].includes(status))) turn.setTimer('TDP1', retryPause);
}

export function isSame(one: SipContent, other: SipContent): boolean {
  return one.parts?.every(({ bytes }, at) => bytes === other.parts?.[at]?.bytes) ?? false;
}

function onAccepted(turn: Turn, entry: Entry): void {
  if (!entry.message) return entries(turn).delete(entry.key);
  entry.waiting = false;
  noteProgress(turn, entry, 'delivered');
}

export function entryOf(turn: Turn, id: string, sender?: Identity): Entry | undefined {
  return oldestFirst(turn).findLast(({ message }) => message?.id === id && (sender ?? message.from) === message.from);
}
