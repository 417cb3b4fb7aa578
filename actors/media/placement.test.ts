import { expect, it } from 'vitest';
import { allocate } from './placement.ts';

const nodes = [
  { node: 'a', room: { preferred: 10, normal: 30, urgent: 35 } },
  { node: 'b', room: { preferred: 20, normal: 60, urgent: 65 } },
];

it.each([
  ['stays on the first node while that prefers it', 10, false, [10, 0]],
  ['then goes on to the next', 15, false, [10, 5]],
  ['then fills both in proportion to what is left', 60, false, [20, 40]],
  ['gives an odd one to the emptier', 31, false, [10, 21]],
  ['leaves the reserves alone', 200, false, [30, 60]],
  ['in an emergency, uses no reserve while there is other room', 90, true, [30, 60]],
  ['in an emergency, uses the reserves last', 200, true, [35, 65]],
])('a call %s', (_, count, urgent, shares) => {
  expect([...allocate(count, nodes, urgent).values()]).toEqual(shares);
});
