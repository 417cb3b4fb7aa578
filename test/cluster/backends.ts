import { pino } from 'pino';
import { expect, afterAll, beforeAll } from 'vitest';
import { type Bus, MemoryBus } from '../../shared/cluster/bus.ts';
import { MemoryStore } from '../../shared/cluster/memory-store.ts';
import { connectNats } from '../../shared/cluster/nats-bus.ts';
import { connectRedis } from '../../shared/cluster/redis-connection.ts';
import { RedisStore } from '../../shared/cluster/redis-store.ts';
import type { Store } from '../../shared/cluster/store.ts';
import { configFrom } from '../../shared/config/load.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { type Server, startNats, startRedis } from '../support/servers.ts';

export const silent = pino({ level: 'silent' });
export const settingsOf = (cluster: object) => configFrom({ cluster: { lease: '20s', ...cluster } }).cluster!;

/** Each call of `bus` or `store` is another connection to the same thing. */
export interface Backend {
  bus(): Promise<Bus>;
  store(): Promise<Store>;
  /** The store forgets everything. */
  empty(): Promise<void>;
}

export function embeddedBackend(): Backend {
  const bus = new MemoryBus();
  let inner = new MemoryStore(systemClock);
  const get = (_: Store, key: keyof Store) => (typeof inner[key] === 'function' ? inner[key].bind(inner) : inner[key]);
  const store = new Proxy({} as Store, { get });
  return {
    bus: async () => bus,
    store: async () => store,
    empty: async () => void (inner = new MemoryStore(systemClock)),
  };
}

/** Call it in a `describe`. */
export function clusterBackend(): Backend {
  let nats: Server, redis: Server;
  const opened: { close(): Promise<void> }[] = [];
  const keep = <Open extends (typeof opened)[number]>(open: Open) => (opened.push(open), open);
  const settings = () => settingsOf({ nats: nats.url, redis: redis.url });
  beforeAll(async () => void ([nats, redis] = await Promise.all([startNats(), startRedis()])));
  afterAll(async () => {
    await Promise.all(opened.map((open) => open.close()));
    await Promise.all([nats.stop(), redis.stop()]);
  });
  return {
    bus: async () => keep(await connectNats(settings(), 'test', { log: silent, notUnderstood: expect.fail })),
    store: async () => keep(new RedisStore(await connectRedis(settings(), silent))),
    async empty() {
      const client = await connectRedis(settings(), silent);
      await client.flushall();
      await client.script('FLUSH');
      client.disconnect();
    },
  };
}

export const backends = [
  ['embedded', embeddedBackend],
  ['NATS and Redis', clusterBackend],
] as const;
