// One order of roles. `npm run chaos` does all six, and the way back.
import { expect, onTestFinished, test } from 'vitest';
import { releasedCommand, releaseNeeds } from '../support/release.ts';
import { suffer } from './faults.ts';
import { Stand } from './stand.ts';
import { upgrade } from './upgrade.ts';

test(
  'a cluster of release 0.1.0 is upgraded one node at a time under live calls',
  { timeout: 400_000 },
  async (context) => {
    const released = releasedCommand();
    if (!released) {
      const reason = `NOT RUN: "${context.task.name}" needs ${releaseNeeds}`;
      console.warn(reason);
      return context.skip(reason);
    }
    const stand = await Stand.open('nodes', { groups: 1, pairs: 1 }, released);
    onTestFinished(() => stand.close());
    const { breaches, troubles, sent, granted, setUp } = await suffer(stand, upgrade(['core', 'edge', 'media']));
    expect(breaches, troubles.join('\n')).toEqual([]);
    expect(Math.min(sent, granted, setUp)).toBeGreaterThan(0);
  },
);
