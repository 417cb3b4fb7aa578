import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import { writeHostPort } from '../address/host-port.ts';
import { causeOf } from '../input/problem.ts';
import { type ClusterSettings, readServers, readTls, type Server } from './servers.ts';

const reconnectDelay = 200;
const checksOfSilence = 8;
const startingTime = 10_000;

/** Commands fail at once while Redis is away, instead of piling up: their callers know what is worth repeating. */
export async function connectRedis(settings: ClusterSettings, log: Logger): Promise<Redis | Cluster> {
  const servers = readServers(settings.redis, settings.redisMode === 'sentinel' ? 26379 : 6379);
  const where = servers.map(({ host, port }) => writeHostPort({ address: host, port })).join(', ');
  const redis = clientFor(settings, servers);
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
    dropWhenSilent(redis, patienceOf(settings));
    await redis.ping();
    return redis;
  } catch (error) {
    redis.disconnect();
    const cause = (lastError as { lastNodeError?: unknown } | undefined)?.lastNodeError ?? lastError ?? error;
    throw new Error(`cannot use Redis at ${where} (cluster.redis): ${causeOf(cause)}`, { cause: error });
  } finally {
    clearTimeout(timer);
    timer = undefined;
  }
}

const patienceOf = ({ lease }: ClusterSettings): number => Math.max(lease, 2000);

/**
 * Ends a connection that owes replies and sends nothing, so that a new one is made. ioredis's own timeout would also
 * strike when it is this process that has paused. Here a pause, however long, counts as one check.
 */
function dropWhenSilent(redis: Redis | Cluster, patience: number): void {
  const seen = new WeakMap<object, { bytes: number; checks: number }>();
  const check = (): void => {
    if (redis.status === 'end') return clearInterval(timer);
    for (const { stream, commandQueue } of redis instanceof Cluster ? redis.nodes() : [redis]) {
      if (commandQueue.length === 0) continue;
      const last = seen.get(stream);
      if (last?.bytes !== stream.bytesRead) seen.set(stream, { bytes: stream.bytesRead, checks: 0 });
      else if (++last.checks === checksOfSilence) stream.destroy(new Error(`no answer in ${patience} ms`));
    }
  };
  const timer = setInterval(check, patience / checksOfSilence).unref();
}

function clientFor(settings: ClusterSettings, servers: readonly Server[]): Redis | Cluster {
  const [first] = servers;
  const { username, password } = servers.find((server) => server.password !== undefined) ?? {};
  const tls = servers.some(({ secure }) => secure) ? readTls(settings) : undefined;
  const addresses = servers.map(({ host, port }) => ({ host, port }));
  const silence = patienceOf(settings);
  const each = { username, password, tls, connectTimeout: silence, maxRetriesPerRequest: 0 };
  const impatient = { lazyConnect: true, enableOfflineQueue: false };
  if (settings.redisMode === 'cluster') {
    const clusterRetryStrategy = (): number => reconnectDelay;
    return new Cluster(addresses, {
      ...impatient,
      redisOptions: each,
      clusterRetryStrategy,
      slotsRefreshTimeout: silence,
    });
  }
  if (!/^\d*$/.test(first?.path ?? '')) throw new Error('cluster.redis: only a database number may follow the port');
  const single = {
    ...each,
    ...impatient,
    db: Number(first?.path),
    retryStrategy: () => reconnectDelay,
    // A primary that has become a replica keeps its connections.
    reconnectOnError: ({ message }) => message.includes('READONLY'),
  } satisfies RedisOptions;
  if (settings.redisMode === 'standalone') {
    if (servers.length > 1)
      throw new Error('cluster.redis names several servers: set cluster.redisMode to sentinel or cluster');
    return new Redis({ ...single, ...addresses[0] });
  }
  return new Redis({
    ...single,
    sentinels: addresses,
    name: settings.sentinelName,
    sentinelPassword: settings.sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: silence,
    sentinelRetryStrategy: () => reconnectDelay,
    failoverDetector: true,
  });
}
