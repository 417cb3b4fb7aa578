import type { Cluster } from '../actor/cluster.ts';
import { isKind } from '../messages/address.ts';
import { alarmActorOn, shardOfAlarm, type StoredAlarm } from '../messages/alarm.ts';
import { shardCount, shardNames } from './store.ts';

/** Keeps each message well below the bus's size limit. */
const alarmsInMessage = 200;

/** The alarms of a running platform, embedded or clustered. */
export async function readAlarms(cluster: Cluster, state: 'open' | 'closed'): Promise<StoredAlarm[]> {
  const actors =
    state === 'open'
      ? (await cluster.list('alarms', { limit: shardCount })).actors.filter((actor) => isKind(actor, 'alarm'))
      : shardNames.map((_, shard) => alarmActorOn(shard));
  const parts = await Promise.all(actors.map((actor) => cluster.ask(actor, { type: 'list-alarms', state })));
  return parts.flatMap((alarms) => alarms ?? []);
}

/** Adds alarms that were read earlier to a running platform. Resolves once they are stored. */
export async function restoreAlarms(cluster: Cluster, all: readonly StoredAlarm[]): Promise<void> {
  const byShard = new Map<number, StoredAlarm[]>();
  for (const alarm of all) {
    const shard = shardOfAlarm(alarm.id);
    if (!byShard.get(shard)?.push(alarm)) byShard.set(shard, [alarm]);
  }
  const restore = async ([shard, alarms]: [number, StoredAlarm[]]): Promise<void> => {
    while (alarms.length > 0)
      await cluster.tell(alarmActorOn(shard), { type: 'restore-alarms', alarms: alarms.splice(0, alarmsInMessage) });
  };
  await Promise.all([...byShard].map(restore));
}
