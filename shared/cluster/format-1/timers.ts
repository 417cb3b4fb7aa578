import type { Difference } from './difference.ts';

/** The names under which timers are stored. */
export const timerDifferences: readonly Difference<string>[] = [];
