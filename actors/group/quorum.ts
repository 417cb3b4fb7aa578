import type { Turn } from '../../shared/actor/turn.ts';
import { affiliatedUsers, affiliations } from './affiliations.ts';
import { documentOf } from './document.ts';

/**
 * Whether at least so many users are affiliated. It is asked for each party that leaves a call, so it avoids reading
 * the rows: a user has at most one for the group, and one for each of its constituents.
 */
export function hasAffiliatedUsers(turn: Turn, least: number): boolean {
  const { size } = affiliations(turn);
  const rowsForEachUser = 1 + (documentOf(turn)?.constituents.length ?? 0);
  return size >= least && (size >= least * rowsForEachUser || affiliatedUsers(turn).length >= least);
}
