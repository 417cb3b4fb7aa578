import type { TraceContext } from '../actor/trace.ts';
import { secureRandom } from '../system/random.ts';

/*
 * A span id says how far into its call the span lies, so that all nodes split a long call at the same points without
 * asking each other. Its 16 hex digits:
 *
 *   4  the minute in which the trace began, modulo 65,536
 *   3  the period of the call in which the span was recorded
 *   9  random
 */
const spanIdAt = 36;
const minutes = 0x10000;
export const periodMinutes = 15;
/** A node whose clock is behind by up to this many minutes still counts a span as the start of its call. */
const clockSkew = 60;

export function spanIdOf(trace: TraceContext): string {
  return trace.slice(spanIdAt, spanIdAt + 16);
}

export function periodOf(trace: TraceContext): number {
  return parseInt(trace.slice(spanIdAt + 4, spanIdAt + 7), 16);
}

export function rootSpanId(now: number): string {
  return `${minuteOf(now).toString(16).padStart(4, '0')}000${secureRandom(5).slice(1)}`;
}

export function childSpanId(parent: TraceContext, now: number): string {
  const began = parent.slice(spanIdAt, spanIdAt + 4);
  const age = (minuteOf(now) - parseInt(began, 16) + minutes) % minutes;
  const period = age > minutes - clockSkew ? 0 : Math.floor(age / periodMinutes) % 0x1000;
  return `${began}${period.toString(16).padStart(3, '0')}${secureRandom(5).slice(1)}`;
}

function minuteOf(time: number): number {
  return Math.floor(time / 60_000) % minutes;
}
