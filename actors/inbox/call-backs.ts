import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { CallBack, CloseCallBack } from '../../shared/messages/short-data.ts';
import { urgencies } from '../../shared/sip-content/user-requests.ts';
import type { Identity } from '../../shared/sip/identity.ts';

export const maxCallBacks = 500;

/** By who is to be called. `user` is the one who is to call. */
export const callBacks = (turn: Turn): Table<CallBack & { readonly user: Identity }> => turn.table('call-backs');

/** The most urgent first, and among those the oldest. */
export function queueOf(turn: Turn): (CallBack & { readonly user: Identity })[] {
  const rank = ({ urgency }: CallBack): number => urgencies.indexOf(urgency);
  return callBacks(turn)
    .rows()
    .sort((one, other) => rank(other) - rank(one) || one.at - other.at);
}

/** Asking again changes the urgency, and keeps the place in the queue. */
export function queueCallBack(turn: Turn, user: Identity, { from, urgency, at }: CallBack): void {
  callBacks(turn).set(from, { user, from, urgency, at: callBacks(turn).get(from)?.at ?? at });
  turn.emit({ type: 'call-back-requested', user: from, callee: user, urgency });
  const last = callBacks(turn).size > maxCallBacks ? queueOf(turn).at(-1) : undefined;
  if (!last) return;
  turn.limitReached('call-backs');
  closeCallBack(turn, { ...last, outcome: 'expired' });
}

/** Returns whether there was such a request. */
export function closeCallBack(turn: Turn, { user, from, outcome, by }: Omit<CloseCallBack, 'type'>): boolean {
  if (!callBacks(turn).has(from)) return false;
  callBacks(turn).delete(from);
  turn.emit({ type: 'call-back-closed', user: from, callee: user, outcome, by });
  return true;
}
