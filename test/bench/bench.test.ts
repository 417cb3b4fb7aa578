// Every scenario runs briefly, so that none rots. Nothing here judges speed.
import { expect, it } from 'vitest';
import type { Figure } from './figures.ts';
import { readPlan, scenarios } from './plan.ts';
import { run } from './run.ts';

const brief =
  '--seconds 0.2 --runs 1 --rate 50 --max-rate 50 --warm-up 1 --members 3 --users 200 --calls 20 --events 2000 --no-settle --patient';

it.each([
  ['embedded', scenarios.filter((name) => !['commits', 'delivery', 'largest', 'recording'].includes(name))],
  ['cluster', ['private', 'commits', 'delivery', 'largest', 'recording', 'users']],
])('%s gives a figure for each of %j', { timeout: 240_000 }, async (mode, only) => {
  const figures: Figure[] = [];
  await run(readPlan(`${brief} --modes ${mode} --only ${only}`.split(' ')), (figure) => figures.push(figure));
  expect(new Set(figures.map(({ scenario }) => scenario))).toEqual(new Set(only));
  for (const { measure, value, baseline, target } of figures) {
    // A target of none is for a count of failures, which does not depend on speed.
    if (target === 0) expect(value, measure).toBe(0);
    else expect(value, measure).toBeGreaterThan(0);
    if (baseline) expect(baseline.value, `the baseline of ${measure}`).toBeGreaterThan(0);
  }
});
