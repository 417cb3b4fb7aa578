import type { Turn } from '../../shared/actor/turn.ts';
import type { SessionType } from '../../shared/bodies/documents.ts';
import type { EventSubject } from '../../shared/messages/events.ts';
import type { Refusal } from '../../shared/messages/leg.ts';

export function emitCallRefused(
  turn: Turn,
  subject: EventSubject & { readonly callType: SessionType | 'other' },
  { status, content }: Refusal,
): void {
  turn.emit({ type: 'call-refused', ...subject, status, reason: content?.warnings?.[0]?.text });
}
