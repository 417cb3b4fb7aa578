import { randomFillSync } from 'node:crypto';

/** Gives this many random bytes, in hex. A simulation brings its own, to repeat a run. */
export type Random = (bytes: number) => string;

const pool = Buffer.alloc(4096);
let used = pool.length;

export const secureRandom: Random = (bytes) => {
  if (used + bytes > pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return pool.toString('hex', used, (used += bytes));
};
