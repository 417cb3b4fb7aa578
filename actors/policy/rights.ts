import { may, type Right, type Rights } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Identity } from '../../shared/sip/identity.ts';

/** A partner's user has the ordinary rights, which its own system has checked, and no privilege. */
const partnerUser: Rights = { allow: [], deny: [] };

export function userMay(turn: Turn, user: Identity, right: Right): boolean {
  return may(turn.directory.user(user) ?? partnerUser, right);
}
