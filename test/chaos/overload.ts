// sipp finds how many private calls a second the platform carries, and then offers twice that.
import { setTimeout as sleep } from 'node:timers/promises';
import { Handset } from '../support/handset/index.ts';
import { eventually, type Mode, startTestPlatform, type TestPlatform } from '../support/platform.ts';
import { sumOf } from '../support/platform-node.ts';
import { runSipp, sippPort, startSipp } from '../support/sipp.ts';

const pairs = Array.from({ length: 100 }, (_, n) => [`caller${n}`, `callee${n}`] as const);
const probes = ['ann', 'bob', 'cat', 'dan'];
const id = (name: string) => `sip:${name}@example.org`;
const password = 'chaos';
const directory = {
  users: [...pairs.flat(), ...probes].map((name) => ({ id: id(name), password, maxCalls: 1000 })),
  groups: [{ id: id('fire'), members: ['cat', 'dan'].map(id) }],
};
/** The limits of overload as they are by default, and no limit on the one address that all the load comes from. */
const config = {
  node: { maxUtilisation: 0.9, maxDelay: '500ms' },
  sip: { limits: { eventLoopDelay: '500ms', requestRate: 1_000_000 } },
};
const memoryBound = 1000;

const percentile = (values: number[], share: number) =>
  Math.round(values.toSorted((one, other) => one - other)[Math.floor((values.length - 1) * share)] ?? NaN);

export async function overload(mode: Mode, seconds: number) {
  const platform = await startTestPlatform({ mode, directory, config, cores: 1 });
  const stops: (() => unknown)[] = [() => platform.stop()];
  try {
    const [from, to] = [await sippPort(), await sippPort()];
    const callers = pairs.map(([user, target]) => ({ user, password, target }));
    const calling = { server: platform.sip, port: from, users: callers, log: false };
    await runSipp({ ...calling, scenario: 'register', rate: 200 });
    await runSipp({
      ...calling,
      scenario: 'register',
      rate: 200,
      port: to,
      users: pairs.map(([, user]) => ({ user, password })),
    });
    const handsets: Handset[] = [];
    for (const user of probes) {
      const handset = await Handset.ready(platform.sip, {
        user,
        password,
        groups: user < 'c' ? [] : ['fire'],
        timeout: 40_000,
      });
      handset.autoAnswer.add('INVITE').add('re-INVITE');
      handsets.push(handset);
      stops.push(() => handset.close());
    }
    const answering = await startSipp({ scenario: 'answer', port: to, log: false, timeout: 600_000 });
    stops.push(() => answering.stop('SIGTERM'));

    const offer = async (rate: number, limit: number, meanwhile: () => Promise<unknown>) => {
      const sipp = await startSipp({
        ...calling,
        scenario: 'private',
        calls: 1_000_000,
        rate,
        limit,
        timeout: 600_000,
      });
      const [before, startedAt] = [await counts(platform), performance.now()];
      await meanwhile().catch(async (error) => {
        await sipp.stop('SIGTERM');
        throw error;
      });
      const after = await counts(platform);
      const elapsed = (performance.now() - startedAt) / 1000;
      const giveUp = setTimeout(() => void sipp.stop('SIGTERM'), 40_000);
      const result = await sipp.stop().finally(() => clearTimeout(giveUp));
      const perSecond = (key: keyof typeof before) => Math.round((after[key] - before[key]) / elapsed);
      return { ...result, offered: perSecond('offered'), carried: perSecond('carried') };
    };
    // A few calls at a time, without a pause, give a first figure. Then more is offered until much of it is refused.
    let capacity = Math.max(10, (await offer(5000, 16, () => sleep(2000))).carried);
    for (let round = 0; round < 6; round++) {
      const { offered, carried } = await offer(2 * capacity, 1_000_000, () => sleep(Math.max(3000, seconds * 300)));
      const isSaturated = carried < 0.75 * offered;
      capacity = Math.max(capacity, carried);
      if (isSaturated) break;
    }

    const [ann, , cat] = handsets as [Handset, Handset, Handset];
    const outcomes = { ordinary: [] as Outcome[], emergency: [] as Outcome[] };
    let megabytes = 0;
    const during = await offer(2 * capacity, 1_000_000, () => {
      const end = performance.now() + seconds * 1000;
      const repeat = async (pause: number, action: () => Promise<unknown>) => {
        while (performance.now() < end) await Promise.all([action(), sleep(pause)]);
      };
      return Promise.all([
        repeat(50, async () => outcomes.ordinary.push(await place(ann, { callee: 'bob' }))),
        repeat(200, async () => outcomes.emergency.push(await place(cat, { group: 'fire', emergency: true }))),
        repeat(1000, async () => (megabytes = Math.max(megabytes, await memoryOf(platform)))),
      ]);
    });
    await platform.expectNoCalls(60_000);
    await eventually(
      'ordinary calls to be admitted again',
      async () => (await place(ann, { callee: 'bob' })).status === 200,
    );

    const refusals = outcomes.ordinary.filter(({ status }) => status !== 200);
    const breaches = [
      refusals.length === 0 && 'no ordinary call was refused',
      refusals.some(({ status, retryAfter }) => ![500, 503].includes(status) || !retryAfter) &&
        `a refusal other than 500 or 503 with Retry-After: ${[...new Set(refusals.map(({ status }) => status))].join()}`,
      outcomes.emergency.some(({ status }) => status !== 200) && 'an emergency call was refused',
      during.carried === 0 && 'no ordinary call was carried',
      megabytes > memoryBound && `a process grew to ${megabytes} MB`,
    ].filter((breach) => typeof breach === 'string');
    return {
      capacity,
      offered: during.offered,
      carried: during.carried,
      admitted: [0.5, 0.99].map((share) => percentile(during.responseTimes, share)),
      emergencies: outcomes.emergency.length,
      emergency: [0.5, 1].map((share) =>
        percentile(
          outcomes.emergency.map(({ time }) => time),
          share,
        ),
      ),
      megabytes,
      breaches,
    };
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
}

export function describeOverload(result: Awaited<ReturnType<typeof overload>>) {
  const { capacity, offered, carried, admitted, emergencies, emergency, megabytes } = result;
  return [
    `it carries ${capacity} calls/s. Offered ${offered}/s, it carried ${carried}/s and refused the rest.`,
    `Admitted calls were answered in ${admitted[0]} ms (median) and ${admitted[1]} ms (p99),`,
    `${emergencies} emergency calls in ${emergency[0]} ms (median) and ${emergency[1]} ms (longest).`,
    `The largest process had ${megabytes} MB.`,
  ].join('\n  ');
}

type Outcome = Awaited<ReturnType<typeof place>>;

async function place(handset: Handset, script: Parameters<Handset['invite']>[0]) {
  const startedAt = performance.now();
  const call = handset.invite(script);
  const response = await call.final();
  const time = performance.now() - startedAt;
  if (response.status === 200) await call.bye();
  return { status: response.status!, retryAfter: response.header('Retry-After'), time };
}

async function counts(platform: TestPlatform) {
  const text = await platform.scrape();
  return {
    offered: sumOf(text, 'mcptt_sip_requests_total', { method: 'INVITE', direction: 'in' }),
    carried: sumOf(text, 'mcptt_call_setup_seconds_count', { type: 'private' }),
  };
}

async function memoryOf({ embedded, nodes }: TestPlatform) {
  const each = await Promise.all(nodes.map((node) => node.metric('mcptt_process_resident_memory_bytes')));
  return Math.round((embedded ? process.memoryUsage.rss() : Math.max(...each)) / 1e6);
}
