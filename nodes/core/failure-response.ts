import type { Turn } from '../../shared/actor/turn.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';

const status = 500;

/** In place of a turn that threw: whoever waits for an answer to its message gets one. */
export function refuseAfterFailure(turn: Turn, message: ActorMessage): void {
  if (message.type === 'leg') {
    const { leg, from, event } = message;
    const answer = { type: 'leg', leg, from: turn.self } as const;
    if (event.kind === 'invite') turn.send(from, { ...answer, event: { kind: 'refuse', status } });
    if (event.kind === 'modify') turn.send(from, { ...answer, event: { kind: 'modified', status, content: {} } });
    return;
  }
  if (message.type === 'request' && message.replyTo) {
    return turn.send(message.replyTo, { type: 'request-outcome', request: message, status });
  }
  const request = 'request' in message ? message.request : message;
  const transaction = 'transaction' in request ? request.transaction : undefined;
  if (typeof transaction === 'object') turn.edge({ type: 'respond', transaction, status });
}
