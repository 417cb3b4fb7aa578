// Takes chance and the process's clock from the running World, so that a seed repeats its run.
import { afterAll, beforeAll } from 'vitest';
import { World } from './world.ts';

export function seedChance() {
  const { random } = Math;
  beforeAll(() => {
    Math.random = () => World.current?.random() ?? random();
    Object.defineProperty(performance, 'now', { configurable: true, value: () => World.current?.elapsed ?? 0 });
  });
  afterAll(() => {
    Math.random = random;
    Reflect.deleteProperty(performance, 'now');
  });
}

/** Stands in for that of node:crypto. */
export function randomInt(from: number, to?: number) {
  return to === undefined ? World.current!.below(from) : from + World.current!.below(to - from);
}
