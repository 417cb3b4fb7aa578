import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { RelayedRequest, RequestOutcome } from '../../shared/messages/request.ts';
import { hasIndications } from '../policy/priority.ts';

/** A notice on its way to one client or partner. A newer one about the same thing replaces it. */
interface Delivery {
  readonly request: RelayedRequest;
  attempts: number;
}

type Send = (turn: Turn, request: RelayedRequest) => void;

const deliveries = (turn: Turn): Table<Delivery> => turn.table('notices');

const maxAttempts = 5;
const firstDelay = 2000;
const longestDelay = 60_000;

/** A server's MESSAGE about an alert or a group's emergency, whose sender does not wait for the outcome. */
export function isNotice({ replyTo, content: { info } }: RelayedRequest): boolean {
  return replyTo === undefined && hasIndications(info) && !info?.alertReceived;
}

/** Sends a notice to one recipient, and again after a failure that may pass. */
export function deliverNotice(turn: Turn, notice: RelayedRequest, send: Send): void {
  const { emergency, imminentPeril, callingGroup, originatedBy, callingUser } = notice.content.info ?? {};
  const about = (emergency ?? imminentPeril) === undefined ? (originatedBy ?? callingUser) : 'state';
  const key = [notice.clients?.[0], callingGroup, about].join(' ');
  const request = { ...notice, replyTo: turn.self, delivery: { key, id: turn.random() } };
  deliveries(turn).set(key, { request, attempts: 1 });
  turn.clearTimer('notice', key);
  send(turn, request);
}

export function onNoticeOutcome(turn: Turn, { request, status, content }: RequestOutcome): void {
  const key = request.delivery?.key ?? '';
  const delivery = deliveries(turn).get(key);
  if (!delivery || delivery.request.delivery?.id !== request.delivery?.id) return;
  const mayPass = status === 408 || status === 486 || (status >= 500 && status < 600 && status !== 501);
  const retrying = mayPass && delivery.attempts < maxAttempts;
  const delay = Math.max(firstDelay * 2 ** (delivery.attempts - 1), (content?.retryAfter ?? 0) * 1000);
  if (retrying) turn.setTimer('notice', Math.min(delay, longestDelay), key);
  else deliveries(turn).delete(key);
  if (status < 300) return;
  const { originatedBy, callingUser, callingGroup: group } = request.content.info ?? {};
  turn.emit({
    type: 'alert-undelivered',
    user: originatedBy ?? callingUser,
    group,
    callee: request.target,
    status,
    retrying,
  });
}

export function repeatNotice(turn: Turn, key: string, send: Send): void {
  const delivery = deliveries(turn).get(key);
  if (!delivery) return;
  delivery.attempts++;
  send(turn, delivery.request);
}
