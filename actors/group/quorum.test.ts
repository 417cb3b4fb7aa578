import { expect, test } from 'vitest';
import type { Turn } from '../../shared/actor/turn.ts';
import { hasAffiliatedUsers } from './quorum.ts';

function groupWith(users: string[], constituents: string[] = []) {
  const seen = { scans: 0 };
  const rows = () => (seen.scans++, users.map((user) => ({ user, clients: [] })));
  const turn = {
    table: () => ({ size: users.length, rows, get: () => ({ id: 'fire' }) }),
    directory: { group: () => ({ constituents }) },
  };
  return { turn: turn as unknown as Turn, seen };
}

test('an ordinary group is counted without reading its affiliations, so that its release is linear', () => {
  const { turn, seen } = groupWith(['ann', 'bob', 'cat']);
  expect([hasAffiliatedUsers(turn, 3), hasAffiliatedUsers(turn, 4), seen.scans]).toEqual([true, false, 0]);
});

test('a user who is affiliated to two constituents counts once', () => {
  const { turn } = groupWith(['ann', 'ann', 'bob'], ['north', 'south']);
  expect([hasAffiliatedUsers(turn, 2), hasAffiliatedUsers(turn, 3)]).toEqual([true, false]);
});
