import { restoreAlarms } from '../../shared/cluster/alarm-store.ts';
import { restoreDurableRows } from '../../shared/cluster/durable-rows.ts';
import type { RunningNode } from '../../shared/cluster/node.ts';
import { shardOf } from '../../shared/messages/address.ts';
import { monotonicClock } from '../../shared/time/clock.ts';
import { observeAlarms } from './alarms.ts';
import { feedConsoles } from './dispatch-feed.ts';
import type { CoreContext, Host } from './host.ts';
import { CoreMetrics } from './metrics.ts';
import { Scheduler } from './scheduler.ts';
import { Semaphore } from './semaphore.ts';
import { Shard } from './shard.ts';
import { ShardLeases } from './shard-leases.ts';
import { StoreUsage } from './store-usage.ts';
import { TimerHeap } from './timer-heap.ts';

const transfersAtOnce = 8;

/** Starts the core role, which hosts actors. It is ready once it holds its share of the shards. */
export async function startCore(context: CoreContext, actors: Host['actors']): Promise<RunningNode> {
  const { cluster, telemetry } = context;
  const clock = monotonicClock(context.clock);
  const storedAlarms = (await cluster.store.alarms?.read()) ?? [];
  const storedRows = (await cluster.store.durable?.read()) ?? [];
  const sum = (read: (shard: Shard) => number): number =>
    [...leases.shards.values()].reduce((total, shard) => total + read(shard), 0);
  const timerHeap = new TimerHeap(clock, (timer) => leases.shards.get(shardOf(timer.actor))?.expire(timer));
  const metrics = new CoreMetrics(telemetry, {
    count: (what) => sum(({ contents }) => contents.states.counts[what] ?? 0),
    timers: () => timerHeap.size,
    shards: () => leases.shards.size,
    waiting: () => sum(({ waiting }) => waiting),
  });
  const storeUsage = new StoreUsage(context, cluster.store);
  const leases: ShardLeases = new ShardLeases({
    ...context,
    clock,
    actors,
    timerHeap,
    metrics,
    storeUsage,
    scheduler: new Scheduler(),
    transfers: new Semaphore(transfersAtOnce),
  });
  observeAlarms(context, leases.shards);
  const stopFeeding = feedConsoles(context);
  const membership = cluster.serveCore();
  let state: 'starting' | 'serving' | 'leaving' = 'starting';
  leases.balance();
  void leases.until(() => leases.isComplete).then(() => state === 'starting' && (state = 'serving'));
  await leases.until(() => !leases.isClaiming);
  await restoreAlarms(cluster, storedAlarms);
  await restoreDurableRows(cluster, context.config.domain, storedRows.splice(0));
  cluster.store.durable?.open();

  return {
    listening: [],
    ready: () => state === 'serving' && cluster.heartbeats.own().able,
    fault: () => leases.fault,
    async drain() {
      state = 'leaving';
      membership.drain();
      leases.balance();
      await leases.until(() => leases.shards.size === 0 || !leases.hasSuccessor);
    },
    async stop() {
      state = 'leaving';
      membership.drain();
      await leases.stop();
      timerHeap.stop();
      stopFeeding();
      storeUsage.stop();
      membership.leave();
    },
  };
}
