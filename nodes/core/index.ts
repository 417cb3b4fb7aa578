import type { RunningNode } from '../../shared/cluster/node.ts';
import { shardOf } from '../../shared/messages/address.ts';
import { Alarms } from './alarms.ts';
import { Holdings } from './holdings.ts';
import type { CoreContext, Host } from './host.ts';
import { CoreMetrics } from './metrics.ts';
import { Scheduler } from './scheduler.ts';
import type { Shard } from './shard.ts';
import { Turnstile } from './turnstile.ts';

const transfersAtOnce = 8;

/** Starts the core role, which hosts actors. It is ready once it holds its share of the shards. */
export async function startCore(context: CoreContext, actors: Host['actors']): Promise<RunningNode> {
  const { cluster, clock, telemetry } = context;
  const sum = (read: (shard: Shard) => number): number =>
    [...holdings.shards.values()].reduce((total, shard) => total + read(shard), 0);
  const alarms = new Alarms(clock, (alarm) => holdings.shards.get(shardOf(alarm.actor))?.ring(alarm));
  const metrics = new CoreMetrics(telemetry, {
    count: (what) => sum(({ contents }) => contents.states.counts[what] ?? 0),
    timers: () => alarms.size,
    shards: () => holdings.shards.size,
    waiting: () => sum(({ waiting }) => waiting),
  });
  const holdings: Holdings = new Holdings({
    ...context,
    actors,
    alarms,
    metrics,
    scheduler: new Scheduler(),
    transfers: new Turnstile(transfersAtOnce),
  });
  const membership = cluster.serveCore();
  let state: 'starting' | 'serving' | 'leaving' = 'starting';
  holdings.balance();
  void holdings.until(() => holdings.isComplete).then(() => state === 'starting' && (state = 'serving'));
  await holdings.until(() => !holdings.isClaiming);

  return {
    listening: [],
    ready: () => state === 'serving' && cluster.presence.own().able,
    async drain() {
      state = 'leaving';
      membership.drain();
      holdings.balance();
      await holdings.until(() => holdings.shards.size === 0 || !holdings.hasHeir);
    },
    async stop() {
      state = 'leaving';
      membership.drain();
      await holdings.stop();
      alarms.stop();
      membership.leave();
    },
  };
}
