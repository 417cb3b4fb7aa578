import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { SipRequest, Transaction } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { longestGrant, mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { acceptedUsage, type DialogUsage, sendInDialog } from '../dialog/usage.ts';
import type { Client } from './client.ts';
import { watchGroups } from './watched-groups.ts';

/** RFC 6665, the notifier's side. */
export interface Subscription extends DialogUsage {
  readonly user: Identity;
  readonly client: string;
  readonly event: 'presence' | 'conference' | 'poc-settings' | 'reg' | 'xcap-diff';
  readonly eventId?: string;
  /** Absent until it is granted, and in rows of format 1 that were granted for ever. */
  expiresAt?: number;
  /** Presence: the one client ID that is reported. */
  readonly filter?: string;
  /** Conference: the group, and the actor that has its call. */
  readonly watched?: { readonly group: Identity; readonly actor: Address; readonly session?: string };
  /** Conference and reg: of the last document. */
  version?: number;
  /** Settings: what was last reported. */
  settings?: string;
  /** xcap-diff: the entries of the resource list, the version of each path that the client knows, and the NOTIFY that is out. */
  selectors?: readonly string[];
  reported?: Readonly<Record<string, string>>;
  unanswered?: { readonly cseq: number; readonly versions: Readonly<Record<string, string>> };
  /** A SUBSCRIBE that waits for the group's answer. */
  asking?: { readonly transaction: Transaction; readonly seconds: number };
}

/** Of one client. One more replaces another, as a client that has forgotten its subscriptions never ends them. */
const maxSubscriptions = 32;

export const subscriptions = (turn: Turn): Table<Subscription> => turn.table<Subscription>('subscriptions');

export function subscriptionsOf(turn: Turn, client: Pick<Client, 'key'>): Subscription[] {
  return subscriptions(turn)
    .rows()
    .filter((subscription) => subscription.client === client.key);
}

export function subscriptionsTo(turn: Turn, event: Subscription['event']): Subscription[] {
  return subscriptions(turn)
    .rows()
    .filter((subscription) => subscription.event === event);
}

export function secondsAsked({ content }: SipRequest): number {
  return Math.min(content.expires ?? longestGrant, longestGrant);
}

export function openSubscription(
  turn: Turn,
  client: Pick<Client, 'key' | 'user'>,
  request: SipRequest,
  subject: Pick<Subscription, 'event' | 'filter' | 'watched'>,
): Subscription {
  const earlier = subscriptionsOf(turn, client);
  const [replaced] = earlier.sort((one, other) => Number(!!one.watched) - Number(!!other.watched));
  if (replaced && earlier.length >= maxSubscriptions) {
    turn.limitReached('subscriptions');
    endSubscription(turn, replaced, 'rejected');
  }
  const usage = acceptedUsage(turn, request);
  const { eventId } = request.content;
  return subscriptions(turn).set(usage.dialog.localTag, {
    ...usage,
    ...subject,
    user: client.user,
    client: client.key,
    eventId,
  });
}

/** Accepts a SUBSCRIBE. With 0 seconds, the next NOTIFY is the last. */
export function grant(turn: Turn, subscription: Subscription, transaction: Transaction, seconds: number): void {
  const tag = subscription.dialog.localTag;
  subscription.asking = undefined;
  subscription.expiresAt = turn.now + seconds * 1000;
  turn.edge({ type: 'respond', transaction, status: 200, tag, content: { expires: seconds, contact: mcpttTags } });
  turn.setTimer('subscription', seconds * 1000, tag);
}

export function notify(turn: Turn, subscription: Subscription, content: SipContent): void {
  const expires = secondsLeft(turn, subscription);
  if (expires <= 0) return endSubscription(turn, subscription, 'timeout', content);
  sendInDialog(turn, subscription, 'NOTIFY', {
    ...heading(subscription),
    ...content,
    subscriptionState: { state: 'active', expires },
  });
}

/** By its timer, which a step of the clock does not move. While a refresh waits for its answer, the timer is for that. */
function secondsLeft(turn: Turn, { expiresAt, asking, dialog }: Subscription): number {
  if (expiresAt === undefined) return longestGrant;
  const left = asking ? undefined : turn.timeLeft('subscription', dialog.localTag);
  return Math.ceil((left ?? expiresAt - turn.now) / 1000);
}

export function endSubscription(turn: Turn, subscription: Subscription, reason: string, content?: SipContent): void {
  const { asking } = subscription;
  const subscriptionState = { state: 'terminated', reason } as const;
  if (asking) turn.edge({ type: 'respond', transaction: asking.transaction, status: 480 });
  else sendInDialog(turn, subscription, 'NOTIFY', { ...heading(subscription), ...content, subscriptionState }, true);
  dropSubscription(turn, subscription);
}

function heading({ event, eventId }: Subscription): SipContent {
  return { event, eventId, contact: mcpttTags };
}

export function dropSubscription(turn: Turn, subscription: Subscription): void {
  const tag = subscription.dialog.localTag;
  subscriptions(turn).delete(tag);
  turn.clearTimer('subscription', tag);
  askGroup(turn, subscription, false);
  if (subscription.event !== 'xcap-diff') return;
  turn.clearTimer('documents', tag);
  watchGroups(turn, subscription.user, tag, new Map());
}

/** Does nothing unless the subscription is to a conference. */
export function askGroup(turn: Turn, { watched, dialog, user, client }: Subscription, watching: boolean): void {
  if (!watched) return;
  const { actor, session } = watched;
  turn.send(actor, {
    type: 'watch-conference',
    from: turn.self,
    tag: dialog.localTag,
    user,
    client,
    session,
    watching,
  });
}
