import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { name: 'unit', include: ['{actors,nodes,shared}/**/*.test.ts'], testTimeout: 30_000 } },
      { test: { name: 'system', include: ['test/**/*.test.ts'], testTimeout: 90_000, hookTimeout: 120_000 } },
    ],
  },
});
