import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { policy } from './policy.ts';

/** Someone whose answer the caller waits for. TNG1 runs while there is one. */
interface Awaited {
  readonly user: Identity;
  /** Its invitations that are still unanswered. */
  legs: number;
  /** False for a constituent's running call. That is awaited only so that its talker keeps the floor. */
  readonly required: boolean;
}

export const awaited = (turn: Turn): Table<Awaited> => turn.table<Awaited>('awaited');

/** TS 24.379 6.3.3.3. */
export function awaitAnswer(turn: Turn, user: Identity, required: boolean): void {
  const timeout = policy.get(turn)?.acknowledgement.timeout;
  if (awaited(turn).size === 0 && timeout !== undefined) turn.setTimer('TNG1', timeout);
  awaited(turn).set(user, { user, required, legs: (awaited(turn).get(user)?.legs ?? 0) + 1 });
}

export function stopAwaiting(turn: Turn, user: Identity): void {
  if (!awaited(turn).has(user)) return;
  awaited(turn).delete(user);
  if (awaited(turn).size === 0) turn.clearTimer('TNG1');
}

/** Returns the required members that were still awaited. */
export function stopTng1(turn: Turn): Identity[] {
  const outstanding = awaited(turn).rows();
  for (const { user } of outstanding) stopAwaiting(turn, user);
  return outstanding.filter(({ required }) => required).map(({ user }) => user);
}
