import type { Turn } from '../../shared/actor/turn.ts';
import type { SessionType } from '../../shared/bodies/documents.ts';
import type { EventSubject } from '../../shared/messages/events.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';

export function emitCallRefused(
  turn: Turn,
  subject: EventSubject & { readonly callType: SessionType | 'other' },
  { status, content, decision }: Refusal,
): void {
  turn.emit({ type: 'call-refused', ...subject, status, reason: content?.warnings?.[0]?.text, ...decision });
}

/** For a request that is refused before there is a call. `target` is the group, if the content does not name it. */
export function emitRequestRefused(
  turn: Turn,
  { caller, content, target }: { caller?: Identity; content: SipContent; target?: Identity },
  refusal: Refusal,
): void {
  const callType = content.info?.sessionType ?? 'prearranged';
  const isGroupCall = callType === 'prearranged' || callType === 'chat';
  const called = isGroupCall ? { group: target ?? content.info?.requestUri } : { callee: calleeOf(content) ?? target };
  emitCallRefused(turn, { callType, user: caller, ...called }, refusal);
}

/** Whom a private call is for: the first, if it is for the first to answer. */
export function calleeOf({ recipients }: SipContent): Identity | undefined {
  return toIdentity(recipients?.[0]?.uri ?? '');
}
