import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readFile, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { NodeContext } from '../cluster/node.ts';

/** Where the sealed master secret is kept. */
export interface SecretStore {
  /** For messages. */
  readonly place: string;
  read(): Promise<string | undefined>;
  /** Does nothing if there is a record already, so that of two nodes that start at once, one wins. */
  create(record: string): Promise<void>;
  replace(record: string): Promise<void>;
}

const redisKey = 'mcptt:kms';
const restoreTopic = 'restore-kms';
const guardInterval = 2000;

export function secretStore({ config, cluster }: Pick<NodeContext, 'config' | 'cluster'>): SecretStore {
  const { redis } = cluster;
  if (!redis) return fileStore(join(config.dataDir, 'kms.json'));
  return {
    place: `the Redis key ${redisKey}`,
    read: async () => (await redis.get(redisKey)) ?? undefined,
    async create(record) {
      // Redis may have lost a secret that another node is about to put back.
      await cluster.gather(restoreTopic);
      await redis.set(redisKey, record, 'NX');
      // Every node takes its copy before a key is issued.
      await cluster.gather(restoreTopic);
    },
    async replace(record) {
      await redis.set(redisKey, record);
      await cluster.gather(restoreTopic);
    },
  };
}

/** Keeps a copy of the sealed record, and puts it back if Redis loses it. Resolves with how to stop. */
export async function guardMasterSecret({ cluster, clock, telemetry }: NodeContext): Promise<() => Promise<void>> {
  const { redis } = cluster;
  if (!redis) return () => Promise.resolve();
  let copy: string | undefined;
  const check = async (): Promise<void> => {
    const stored = await redis.get(redisKey);
    if (stored !== null) copy = stored;
    else if (copy !== undefined && (await redis.set(redisKey, copy, 'NX'))) {
      telemetry.log.warn("Redis had lost the key server's master secret, and has it again");
    }
  };
  // While Redis is away, the next round will do.
  const tryCheck = (): Promise<void> => check().catch(() => undefined);
  const round = (): void => {
    timer = clock.after(guardInterval, round);
    void tryCheck();
  };
  await tryCheck();
  let timer = clock.after(guardInterval, round);
  const stopAnswering = cluster.answer(restoreTopic, tryCheck);
  return () => {
    timer.cancel();
    return Promise.resolve(stopAnswering());
  };
}

/** Each write replaces the file whole, and is flushed to the disk. */
export function fileStore(file: string): SecretStore {
  async function write(record: string, publish: typeof rename): Promise<void> {
    const draft = `${file}.${randomUUID()}`;
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    try {
      await flushed(draft, 'wx', record);
      await publish(draft, file);
      if (process.platform !== 'win32') await flushed(dirname(file), 'r');
    } finally {
      await rm(draft, { force: true });
    }
  }
  return {
    place: file,
    read: () => readFile(file, 'utf8').catch(except('ENOENT')),
    create: (record) => write(record, (draft, name) => link(draft, name).catch(except('EEXIST'))),
    replace: (record) => write(record, rename),
  };
}

async function flushed(path: string, flags: string, text?: string): Promise<void> {
  const handle = await open(path, flags, 0o600);
  try {
    if (text !== undefined) await handle.writeFile(text);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

function except(code: string): (error: NodeJS.ErrnoException) => undefined {
  return (error) => {
    if (error.code !== code) throw error;
  };
}
