import type { Turn } from '../../shared/cluster/turn.ts';
import type { Invitation, LegEvent } from '../../shared/messages/leg.ts';
import { answer, decline, ring } from './incoming.ts';
import { hangUp, type Line } from './line.ts';
import { reinvite, sendWhatWaits } from './modification.ts';

/** Says a leg's event in SIP. */
export function speak(turn: Turn, line: Line, event: Exclude<LegEvent, Invitation>): void {
  switch (event.kind) {
    case 'progress':
      return ring(turn, line, event.status, event.signal);
    case 'accept':
      return answer(turn, line, event.signal);
    case 'refuse':
      return line.phase === 'called' ? decline(turn, line, event) : hangUp(turn, line);
    case 'release':
      return hangUp(turn, line, event.signal);
    case 'modify':
      return reinvite(turn, line, event.signal);
    case 'modified':
      if (event.status >= 300) decline(turn, line, event);
      else answer(turn, line, event.signal);
      return sendWhatWaits(turn, line);
    case 'inform':
      line.nextInfo = { info: { ...line.nextInfo?.info, ...event.signal.info } };
      return sendWhatWaits(turn, line);
  }
}
