import type { Clock } from './clock.ts';

/** Rejects if `work` takes longer. The work itself goes on. */
export function within<Result>(clock: Clock, milliseconds: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = clock.after(milliseconds, () => reject(new Error(`no answer in ${milliseconds} ms`)));
    void work.then(resolve, reject).finally(() => timer.cancel());
  });
}
