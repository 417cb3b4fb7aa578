import { expect, test } from 'vitest';
import { rendezvous } from './rendezvous.ts';
import { shardNames } from './store.ts';

const owners = (...cores: string[]) => shardNames.map((shard) => rendezvous(shard, cores));

test('shards are spread evenly in any order of names, and only those of a core that goes move', () => {
  const before = owners('core-0', 'core-1', 'core-2', 'core-3');
  expect(owners('core-3', 'core-1', 'core-0', 'core-2')).toEqual(before);
  for (const core of new Set(before)) expect(before.filter((owner) => owner === core).length).toBeGreaterThan(45);
  const after = owners('core-0', 'core-1', 'core-2');
  expect(new Set(before.filter((owner, shard) => owner !== after[shard]))).toEqual(new Set(['core-3']));
});
