import { systemClock } from '../../shared/cluster/clock.ts';
import { joinCluster } from '../../shared/cluster/join.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Config } from '../../shared/config/config.ts';
import { type DirectoryOptions, openDirectory, type StoredDirectory } from '../../shared/directory/open.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { warn } from './config-option.ts';

type Visit = Omit<NodeContext, 'directory'>;

/** Joins the cluster with no role, for as long as `work` takes. Nothing is logged: a command's output is its own. */
export async function visitCluster<Result>(given: Config, work: (visit: Visit) => Promise<Result>): Promise<Result> {
  const config: Config = { ...given, log: { ...given.log, level: 'silent' }, tracing: { ...given.tracing, otlp: undefined } };
  const context = { config, clock: systemClock, telemetry: createTelemetry(config, systemClock) };
  const cluster = await joinCluster(context);
  try {
    return await work({ ...context, cluster });
  } finally {
    await cluster.close();
  }
}

/** Opens the platform's own store, whether the platform is running or not. */
export function visitDirectory<Result>(
  config: Config,
  how: Pick<DirectoryOptions, 'preview' | 'asStored' | 'fileOnly'>,
  work: (directory: StoredDirectory) => Result | Promise<Result>,
): Promise<Result> {
  return visitCluster(config, async (visit) => {
    const directory = await openDirectory({ ...visit, ...how, warn });
    try {
      return await work(directory);
    } finally {
      await directory.close();
    }
  });
}
