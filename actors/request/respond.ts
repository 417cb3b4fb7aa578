import type { Turn } from '../../shared/actor/turn.ts';
import type { RequestOutcome } from '../../shared/messages/request.ts';
import { respond } from '../dialog/usage.ts';
import { refusalForCaller } from '../session/release.ts';

/** Answers the SIP request that a relayed request began with. */
export function respondWithOutcome(turn: Turn, { request: { transaction }, status, content }: RequestOutcome): void {
  if (transaction)
    respond(turn, transaction, { status: status < 300 ? status : refusalForCaller({ status }).status, content });
}
