// MODEL_RUNS=200 runs longer, from a new seed. MODEL_SEED repeats a run; with TEST_LOG=1 it tells its story.
import { expect, test, vi } from 'vitest';
import { seedChance } from './chance.ts';
import { ControlRoom } from './control-room.ts';

vi.mock('node:dgram', () => import('./datagrams.ts'));
vi.mock('node:crypto', async (original) => ({
  ...(await original<object>()),
  randomInt: (await import('./chance.ts')).randomInt,
}));
seedChance();

const { MODEL_RUNS, MODEL_SEED } = process.env;
const firstSeed = Number(MODEL_SEED ?? Date.now() % 1e9);
/** The last three reach rare states: an alarm that could come back, a group that leaves its patch, two people's places. */
const usualSeeds = [1, 2, 3, 4, 16, 27, 75];
const seeds =
  MODEL_RUNS || MODEL_SEED ? Array.from({ length: Number(MODEL_RUNS ?? 1) }, (_, at) => firstSeed + at) : usualSeeds;
const steps = 80;

test(
  "every attempt has its person's alarm, no rule ends an emergency call, and all who are reachable hear the talker",
  { timeout: seeds.length * 60_000 },
  async () => {
    const failures: string[] = [];
    const total: Record<string, number> = {};
    for (const seed of seeds) {
      const room = new ControlRoom(seed);
      const { breaches, story } = room.expectations;
      await room.open();
      while (story.length < steps && breaches.length === 0) await room.step();
      if (breaches.length === 0) await room.close();
      if (breaches.length > 0) failures.push(`MODEL_SEED=${seed}: ${breaches.join('; ')}`);
      for (const [key, count] of Object.entries(room.tally)) total[key] = (total[key] ?? 0) + count;
    }
    expect(failures).toEqual([]);
    if (seeds.length >= 4) expect(Object.entries(total).filter(([, count]) => count === 0)).toEqual([]);
  },
);
