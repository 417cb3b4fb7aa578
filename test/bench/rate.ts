// The highest rate of private calls that the platform keeps up with.
import { setTimeout as sleep } from 'node:timers/promises';
import { totalOf } from './cpu.ts';
import { type Finding, percentile, rounded } from './figures.ts';
import type { Stand } from './stand.ts';

/** SIP's T1. A backlog that grows passes it, and so does a message that was lost. */
const slowest = 500;
/** The search ends when a rate that failed is within this of one that did not. */
const precision = 1.1;

/** The set-up times, if every call completed in time. */
async function attempt(stand: Stand, rate: number, seconds: number) {
  const calls = Math.ceil(rate * seconds);
  const { caller, complete } = await stand.privateCalls({ calls, rate, limit: calls });
  const keptUp = caller.retransmissions === 0 && caller.responseTimes.every((time) => time < slowest);
  // sipp shares the machine, and falls behind its rate when the machine is full.
  const offered = Number(caller.statistics['CallRate(C)']) >= rate * 0.95;
  if (complete && (stand.plan.patient || (keptUp && offered))) return caller.responseTimes;
  // A node goes on refusing for a moment after an overload.
  await sleep(1000);
  return undefined;
}

/** Short trials close in on it. Then it must hold for a long one, and goes down until it does. */
export async function highestRate(stand: Stand): Promise<Finding> {
  const { seconds, maxRate } = stand.plan;
  let [good, bad] = [Math.min(Math.ceil(stand.plan.rate / 2), maxRate), Infinity];
  while (good < maxRate && bad > good * precision) {
    const rate = Math.min(maxRate, Math.round(bad === Infinity ? good * 2 : Math.sqrt(good * bad)));
    if (await attempt(stand, rate, seconds / 2)) good = rate;
    else bad = rate;
  }
  for (let rate = good; rate >= good / 4; rate = Math.floor(rate / precision)) {
    const { cpu, result: times } = await stand.system.measure('rate', () => attempt(stand, rate, seconds * 2));
    if (!times) continue;
    const each = `${rounded(totalOf(cpu) / times.length)} µs of CPU each`;
    const setUp = [50, 99].map((percent) => `p${percent} ${rounded(percentile(times, percent))} ms`).join(', ');
    const detail = `${rounded(times.length)} calls, none failed; ${each}; set-up ${setUp}${rate === maxRate ? '; stopped by --max-rate' : ''}`;
    return { measure: 'Highest sustained rate of private calls', value: rate, unit: 'calls/s', detail };
  }
  throw new Error(`No rate from ${good} calls a second down to a quarter of that was sustained`);
}
