import { expect, test } from 'vitest';
import { overload } from './overload.ts';

test(
  'at twice its load the platform refuses with Retry-After, carries on, and admits emergencies',
  { timeout: 240_000 },
  async () => {
    const { breaches, emergencies } = await overload('cluster', 5);
    expect(breaches).toEqual([]);
    expect(emergencies).toBeGreaterThan(0);
  },
);
