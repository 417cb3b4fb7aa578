import { readdirSync, readFileSync } from 'node:fs';

/** Microseconds of CPU, by the name of the process. */
export type Cpu = Record<string, number>;

/** User and system time of all its threads, the garbage collector's and the compiler's too. Linux only. */
export function cpuOf(pid: number) {
  const nanoseconds = (thread: string) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'));
  return sum(readdirSync(`/proc/${pid}/task`).map(nanoseconds)) / 1000;
}

export const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);

export const totalOf = (cpu: Cpu) => sum(Object.values(cpu));

export function divided(cpu: Cpu, count: number): Cpu {
  if (!(count > 0)) throw new Error('Nothing was completed, so it has no cost');
  return Object.fromEntries(Object.entries(cpu).map(([name, time]) => [name, time / count]));
}

/** Measures so many times, and gives the run with the median total. */
export async function medianOf(runs: number, measure: () => Promise<Cpu>) {
  const results: Cpu[] = [];
  while (results.length < runs) results.push(await measure());
  return results.sort((one, other) => totalOf(one) - totalOf(other))[runs >> 1];
}
