import type { Cluster } from '../../../shared/actor/cluster.ts';
import { startPlatform } from '../platform/platform.ts';
import type { Site } from './part.ts';

/** Runs work that needs actors. If no core is running, this process is one meanwhile. */
export async function withCore<Result>(
  { config, cluster }: Site,
  work: (cluster: Cluster) => Promise<Result>,
): Promise<Result> {
  if (cluster.members().some(({ role }) => role === 'core')) return work(cluster);
  const http = { ...config.http, listen: { address: '127.0.0.1', port: 0 } };
  const platform = await startPlatform({ ...config, http, directory: undefined }, { roles: ['core'] });
  try {
    return await work(platform.context.cluster);
  } finally {
    await platform.drain();
    await platform.stop();
  }
}
