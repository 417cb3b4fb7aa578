import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, it } from 'vitest';
import { growths, quadratic } from './inputs.ts';

/** Linear is 1 and quadratic 10. Caches and the collector move a linear parser up to about 2. */
const maxRatio = 4;
const results = new Map();

beforeAll(async () => {
  // One thread, so that the CPU time is the parser's and not a background compiler's.
  const flags = ['--max-old-space-size=64', '--single-threaded', '--expose-gc', '--import', 'tsx'];
  const script = join(import.meta.dirname, 'measure.ts');
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, script], { timeout: 170_000 });
  for (const result of stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line)))
    results.set(result.name, result);
}, 180_000);

it.each(growths.map(({ name, refusal = 'accepted' }) => [name, refusal]))(
  '%s costs no more than linearly',
  (name, outcome) => {
    const { outcomes, ratio, microseconds } = results.get(name);
    expect(outcomes).toEqual([expect.stringContaining(outcome), expect.stringContaining(outcome)]);
    expect(ratio).toBeLessThan(maxRatio);
    expect(microseconds).toBeLessThan(1_000_000);
  },
);

it('the measure catches a parser that is quadratic', () => {
  expect(results.get(quadratic.name).ratio).toBeGreaterThan(maxRatio);
});

it('content does not keep alive the message that it was read from', () => {
  expect(results.get('memory').retainedBytes).toBeLessThan(5000);
});
