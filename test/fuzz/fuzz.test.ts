import { describe, expect, it } from 'vitest';
import { attempt, describeFault, fuzz } from './fuzzer.ts';
import { targets } from './targets.ts';

it.each(targets.map((target) => [target.name, target]))(
  '%s gives a value or its own error for mutated input',
  (_, target) => {
    for (const seed of target.seeds) expect(attempt(target, Buffer.from(seed))).toMatchObject({ accepted: true });
    const { tried, accepted, faults } = fuzz(target, { seed: 1, runs: 1000 });
    expect(faults.map(describeFault)).toEqual([]);
    expect(accepted).toBeGreaterThan(target.seeds.length);
    expect(accepted).toBeLessThan(tried);
  },
);

describe('the fuzzer', () => {
  const careless = {
    name: 'careless',
    seeds: ['\x02abcdef'],
    refusals: [],
    read: (input) => input.readUInt8(input[0] ?? 0),
  };

  it('finds an unchecked length and shrinks the input, the same way for the same seed', () => {
    const run = fuzz(careless, { seed: 1, runs: 200 });
    expect(run.faults[0].error).toBeInstanceOf(RangeError);
    expect(run.faults[0].input.length).toBeLessThanOrEqual(1);
    expect(fuzz(careless, { seed: 1, runs: 200 })).toEqual(run);
  });

  it('takes a failed check for a fault even if it throws the codec’s own error', () => {
    const target = { ...careless, refusals: [RangeError], check: (_, input) => input.readUInt8(99) };
    expect(fuzz(target, { seed: 1, runs: 1 }).faults).toHaveLength(1);
  });
});
