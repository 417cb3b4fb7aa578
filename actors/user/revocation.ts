import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { RemoveRegistration } from '../../shared/messages/operator.ts';
import { unbind } from './binding-changes.ts';
import { calls, releaseFork } from './call.ts';
import { clients } from './client.ts';
import { reportKeysExposed } from './group-keys.ts';
import { sessions } from './sessions.ts';

/** Ends the calls and pre-established sessions that the user no longer has the right to. */
export function enforceRights(turn: Turn, user: User): void {
  for (const call of calls(turn).rows()) {
    const { rights = [], peer } = call;
    const isCallee = rights.includes('receive-private-call');
    const allowedPeers = isCallee ? user.callers : rights.includes('first-to-answer') ? undefined : user.callees;
    if (rights.every((right) => may(user, right)) && (!peer || (allowedPeers?.includes(peer) ?? true))) continue;
    for (const fork of call.forks) releaseFork(turn, call, fork, 'not-allowed');
  }
  if (may(user, 'pre-established-session')) return;
  for (const { address } of sessions(turn).rows()) turn.send(address, { type: 'end-session' });
}

export function removeRegistration(turn: Turn, { user: id, client: named }: RemoveRegistration): boolean {
  const removed = clients(turn)
    .rows()
    .filter(({ key, clientId }) => named === undefined || named === key || named === clientId);
  for (const client of removed) unbind(turn, client, 'removed');
  const user = id && (removed.length > 0 || named === undefined) ? turn.directory.user(id) : undefined;
  if (user) reportKeysExposed(turn, user);
  return removed.length > 0;
}
