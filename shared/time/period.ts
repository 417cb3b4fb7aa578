import { type Clock, timeOfDay } from './clock.ts';

/** Of the period. */
const mostShortening = 0.1;
const mostLengthening = 0.02;

/**
 * The delay until the next round of a periodic task, which moves it towards a whole multiple of the period in the time
 * of day. An idle node pays mostly for waking up, so its tasks and the other nodes' heartbeats should come together.
 */
export function nextRound(clock: Clock, period: number): number {
  const late = timeOfDay(clock) % period;
  const early = period - late;
  return early <= mostLengthening * period ? period + early : period - Math.min(late, mostShortening * period);
}
