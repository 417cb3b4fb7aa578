import { join } from 'node:path';
import { secureRandom } from '../system/random.ts';
import type { NodeTelemetry } from '../telemetry/create.ts';
import { tracesTopic } from '../telemetry/traces.ts';
import { AlarmFiles } from './alarm-files.ts';
import { MemoryBus } from './bus.ts';
import { ClusterNode, type ClusterParts } from './cluster-node.ts';
import { DurableFiles } from './durable-files.ts';
import { MemoryStore } from './memory-store.ts';
import type { NodeContext } from './node.ts';

export interface JoinOptions extends Pick<NodeContext, 'config' | 'clock'> {
  readonly telemetry: NodeTelemetry;
}

/** Embedded, or on NATS and Redis if the configuration names them. Rejects with an error that is ready to print. */
export async function joinCluster(options: JoinOptions): Promise<ClusterNode> {
  const { config, clock, telemetry } = options;
  const parts = { config, clock, telemetry, node: telemetry.node, random: secureRandom };
  const cluster = await ClusterNode.join({ ...parts, ...(await connect(options)) });
  cluster.answer(tracesTopic, (request) => telemetry.record.answer(request));
  telemetry.shareTraces(() => new Set(cluster.members().map(({ node }) => node)).size);
  return cluster;
}

async function connect({
  config,
  clock,
  telemetry,
}: JoinOptions): Promise<Pick<ClusterParts, 'bus' | 'store' | 'redis'>> {
  if (!config.cluster) {
    const alarms = new AlarmFiles(config.dataDir, clock, telemetry.log);
    const durable = new DurableFiles(config.dataDir, clock, telemetry.log);
    return {
      bus: new MemoryBus(),
      store: new MemoryStore(clock, { secretsFolder: join(config.dataDir, 'secrets'), alarms, durable }),
    };
  }
  const [{ connectNats }, { connectRedis }, { RedisStore }] = await Promise.all([
    import('./nats-bus.ts'),
    import('./redis-connection.ts'),
    import('./redis-store.ts'),
  ]);
  const bus = await connectNats(config.cluster, telemetry.node, telemetry);
  try {
    const redis = await connectRedis(config.cluster, telemetry.log);
    return { bus, redis, store: new RedisStore(redis) };
  } catch (error) {
    await bus.close();
    throw error;
  }
}
