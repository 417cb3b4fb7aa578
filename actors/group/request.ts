import type { Turn } from '../../shared/actor/turn.ts';
import type { RelayedRequest } from '../../shared/messages/request.ts';
import { attempt } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { findRoute, type RequestPattern } from '../procedure/route.ts';
import { sendOutcome } from '../request/relayed-request.ts';

/** A MESSAGE of a user's, for this group. */
export type GroupRequest = RelayedRequest & Required<Pick<RelayedRequest, 'sender'>>;

export interface GroupRoute extends RequestPattern {
  /** The controlling function's procedure. The sender gets 200 unless a step refuses. */
  readonly controlling?: (turn: Turn, request: GroupRequest) => void;
  /** In place of 200. */
  readonly success?: number;
}

export function onRequest(turn: Turn, routes: readonly GroupRoute[], request: RelayedRequest): void {
  const { sender, content } = request;
  const { controlling: handle, success = 200 } = findRoute(routes, 'MESSAGE', content) ?? {};
  const refused = handle && sender ? attempt(() => handle(turn, { ...request, sender })) : refusal.unservedMessage;
  sendOutcome(turn, request, refused ?? { status: success });
}
