import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { NodeContext } from '../cluster/node.ts';
import { codeOf } from '../input/problem.ts';
import { fileStore } from './secret-store.ts';

/** One record for each person, which every admin node reads and writes. A key is safe as a file name. */
export interface RecordStore {
  read(key: string): Promise<string | undefined>;
  /** Atomic across nodes: `change` runs again if another node wrote first. Undefined removes the record. */
  update(key: string, change: (record: string | undefined) => string | undefined): Promise<void>;
  entries(): AsyncIterable<[key: string, record: string]>;
}

type Redis = NonNullable<NodeContext['cluster']['redis']>;

const maxAttempts = 20;

/** An empty string stands for no record. */
const compareAndSet = `
if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
if ARGV[3] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
return 1`;

/** `sessions` are the identity server's logins and enrolments, and `preferences` the console's layouts. */
export function recordStore(
  { config, cluster }: Pick<NodeContext, 'config' | 'cluster'>,
  name: 'sessions' | 'preferences',
): RecordStore {
  return cluster.redis ? inRedis(cluster.redis, `mcptt:${name}`) : inFolder(join(config.dataDir, name));
}

function inRedis(redis: Redis, redisKey: string): RecordStore {
  const read: RecordStore['read'] = async (key) => (await redis.hget(redisKey, key)) ?? undefined;
  return {
    read,
    async update(key, change) {
      for (let attempt = 0; attempt < maxAttempts; attempt++) {
        const before = await read(key);
        const after = change(before);
        if (after === before || (await redis.eval(compareAndSet, 1, redisKey, key, before ?? '', after ?? ''))) return;
      }
      throw new Error("other nodes kept changing the user's record first");
    },
    async *entries() {
      let cursor = '0';
      do {
        const [next, fields] = await redis.hscan(redisKey, cursor, 'COUNT', 200);
        for (let at = 0; at < fields.length; at += 2) yield [fields[at] ?? '', fields[at + 1] ?? ''];
        cursor = next;
      } while (cursor !== '0');
    },
  };
}

/** Only the one embedded process writes here, so taking its changes in turn makes them atomic. */
function inFolder(folder: string): RecordStore {
  const fileOf = (key: string): string => join(folder, `${key}.json`);
  const read: RecordStore['read'] = (key) => fileStore(fileOf(key)).read();
  const queues = new Map<string, Promise<unknown>>();

  const apply: RecordStore['update'] = async (key, change) => {
    const before = await read(key);
    const after = change(before);
    if (after === before) return;
    await (after === undefined ? rm(fileOf(key), { force: true }) : fileStore(fileOf(key)).replace(after));
  };

  return {
    read,
    update(key, change) {
      const applied = (queues.get(key) ?? Promise.resolve()).then(() => apply(key, change));
      const settled: Promise<unknown> = applied
        .catch(() => undefined)
        .then(() => queues.get(key) === settled && queues.delete(key));
      queues.set(key, settled);
      return applied;
    },
    async *entries() {
      const names = await readdir(folder).catch((error: unknown) => {
        if (codeOf(error) !== 'ENOENT') throw error;
        return [];
      });
      for (const key of names.flatMap((name) => /^(\w+)\.json$/.exec(name)?.[1] ?? [])) {
        const record = await read(key);
        if (record !== undefined) yield [key, record];
      }
    },
  };
}
