// The four times of TS 22.179 6.15 for one group, while sipp keeps the platform busy with private calls.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, type Client, ClientError } from '../../nodes/client/index.ts';
import { type Finding, percentile, rounded } from './figures.ts';
import { identity, squad, type Stand } from './stand.ts';
import { frameNumbered, numberOf, timed } from './talk.ts';

/** In milliseconds. The platform aims to use a tenth. */
const allowed = { 'Access time': 300, 'End-to-end access time': 1000, 'Mouth-to-ear': 300, 'Late entry': 350 };
/** Speech has a thread of its own, so load should hardly show in it. */
const mouthToEarTarget = 20;
type Samples = Record<keyof typeof allowed, number[]>;

const noSamples = (): Samples => ({
  'Access time': [],
  'End-to-end access time': [],
  'Mouth-to-ear': [],
  'Late entry': [],
});
const share = 0.7;
/** Milliseconds from one call to the next. Back to back, the calls that measure would be a load of their own. */
const spacing = 200;

const isOverload = (error: unknown) => error instanceof ClientError && error.retryAfter !== undefined;

/** One call: it is set up, the caller takes the floor a second time and talks, and a member leaves and comes back. */
async function oneCall([caller, ...members]: Client[], samples: Samples, signal: AbortSignal) {
  const invited = Promise.all(members.map(async (member) => (await once(member, 'call', { signal }))[0] as Call));
  const setUp = async () => {
    const startedAt = performance.now();
    const call = await caller.callGroup(identity('squad'), { press: true });
    await call.press();
    samples['End-to-end access time'].push(performance.now() - startedAt);
    return call;
  };
  const [call, [latecomer, ...listeners]] = await Promise.all([setUp(), invited]);
  call.release();
  await latecomer.hangUp();
  samples['Access time'].push(await timed(() => call.press()));

  const sentAt: number[] = [];
  for (const listener of listeners) {
    listener.on('speech', ({ frame }) => samples['Mouth-to-ear'].push(performance.now() - sentAt[numberOf(frame)]));
  }
  const talking = setInterval(() => call.send(frameNumbered(sentAt.push(performance.now()) - 1)), 20);
  try {
    // The latecomer comes at any moment between two frames.
    await sleep(20 * Math.random());
    const enter = async () => once(await members[0].rejoin(latecomer), 'speech', { signal });
    samples['Late entry'].push(await timed(enter));
  } finally {
    clearInterval(talking);
    const calls = members.flatMap((member) => member.calls);
    await call.hangUp();
    await Promise.all(calls.map(({ ended }) => ended));
  }
}

/** A call or an entry that is refused for overload has no time. It is counted, since leaving it out flatters the rest. */
async function callFor(milliseconds: number, radios: Client[]) {
  const [samples, end] = [noSamples(), performance.now() + milliseconds];
  let refused = 0;
  do {
    const [over, next] = [new AbortController(), sleep(spacing)];
    const limit = setTimeout(() => over.abort(), 30_000);
    try {
      await oneCall(radios, samples, over.signal);
    } catch (error) {
      if (!isOverload(error)) throw error;
      refused++;
    } finally {
      clearTimeout(limit);
      over.abort();
    }
    await next;
  } while (performance.now() < end);
  return { samples, refused };
}

export function latency(stand: Stand, highestRate: number): Promise<Finding[]> {
  const { seconds } = stand.plan;
  const rate = Math.ceil(highestRate * share);
  return stand.withRadios(squad, async (radios) => {
    // This warms the client library up.
    await callFor(seconds * 1000, radios);
    const calls = Math.ceil(rate * seconds * 7);
    const [{ caller }, { samples, refused }] = await Promise.all([
      stand.privateCalls({ calls, rate, limit: calls }),
      sleep(seconds * 100).then(() => callFor(seconds * 6800, radios)),
    ]);
    const load = `and ${refused} refused, beside ${rounded(rate)} calls/s, of which ${calls - caller.successful} failed`;
    return Object.entries(samples).map(([name, times]) => ({
      measure: `${name}, p99`,
      value: percentile(times, 99),
      unit: 'ms',
      target: name === 'Mouth-to-ear' ? mouthToEarTarget : allowed[name as keyof Samples] / 10,
      detail: `p50 ${rounded(percentile(times, 50))}, p95 ${rounded(percentile(times, 95))}; ${rounded(times.length)} samples ${load}`,
    }));
  });
}
