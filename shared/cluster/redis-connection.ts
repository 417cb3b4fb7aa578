import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import { writeHostPort } from '../address/host-port.ts';
import { causeOf } from '../input/problem.ts';
import { connectorWithSni, redisTlsOptions, sentinelsWithSni } from './redis-tls.ts';
import { type ClusterSettings, readServers, type Server } from './servers.ts';

const reconnectDelay = 200;
const checksOfSilence = 8;
const startingTime = 10_000;

/** Commands fail at once while Redis is away, instead of piling up: their callers know what is worth repeating. */
export async function connectRedis(settings: ClusterSettings, log: Logger): Promise<Redis | Cluster> {
  const servers = readServers(settings.redis, settings.redisMode === 'sentinel' ? 26379 : 6379);
  const where = servers.map(({ host, port }) => writeHostPort({ address: host, port })).join(', ');
  // A cluster client's own error says only that the connection was closed.
  let tlsError: unknown;
  const redis = clientFor(settings, servers, (error) => (tlsError = error));
  let lastError: unknown;
  let timer: NodeJS.Timeout | undefined;
  const noteError = (error: unknown): void => {
    if (timer === undefined && causeOf(error) !== causeOf(lastError)) log.warn(`Redis: ${causeOf(error)}`);
    lastError = error;
  };
  redis.on('error', noteError).on('ready', () => (lastError = undefined));
  try {
    await new Promise<void>((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${startingTime / 1000} s`)), startingTime);
      redis.connect().then(resolve, reject);
    });
    dropWhenSilent(redis, silenceLimitOf(settings));
    await redis.ping();
    if (!redis.isCluster) await refuseShardedServer(redis);
    return redis;
  } catch (error) {
    redis.disconnect();
    const cause =
      tlsError ?? (lastError as { lastNodeError?: unknown } | undefined)?.lastNodeError ?? lastError ?? error;
    throw new Error(`cannot use Redis at ${where} (cluster.redis): ${causeOf(cause)}`, { cause: error });
  } finally {
    clearTimeout(timer);
    timer = undefined;
  }
}

/** Shards' commits share a script call, which a server that spreads keys over hash slots would refuse every time. */
async function refuseShardedServer(redis: Redis | Cluster): Promise<void> {
  try {
    await redis.eval('return 1', 2, 'mcptt:{00}:records', 'mcptt:{01}:records');
  } catch (cause) {
    if (!/CROSSSLOT|MOVED|CLUSTERDOWN/.test(causeOf(cause))) throw cause;
    throw new Error('this server is sharded: set cluster.redisMode to cluster', { cause });
  }
}

const silenceLimitOf = ({ lease }: ClusterSettings): number => Math.max(lease, 2000);

/**
 * Ends a connection that has commands outstanding and sends nothing, so that a new one is made. ioredis's own timeout would also
 * strike when it is this process that has paused. Here a pause, however long, counts as one check.
 */
function dropWhenSilent(redis: Redis | Cluster, limit: number): void {
  const seen = new WeakMap<object, { bytes: number; checks: number }>();
  const check = (): void => {
    if (redis.status === 'end') return clearInterval(timer);
    for (const { stream, commandQueue } of redis instanceof Cluster ? redis.nodes() : [redis]) {
      if (commandQueue.length === 0) continue;
      const last = seen.get(stream);
      if (last?.bytes !== stream.bytesRead) seen.set(stream, { bytes: stream.bytesRead, checks: 0 });
      else if (++last.checks === checksOfSilence) stream.destroy(new Error(`no answer in ${limit} ms`));
    }
  };
  const timer = setInterval(check, limit / checksOfSilence).unref();
}

function clientFor(
  settings: ClusterSettings,
  servers: readonly Server[],
  onTlsError: (error: Error) => void,
): Redis | Cluster {
  const [first] = servers;
  const { username, password } = servers.find((server) => server.password !== undefined) ?? {};
  const tls = servers.some(({ secure }) => secure) ? redisTlsOptions(settings, servers) : undefined;
  const addresses = servers.map(({ host, port }) => ({ host, port }));
  const silence = silenceLimitOf(settings);
  const each = { username, password, tls, connectTimeout: silence, maxRetriesPerRequest: 0 };
  const withSni = tls && { Connector: connectorWithSni(tls, silence, onTlsError) };
  const failFast = { lazyConnect: true, enableOfflineQueue: false };
  if (settings.redisMode === 'cluster') {
    const clusterRetryStrategy = (): number => reconnectDelay;
    return new Cluster(addresses, {
      ...failFast,
      redisOptions: { ...each, ...withSni },
      clusterRetryStrategy,
      // ioredis would resolve every seed first, fail if one has no address, and then connect by address.
      dnsLookup: (host, found) => found(null, host),
      slotsRefreshTimeout: silence,
    });
  }
  if (!/^\d*$/.test(first?.path ?? '')) throw new Error('cluster.redis: only a database number may follow the port');
  const single = {
    ...each,
    ...failFast,
    db: Number(first?.path),
    retryStrategy: () => reconnectDelay,
    // A primary that has become a replica keeps its connections.
    reconnectOnError: ({ message }) => message.includes('READONLY'),
  } satisfies RedisOptions;
  if (settings.redisMode === 'standalone') {
    if (servers.length > 1)
      throw new Error('cluster.redis names several servers: set cluster.redisMode to sentinel or cluster');
    return new Redis({ ...single, ...withSni, ...addresses[0] });
  }
  return new Redis({
    ...single,
    sentinels: addresses,
    name: settings.sentinelName,
    sentinelPassword: settings.sentinelPassword,
    ...(tls && sentinelsWithSni(tls)),
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: silence,
    sentinelRetryStrategy: () => reconnectDelay,
    failoverDetector: true,
  });
}
