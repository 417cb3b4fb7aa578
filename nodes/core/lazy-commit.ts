import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { EdgeCommand } from '../../shared/messages/edge.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { MediaCommand } from '../../shared/messages/media.ts';
import { raisesEmergency } from '../../shared/sip-content/urgency.ts';
import type { Effect } from './turn.ts';

/** How long turns stay uncommitted. It is less than the 200 ms after which 100 Trying stops a caller's retransmissions. */
export const lazyCommitDelay = 150;

/**
 * Whether a turn's effects may leave before it is committed. This holds for the first steps of an ordinary call that
 * is answered automatically, and for an ACK. So such a call is stored once on each shard, when it is answered.
 *
 * The turn's message is not acknowledged until the commit. If the core dies first, the sender repeats it to the next
 * owner, which takes the step again. What the first attempt has started reports to an actor that does not know it, and
 * is ended: a leg is released, an INVITE is cancelled, a conference is closed. Every other effect waits for its commit.
 */
export function mayCommitLazily(actor: Address, message: ActorMessage, effects: readonly Effect[]): boolean {
  const isAllowed = allowedEffects(actor, message);
  return isAllowed !== undefined && effects.every(isAllowed);
}

function allowedEffects(actor: Address, message: ActorMessage): ((effect: Effect) => boolean) | undefined {
  if (kindOf(actor) === 'user') {
    if (message.type === 'sip-request') return message.method === 'INVITE' ? isOrdinaryInvitation : undefined;
    if (message.type === 'sip-acknowledgement') return message.outcome === 'ack' ? () => false : undefined;
    return isOrdinaryInvite(message) ? isInviteRequest : undefined;
  }
  if (!controlsCalls(actor)) return undefined;
  if (isOrdinaryInvite(message)) return (effect) => ['open', 'reserve'].includes(mediaCommandOf(effect));
  if (message.type === 'media') return message.event === 'reserved' ? isOrdinaryInvitation : undefined;
  if (message.type !== 'leg' || message.event.kind !== 'accept') return undefined;
  // The answer is durable already, in the outbox of the user who gave it.
  return (effect) => ['join', 'open'].includes(mediaCommandOf(effect));
}

function controlsCalls(actor: Address): boolean {
  return kindOf(actor) === 'group' || kindOf(actor) === 'private-call';
}

function isOrdinaryInvite(message: ActorMessage): boolean {
  return message.type === 'leg' && message.event.kind === 'invite' && !raisesEmergency(message.event.content);
}

function isOrdinaryInvitation({ actor, body }: Effect): boolean {
  return isOrdinaryInvite(body as ActorMessage) && (kindOf(actor) === 'user' || controlsCalls(actor));
}

function isInviteRequest({ destination, body }: Effect): boolean {
  const command = body as EdgeCommand;
  return destination.startsWith('edge.') && command.type === 'request' && command.method === 'INVITE';
}

function mediaCommandOf({ destination, body }: Effect): string {
  return destination.startsWith('media.') ? (body as MediaCommand).type : '';
}
