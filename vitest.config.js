import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { testsWithoutPrograms } from './scripts/peers.js';

/** The files of scenes (test/calls/stage.ts). They run in both projects: embedded on virtual time, and on a cluster. */
const scenes = readdirSync(new URL('test', import.meta.url), { recursive: true })
  .map((name) => `test/${name}`)
  .filter(
    (file) => file.endsWith('.test.ts') && /^perform\(\);$/m.test(readFileSync(new URL(file, import.meta.url), 'utf8')),
  );

export default defineConfig({
  test: {
    // One more than the cores of a small machine: system tests spend much of their time waiting.
    maxWorkers: 3,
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
          exclude: testsWithoutPrograms(),
          provide: { scenes: 'cluster' },
          testTimeout: 90_000,
          hookTimeout: 120_000,
        },
      },
    ],
  },
});
