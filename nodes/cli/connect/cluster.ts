import type { ClusterNode } from '../../../shared/cluster/cluster-node.ts';
import { joinCluster, type JoinOptions } from '../../../shared/cluster/join.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Config } from '../../../shared/config/config.ts';
import { openDirectory, type StoredDirectory } from '../../../shared/directory/open.ts';
import type { DirectoryOptions } from '../../../shared/directory/options.ts';
import type { EventRecord } from '../../../shared/history/event.ts';
import { createTelemetry } from '../../../shared/telemetry/create.ts';
import { systemClock } from '../../../shared/time/clock.ts';
import { warn } from './config-option.ts';
import { storeEvents } from './history.ts';

type CommandContext = Omit<NodeContext, 'directory'> & { readonly cluster: ClusterNode };

/** Nothing is logged or traced: a command's output is its own. */
function quiet({ log, tracing, ...rest }: Config): JoinOptions {
  const config: Config = { ...rest, log: { ...log, level: 'silent' }, tracing: { ...tracing, otlp: undefined } };
  return { config, clock: systemClock, telemetry: createTelemetry(config, systemClock) };
}

/** Joins the cluster with no role, for as long as `work` takes. */
export async function withCluster<Result>(
  config: Config,
  work: (context: CommandContext) => Promise<Result>,
): Promise<Result> {
  const context = quiet(config);
  const cluster = await joinCluster(context);
  try {
    return await work({ ...context, cluster });
  } finally {
    await cluster.close();
  }
}

/** Opens the platform's own store, whether the platform is running or not. */
export function withDirectory<Result>(
  config: Config,
  how: Pick<DirectoryOptions, 'preview' | 'asStored' | 'fileOnly'>,
  work: (directory: StoredDirectory) => Result | Promise<Result>,
): Promise<Result> {
  const open = async (options: DirectoryOptions): Promise<Result> => {
    const events: EventRecord[] = [];
    options.telemetry.events.subscribe((event, { at }) => events.push({ ...event, at }));
    const directory = await openDirectory({ ...options, ...how, warn });
    try {
      return await work(directory);
    } finally {
      await directory.close();
      await storeEvents(config, events);
    }
  };
  return config.cluster ? withCluster(config, open) : open(quiet(config));
}
