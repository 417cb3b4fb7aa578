import { once } from 'node:events';
import { type AddressInfo, connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { type Cluster, Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { joinCluster } from '../../shared/cluster/join.ts';
import { connectNats } from '../../shared/cluster/nats-bus.ts';
import { connectRedis } from '../../shared/cluster/redis-connection.ts';
import { RedisStore } from '../../shared/cluster/redis-store.ts';
import { configFrom } from '../../shared/config/load.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { authority } from '../edge/certificates.ts';
import { eventually, freePort, type Server, startNats, startRedis, startSentinel } from '../support/servers.ts';
import { settingsOf, silent } from './backends.ts';
import { storeContract } from './store-contract.ts';

const password = 'p@ss/w:rd,#1';
const escaped = encodeURIComponent(password);

async function during(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

/** Resolves with the error, if there is one. */
async function tryToJoin(cluster: object) {
  const config = configFrom({ cluster: { lease: '20s', ...cluster }, log: { level: 'silent' } });
  try {
    const node = await joinCluster({ config, clock: systemClock, telemetry: createTelemetry(config, systemClock) });
    const heard = new Promise((resolve) => node.subscribe('echo', resolve));
    node.publish('echo', await node.list('calls', { limit: 1 }));
    expect(await heard).toEqual({ actors: [] });
    await node.close();
    return 'joined';
  } catch (error) {
    return (error as Error).message;
  }
}

test('passwords and tokens are used; a wrong one is named as the cause, and never shown', async () => {
  const byUser = await during(startNats(['--user', 'mcptt', '--pass', password]));
  const byToken = await during(startNats(['--auth', 'a-token']));
  const store = await during(
    startRedis(['--requirepass', password, '--user', 'mcptt', 'on', '>acl', '~mcptt:*', '+@all']),
  );
  const nats = `nats://mcptt:${escaped}@127.0.0.1:${byUser.port}`;
  const redis = `redis://:${escaped}@127.0.0.1:${store.port}`;
  expect(await tryToJoin({ nats, redis })).toBe('joined');
  expect(
    await tryToJoin({
      nats: `nats://a-token@127.0.0.1:${byToken.port}`,
      redis: `redis://mcptt:acl@127.0.0.1:${store.port}/3`,
    }),
  ).toBe('joined');

  const refusals = [
    await tryToJoin({ nats: nats.replace(escaped, 'hush'), redis }),
    await tryToJoin({ nats, redis: redis.replace(escaped, 'hush') }),
    await tryToJoin({ nats, redis: store.url }),
  ];
  expect(refusals[0]).toMatch(/^cannot use NATS at 127.0.0.1:\d+ \(cluster.nats\): .*Authorization/);
  expect(refusals[1]).toMatch(/^cannot use Redis at 127.0.0.1:\d+ \(cluster.redis\): WRONGPASS/);
  expect(refusals[2]).toMatch(/NOAUTH/);
  expect(refusals.join()).not.toContain('hush');
});

test('TLS with client certificates works, and a server of another authority, or without TLS, is refused', async () => {
  const trusted = authority();
  const [{ cert, key, ca }, tls] = [trusted.issue('server').files, trusted.issue('node').files];
  const bus = await during(startNats(['--tlsverify', '--tlscert', cert, '--tlskey', key, '--tlscacert', ca]));
  const plainBus = await during(startNats());
  const port = await freePort();
  const store = await during(
    startRedis(['--tls-port', `${port}`, '--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', ca]),
  );
  const [nats, redis] = [`tls://127.0.0.1:${bus.port}`, `rediss://127.0.0.1:${port}`];
  expect(await tryToJoin({ nats, redis, tls })).toBe('joined');

  const wary = { ...tls, ca: authority().issue('other').files.ca };
  expect(await tryToJoin({ nats, redis, tls: wary })).toMatch(/cannot use NATS.*certificate/);
  expect(await tryToJoin({ nats: plainBus.url, redis, tls: wary })).toMatch(/cannot use Redis.*certificate/);
  expect(await tryToJoin({ nats: `tls://127.0.0.1:${plainBus.port}`, redis: store.url, tls })).toMatch(
    /cannot use NATS.*tls/i,
  );
  const local = trusted.issue('localhost', 'DNS:localhost').files;
  const misnamed = await during(startNats(['--tls', '--tlscert', local.cert, '--tlskey', local.key]));
  expect(await tryToJoin({ nats: `tls://127.0.0.1:${misnamed.port}`, redis, tls })).toMatch(
    /cannot use NATS.*altnames/,
  );
  expect(await tryToJoin({ nats: plainBus.url, redis: store.url, tls })).toBe('joined');
});

test('a server that is not there, or a URL that is none, is named', async () => {
  const [bus, gone] = [await during(startNats()), await during(startRedis())];
  await gone.child.kill();
  expect(await tryToJoin({ nats: `nats://127.0.0.1:${gone.port}`, redis: gone.url })).toMatch(
    /cannot use NATS.*refused/i,
  );
  expect(await tryToJoin({ nats: bus.url, redis: gone.url })).toMatch(/cannot use Redis.*ECONNREFUSED/);
  expect(await tryToJoin({ nats: bus.url, redis: `${gone.url},${gone.url}` })).toMatch(/set cluster.redisMode/);
  expect(() => configFrom({ cluster: { redis: 'hush@localhost:6379' } })).toThrow(
    /^cluster.redis: expected URLs(?!.*hush)/,
  );
});

test('a message of another format, or none, is reported as not understood', async () => {
  const server = await during(startNats());
  const warnings: string[] = [];
  const telemetry = {
    log: silent,
    notUnderstood: (receiver: string, what: string) => warnings.push(`${receiver} ${what}`),
  };
  const bus = await connectNats(settingsOf({ nats: server.url }), 'test', telemetry);
  const { connect } = await import('@nats-io/transport-node');
  const raw = await connect({ servers: server.url });
  const heard: unknown[] = [];
  bus.subscribe('s', (packet) => heard.push(packet));
  bus.publish('s', 'own');
  await eventually('the subscription', () => heard.length === 1);
  for (const text of ['[3,"from the future"]', 'not JSON', '#', '', '[1,"fine"]']) raw.publish('mcptt.s', text);
  await eventually('the last message', () => heard.length === 2);
  await Promise.all([raw.close(), bus.close()]);
  expect(heard).toEqual(['own', 'fine']);
  expect(warnings).toHaveLength(4);
  expect(warnings.slice(0, 2)).toEqual([
    'bus mcptt.s: its format is 3, and this release reads 1 and 2',
    'bus mcptt.s: it is not JSON',
  ]);
});

test('a NATS server that was down when a node started is used later', async () => {
  const [first, ...later] = await Promise.all([1, 2, 3, 4].map(() => during(startNats())));
  await Promise.all(later.map(({ child }) => child.kill()));
  const settings = settingsOf({ nats: [first!, ...later].map(({ url }) => url).join() });
  // The client tries the servers in a random order, and forgets only those that it tries first.
  const telemetry = { log: silent, notUnderstood: expect.fail };
  const buses = await Promise.all(Array.from({ length: 12 }, () => connectNats(settings, 'test', telemetry)));
  onTestFinished(async () => void (await Promise.all(buses.map((bus) => bus.close()))));
  await later[0]!.start();
  await first!.child.kill();
  const heard = new Set();
  buses.forEach((bus, at) => bus.subscribe(`own${at}`, () => heard.add(at)));
  await eventually('every node to be on the other server', () => {
    buses.forEach((bus, at) => bus.publish(`own${at}`, 1));
    return heard.size === buses.length;
  });
});

test('Redis Cluster works over TLS with a certificate of DNS names alone, beside a seed that is no host', async () => {
  const { cert, key, ca } = authority().issue('localhost', 'DNS:localhost').files;
  const [bus, port, busPort] = [await during(startNats()), await freePort(), await freePort()];
  const files = ['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', ca, '--tls-auth-clients', 'no'];
  const clustered = ['--cluster-enabled', 'yes', '--tls-cluster', 'yes', '--cluster-port', `${busPort}`];
  const store = await during(
    startRedis(['--tls-port', `${port}`, ...files, ...clustered, '--cluster-announce-ip', '127.0.0.1']),
  );
  const client = new Redis(store.url);
  onTestFinished(() => client.disconnect());
  await client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
  await eventually('the cluster to form', async () =>
    /cluster_state:ok/.test(`${await client.call('CLUSTER', 'INFO')}`),
  );
  // The resolver refuses a name with an empty label by itself, so nothing is looked up.
  const redis = `rediss://no..host:${port},rediss://localhost:${port}`;
  expect(await tryToJoin({ nats: bus.url, redis, redisMode: 'cluster', tls: { ca } })).toBe('joined');
  expect(
    await tryToJoin({ nats: bus.url, redis: `rediss://127.0.0.1:${port}`, redisMode: 'cluster', tls: { ca } }),
  ).toMatch(/altnames/);
  expect(await tryToJoin({ nats: bus.url, redis: store.url })).toMatch(/sharded: set cluster.redisMode to cluster/);
});

test("a Redis server's name is sent as SNI", async () => {
  const { files, pem } = authority().issue('localhost', 'DNS:localhost');
  const names: unknown[] = [];
  const server = createServer(pem, (socket) => (names.push(socket.servername), socket.destroy()));
  await once(server.listen(0, 'localhost'), 'listening');
  onTestFinished(() => void server.close());
  const redis = `rediss://localhost:${(server.address() as AddressInfo).port}`;
  await expect(connectRedis(settingsOf({ redis, tls: { ca: files.ca } }), silent)).rejects.toThrow('cannot use Redis');
  expect(names[0]).toBe('localhost');
});

test('over TLS, a sentinel and the primary that it names are each sent their name as SNI', async () => {
  const { files, pem } = authority().issue('localhost', 'DNS:localhost');
  const names: Record<string, Set<unknown>> = {};
  async function behindTls(role: string, { port }: Server) {
    const proxy = createServer(pem, (socket) => {
      (names[role] ??= new Set()).add(socket.servername);
      pipeline(socket, connect(port, '127.0.0.1'), socket, () => undefined);
    });
    await once(proxy.listen(0, 'localhost'), 'listening');
    onTestFinished(() => void proxy.close());
    return (proxy.address() as AddressInfo).port;
  }
  const primary = await behindTls('primary', await during(startRedis()));
  const byName = ['sentinel resolve-hostnames yes', 'sentinel announce-hostnames yes'];
  const sentinel = await during(startSentinel([...byName, `sentinel monitor mcptt localhost ${primary} 2`]));
  const url = `rediss://localhost:${await behindTls('sentinel', sentinel)}`;
  const redis = await connectRedis(settingsOf({ redis: url, redisMode: 'sentinel', tls: { ca: files.ca } }), silent);
  onTestFinished(() => redis.disconnect());
  expect(await redis.set('key', 1)).toBe('OK');
  expect(names).toEqual({ sentinel: new Set(['localhost']), primary: new Set(['localhost']) });
});

test("a lease from before Redis's clock was set back is not waited for", async () => {
  const server = await during(startRedis());
  const redis = await connectRedis(settingsOf({ redis: server.url }), silent);
  onTestFinished(() => redis.disconnect());
  const store = new RedisStore(redis);
  // To Redis, a lease of an hour is the same as a short one after a step back of an hour.
  const { lease } = (await store.claim(7, 'a', 3_600_000))!;
  expect((await store.claim(7, 'b', 60_000))!.lease.epoch).toBeGreaterThan(lease.epoch);
  expect(await store.commit(lease, { base: 0, revision: 1, records: new Map(), hold: 2000 })).toBe('fenced');
  expect(await store.claim(7, 'c', 60_000)).toBeUndefined();
});

test('a shard of another format is left as it is, and the error says so', async () => {
  const server = await during(startRedis());
  const redis = await connectRedis(settingsOf({ redis: server.url }), silent);
  onTestFinished(() => redis.disconnect());
  await redis.hset('mcptt:{07}:records', 'lease', '3 whatever');
  await expect(new RedisStore(redis).claim(7, 'a', 1000)).rejects.toThrow(
    'has format 3, and this release reads 1 and 2',
  );
  expect(await redis.hgetall('mcptt:{07}:records')).toEqual({ lease: '3 whatever' });
});

test('a command outlasts a pause of this process, and fails when it is Redis that is silent', async () => {
  const server = await during(startRedis());
  const redis = await connectRedis(settingsOf({ redis: server.url, lease: '1s' }), silent);
  onTestFinished(() => redis.disconnect());
  const answer = redis.ping();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2200);
  expect(await answer).toBe('PONG');
  server.child.freeze();
  await expect(redis.ping()).rejects.toThrow();
  server.child.resume();
  await eventually('a new connection', () => redis.ping());
});

test('a full Redis still takes commits, claims and heartbeats', async () => {
  const server = await during(startRedis());
  const redis = await connectRedis(settingsOf({ redis: server.url }), silent);
  onTestFinished(() => redis.disconnect());
  const store = new RedisStore(redis);
  const { lease } = (await store.claim(7, 'a', 60_000))!;
  const commit = { base: 0, revision: 1, records: new Map([['x', 1]]), hold: 60_000 };
  await redis.config('SET', 'maxmemory', '1');
  await expect(redis.set('other', 'x')).rejects.toThrow('OOM');
  expect(await store.commit(lease, commit)).toBe('committed');
  expect(await store.commit(lease, { ...commit, base: 1, revision: 2, records: new Map([['x', undefined]]) })).toBe(
    'committed',
  );
  expect(await redis.hkeys('mcptt:{07}:records')).toEqual(['lease']);
  expect(await store.claim(8, 'a', 1000)).toBeDefined();
  expect(await store.beat('node', { count: 1 }, [])).toEqual([{ count: 1 }]);
});

describe.each(['sentinel', 'cluster'] as const)('the store with redisMode %s', (redisMode) => {
  let servers: Server[];
  let redis: Redis | Cluster;
  beforeAll(async () => {
    const named = redisMode === 'sentinel' ? await sentinel() : await cluster();
    const urls = named.map(({ port }) => `redis://:${escaped}@127.0.0.1:${port}`).join();
    redis = await connectRedis(settingsOf({ redis: urls, redisMode, sentinelPassword: 'watch' }), silent);
  });
  afterAll(async () => {
    redis?.disconnect();
    await Promise.all(servers.map((server) => server.stop()));
  });

  async function sentinel() {
    servers = [await startRedis(['--requirepass', password])];
    const watch = [`sentinel monitor mcptt 127.0.0.1 ${servers[0]!.port} 1`, `sentinel auth-pass mcptt "${password}"`];
    servers.push(await startSentinel([...watch, 'requirepass watch']));
    return servers.slice(1);
  }

  async function cluster() {
    const busPorts = [await freePort(), await freePort()];
    const options = ['--cluster-enabled', 'yes', '--requirepass', password, '--cluster-port'];
    servers = await Promise.all(busPorts.map((port) => startRedis([...options, `${port}`])));
    const clients = servers.map(({ port }) => new Redis({ host: '127.0.0.1', port, password }));
    await Promise.all(
      clients.map((client, at) => client.call('CLUSTER', 'ADDSLOTSRANGE', at * 8192, at * 8192 + 8191)),
    );
    await clients[0]!.call('CLUSTER', 'MEET', '127.0.0.1', servers[1]!.port, busPorts[1]!);
    for (const client of clients) {
      await eventually('the cluster to form', async () =>
        /cluster_state:ok/.test(`${await client.call('CLUSTER', 'INFO')}`),
      );
      client.disconnect();
    }
    return servers;
  }

  storeContract({
    store: async () => new RedisStore(redis),
    empty: async () =>
      void (await Promise.all(('nodes' in redis ? redis.nodes('master') : [redis]).map((one) => one.flushall()))),
  });
});
