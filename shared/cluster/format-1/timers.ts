import type { Difference } from './difference.ts';

function renamed(before: string, after: string): Difference<string> {
  const direction = (from: string, to: string) => (name: string) =>
    name.startsWith(from) ? to + name.slice(from.length) : undefined;
  return { up: direction(before, after), down: direction(after, before) };
}

/** The names under which timers are stored. */
export const timerDifferences: readonly Difference<string>[] = [
  renamed('line answer ', 'dialog-answer '),
  renamed('line wait ', 'dialog-wait '),
  renamed('line session ', 'dialog-session '),
  renamed('alert ', 'request '),
];
