import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { testsWithoutPrograms } from './scripts/peers.js';

/** The files of scenes (test/calls/stage.ts). They run embedded as unit tests, and again in test/calls/cluster.test.ts. */
const scenes = readdirSync(new URL('test', import.meta.url), { recursive: true })
  .map((name) => `test/${name}`)
  .filter(
    (file) => file.endsWith('.test.ts') && /^perform\(\);$/m.test(readFileSync(new URL(file, import.meta.url), 'utf8')),
  );

/** Each takes a minute or more, so one that began late would run on alone at the end. */
const longest = /(client\/package|calls\/cluster|bench\/bench|radio\/browser|console\/desk)\.test/;

class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (longest.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((one, other) => rank(one) - rank(other));
  }
}

export default defineConfig({
  test: {
    // One more than the cores of a small machine: system tests spend much of their time waiting.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    // Else every run compiles the sources anew, which takes longer than most files' tests.
    experimental: { fsModuleCache: !process.env.CI },
    projects: [
      {
        test: {
          name: 'unit',
          include: ['{actors,nodes,shared}/**/*.test.ts', ...scenes],
          provide: { scenes: 'embedded' },
          testTimeout: 60_000,
          // Loading the modules anew for each file would take longer than the tests.
          isolate: false,
        },
      },
      {
        test: {
          name: 'system',
          include: ['test/**/*.test.ts'],
          exclude: [...scenes, ...testsWithoutPrograms()],
          provide: { scenes: 'cluster', sceneFiles: scenes },
          testTimeout: 90_000,
          hookTimeout: 120_000,
        },
      },
    ],
  },
});
