// One hop of reliable, ordered delivery: our channel on core NATS, beside a JetStream stream on the same server.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, headers } from '@nats-io/transport-node';
import { connectNats } from '../../shared/cluster/nats-bus.ts';
import { ReliableChannel } from '../../shared/cluster/reliable-channel.ts';
import { configFrom } from '../../shared/config/load.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { eventually, startNats } from '../support/servers.ts';
import { cpuOf } from './cpu.ts';
import { type Finding, percentile } from './figures.ts';
import type { Plan } from './plan.ts';

/** About an invitation's size, and the rate of messages at 100 calls a second. */
const text = 'x'.repeat(1200);
const rate = 1000;

type Body = { sentAt: number; text: string };
type Open = (
  url: string,
  receive: (body: Body) => void,
) => Promise<{ send(body: Body, n: number): void; close(): Promise<unknown> }>;

const ours: Open = async (url, receive) => {
  const config = configFrom({ cluster: { nats: url } });
  const ignore = () => undefined;
  const [from, to] = await Promise.all(
    ['from', 'to'].map(async (node) => {
      const bus = await connectNats(config.cluster!, node, createTelemetry(config, systemClock));
      bus.format = 2;
      const hooks = { route: (subject: string) => subject, delayed: ignore, resent: ignore, failed: ignore };
      return { bus, channel: new ReliableChannel({ node, bus, clock: systemClock, ...hooks }) };
    }),
  );
  let handled = 0;
  to.channel.receive('shard.00', ({ node, origin, destination, after, envelopes }) => {
    const gap = after > handled;
    for (const { sequence, body } of gap ? [] : envelopes)
      if (sequence > handled && (handled = sequence)) receive(body as Body);
    to.channel.acknowledge(node, { origin, destination, sequence: handled, gap });
  });
  const origin = from.channel.open('from', 0);
  return {
    send(body, sequence) {
      const envelope = { sequence, actor: 'user.00', body } as const;
      from.channel.send(origin, 'shard.00', { envelope, queuedAt: Date.now(), deadline: Infinity, settle: ignore });
    },
    close: () => Promise.all([from, to].map(({ channel, bus }) => (channel.close(), bus.close()))),
  };
};

/** At its cheapest for this job: one replica in memory, a push consumer, and an id against repeats. */
const jetStream: Open = async (url, receive) => {
  const [from, to] = await Promise.all([1, 2].map(() => connect({ servers: url, noAsyncTraces: true })));
  const call = async (api: string, request: object) => {
    const { error } = (await from.request(`$JS.API.${api}`, JSON.stringify(request), { timeout: 20_000 })).json<{
      error?: object;
    }>();
    if (error) throw new Error(JSON.stringify(error));
  };
  to.subscribe('deliver', { callback: (_, message) => (receive(message.json()), void message.respond('+ACK')) });
  await to.flush();
  await call('STREAM.CREATE.shard', { name: 'shard', subjects: ['shard'], storage: 'memory', retention: 'workqueue' });
  const config = { durable_name: 'core', deliver_subject: 'deliver', ack_policy: 'explicit' };
  await call('CONSUMER.DURABLE.CREATE.shard.core', { stream_name: 'shard', config });
  from.subscribe('stored', { callback: () => undefined });
  return {
    send(body, sequence) {
      const fields = headers();
      fields.set('Nats-Msg-Id', `${sequence}`);
      from.publish('shard', JSON.stringify(body), { headers: fields, reply: 'stored' });
    },
    close: () => Promise.all([from.close(), to.close()]),
  };
};

export async function delivery({ seconds }: Plan): Promise<Finding[]> {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-jetstream-'));
  const server = await startNats(['--jetstream', '--store_dir', folder]);
  const cpu = () => cpuOf(process.pid) + cpuOf(server.child.process.pid!);
  async function measure(open: Open) {
    const delays: number[] = [];
    const link = await open(server.url, ({ sentAt }) => delays.push(1000 * (performance.now() - sentAt)));
    const count = Math.ceil(rate * seconds);
    let [sent, before] = [0, 0];
    // The first round warms up.
    for (let round = 1; round <= 2; round++) {
      [before, delays.length] = [cpu(), 0];
      while (sent < round * count) {
        link.send({ sentAt: performance.now(), text }, ++sent);
        await sleep(1000 / rate);
      }
      await eventually('every message', () => delays.length === count);
    }
    const figures = [(cpu() - before) / count, percentile(delays, 50)];
    await link.close();
    return figures;
  }
  try {
    const [own, other] = [await measure(ours), await measure(jetStream)];
    return ['CPU a message', 'Delay of a message, median'].map((name, at) => ({
      measure: `${name}, reliable delivery`,
      value: own[at],
      unit: 'µs',
      baseline: { name: 'JetStream', value: other[at] },
    }));
  } finally {
    await server.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
