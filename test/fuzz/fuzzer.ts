import { mutate, seededRandom } from './mutation.ts';
import type { Target } from './target.ts';

const maxCorpus = 500;
const maxKeptLength = 8192;
const maxFaults = 5;
const maxShrinkAttempts = 3000;

export interface Fault {
  readonly input: Buffer;
  readonly error: Error;
}

type Outcome = { readonly shape: string; readonly accepted?: boolean; readonly error?: Error };

/** A value, a refusal that the codec names, or a fault. */
export function attempt(target: Target, input: Buffer): Outcome {
  let value;
  try {
    value = target.read(input);
  } catch (error) {
    const shape = `${error.name} ${error.message.replace(/\d+/g, '').slice(0, 80)}`;
    return target.refusals.some((refusal) => error instanceof refusal) ? { shape } : { shape, error };
  }
  if (value === undefined) return { shape: 'nothing' };
  try {
    target.check?.(value, input);
    return { shape: shapeOf(value, 4), accepted: true };
  } catch (error) {
    return { shape: `check ${error.name} ${error.message.split('\n')[0].slice(0, 40)}`, error };
  }
}

/** Which fields a value has. An input that gives a new shape has taken a new path, so it is kept for breeding. */
function shapeOf(value: unknown, depth: number): string {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || depth === 0) return typeof value;
  const fields = Object.entries(Array.isArray(value) ? value.slice(0, 3) : value).filter(
    ([, field]) => field !== undefined,
  );
  return `{${fields.map(([name, field]) => `${name}:${shapeOf(field, depth - 1)}`)}}`;
}

/** Cuts out ever smaller pieces for as long as the fault stays the same. */
function shrink(target: Target, input: Buffer, shape: string): Fault {
  let attempts = 0;
  for (let size = input.length >> 1; size > 0; size >>= 1) {
    for (let at = 0; at < input.length && attempts++ < maxShrinkAttempts;) {
      const shorter = Buffer.concat([input.subarray(0, at), input.subarray(at + size)]);
      if (attempt(target, shorter).shape === shape) input = shorter;
      else at += size;
    }
  }
  return { input, error: attempt(target, input).error };
}

/** Stops after `runs` inputs or `seconds`, whichever comes first. The same seed gives the same inputs. */
export function fuzz(target: Target, { seed, runs = Infinity, seconds = Infinity }) {
  const random = seededRandom(seed);
  const seeds = target.seeds.map((input) => Buffer.from(input));
  const corpus = [...seeds];
  const shapes = new Set<string>();
  const faults: Fault[] = [];
  const end = performance.now() + seconds * 1000;
  let [tried, accepted] = [0, 0];
  for (; tried < runs && faults.length < maxFaults && performance.now() < end; tried++) {
    // Half of the inputs descend straight from a seed, or the corpus would drift into refusals.
    const parents = random(2) === 0 ? seeds : corpus;
    const input = seeds[tried] ?? mutate(parents[random(parents.length)], corpus[random(corpus.length)], random);
    const outcome = attempt(target, input);
    if (outcome.accepted) accepted++;
    if (shapes.has(outcome.shape)) continue;
    shapes.add(outcome.shape);
    if (outcome.error) faults.push(shrink(target, input, outcome.shape));
    else if (input.length <= maxKeptLength)
      corpus[corpus.length < maxCorpus ? corpus.length : random(maxCorpus)] = input;
  }
  return { tried, accepted, shapes: shapes.size, faults };
}

export function describeFault({ input, error }: Fault) {
  return `input (base64): ${input.toString('base64')}\nas text: ${JSON.stringify(input.toString('utf8', 0, 600))}\n${error.stack}`;
}
