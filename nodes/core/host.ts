import type { Actor } from '../../shared/actor/turn.ts';
import type { ClusterNode } from '../../shared/cluster/cluster-node.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { ActorKind } from '../../shared/messages/address.ts';
import type { CoreMetrics } from './metrics.ts';
import type { Scheduler } from './scheduler.ts';
import type { Semaphore } from './semaphore.ts';
import type { StoreUsage } from './store-usage.ts';
import type { TimerHeap } from './timer-heap.ts';

export interface CoreContext extends NodeContext {
  readonly cluster: ClusterNode;
}

/** What the shards of one core share. */
export interface Host extends CoreContext {
  readonly actors: Readonly<Record<ActorKind, Actor>>;
  readonly timerHeap: TimerHeap;
  readonly scheduler: Scheduler;
  readonly metrics: CoreMetrics;
  readonly storeUsage: StoreUsage;
  /** Limits how many whole shards are loaded or rewritten at a time. All at once would delay heartbeats and leases. */
  readonly transfers: Semaphore;
}
