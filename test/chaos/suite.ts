import { afterAll, beforeAll, expect, test } from 'vitest';
import { faults, suffer } from './faults.ts';
import { type Layout, Stand } from './stand.ts';

/**
 * One cluster suffers the faults in turn. These tests judge outcomes and not speed, as the machine may be busy:
 * `npm run chaos` holds real processes to the three seconds, and test/simulation the same code on virtual time.
 */
export function faultTests(layout: Layout) {
  let stand: Stand;
  beforeAll(async () => void (stand = await Stand.open(layout, { groups: 2, pairs: 2 })));
  afterAll(() => stand?.close());

  test.each(faults[layout].map((fault) => [fault.name, fault] as const))(
    '%s',
    { timeout: 180_000 },
    async (_, fault) => {
      const { breaches, troubles, sent, granted, setUp } = await suffer(stand, fault);
      expect(breaches, troubles.join('\n')).toEqual([]);
      expect(Math.min(sent, granted, setUp)).toBeGreaterThan(0);
    },
  );
}
