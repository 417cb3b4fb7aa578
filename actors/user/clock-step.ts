import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import { clients } from './client.ts';

const smallestStep = 1000;

export function followingClockSteps(userActor: Actor): Actor {
  return (turn, message) => {
    moveExpiries(turn, message);
    userActor(turn, message);
  };
}

/**
 * A binding's `expiresAt` is a time of day, and its client's timer is monotonic. Where the two have come to differ, the
 * clock has been set, and the bindings' times are moved by as much.
 */
function moveExpiries(turn: Turn, message: ActorMessage): void {
  const expired = message.type === 'timer' && message.name === 'client' ? message.key : undefined;
  for (const client of clients(turn).rows()) {
    const left = client.key === expired ? 0 : turn.timeLeft('client', client.key);
    const step = left === undefined ? 0 : turn.now + left - client.expiresAt;
    if (Math.abs(step) < smallestStep) continue;
    client.expiresAt += step;
    client.standby &&= client.standby.map((binding) => ({ ...binding, expiresAt: binding.expiresAt + step }));
  }
}
