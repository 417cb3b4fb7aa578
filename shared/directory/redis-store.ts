import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Cluster } from '../actor/cluster.ts';
import { allowWhenFull } from '../cluster/redis-scripts.ts';
import { causeOf } from '../input/problem.ts';
import type { Clock } from '../time/clock.ts';
import { within } from '../time/deadline.ts';
import {
  chunksOf,
  type Commit,
  commitSchema,
  type Copy,
  type DirectoryStore,
  formatVersion,
  needsCompaction,
  linesOf,
  StoreError,
  type Update,
} from './store.ts';

const logKey = 'mcptt:{directory}:log';
const batchKey = (batch: string): string => `mcptt:{directory}:batch:${batch}`;
const topic = 'directory';
const commandTimeout = 5000;
/** A batch that its writer never committed expires after this long. */
const stagingTime = 600_000;

const logEntrySchema = commitSchema.extend({
  version: z.int(),
  /** Of the commit. A snapshot has the id of the last commit in it. */
  id: z.string(),
  /** When this directory's first commit was made. */
  origin: z.number(),
  batch: z.string(),
  chunks: z.int(),
  snapshotBytes: z.number(),
  totalBytes: z.number(),
});

type LogEntry = z.output<typeof logEntrySchema>;

const stageScript = `
if ARGV[4] == '1' then ${allowWhenFull} end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
redis.call('PEXPIRE', KEYS[1], ARGV[3])`;

/** Repeatable, as ioredis resends a command whose reply was lost: a batch with no expiry is committed already. */
const commitScript = `${allowWhenFull}
local log, batch, expected, entry, chunks, whole = KEYS[1], KEYS[2], ARGV[1], ARGV[2], ARGV[3], ARGV[4]
if redis.call('PTTL', batch) == -1 then return 1 end
local head = redis.call('LINDEX', log, -1)
if (head and cjson.decode(head).batch or '') ~= expected or redis.call('HLEN', batch) ~= tonumber(chunks) then
  redis.call('UNLINK', batch)
  return 0
end
if whole == '1' then
  for _, old in ipairs(redis.call('LRANGE', log, 0, -1)) do
    redis.call('UNLINK', (string.gsub(batch, '[^:]+$', cjson.decode(old).batch)))
  end
  redis.call('DEL', log)
end
redis.call('RPUSH', log, entry)
redis.call('PERSIST', batch)
return 1`;

/**
 * A list of commits, the first a snapshot. Each names a batch: a hash of chunks of entries, written beforehand and
 * never changed. So the atomic step is small however large the change, and does not hold up the leases in this Redis.
 */
export class RedisStore implements DirectoryStore {
  readonly #cluster: Cluster;
  readonly #redis: NonNullable<Cluster['redis']>;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #copy: Copy;
  #head: LogEntry | undefined;

  constructor(cluster: Cluster, redis: NonNullable<Cluster['redis']>, clock: Clock, log: Logger, copy: Copy) {
    this.#cluster = cluster;
    this.#redis = redis;
    this.#clock = clock;
    this.#log = log;
    this.#copy = copy;
  }

  async read(): Promise<Update | undefined> {
    for (let attempt = 0; attempt < 5; attempt++) {
      const ours = this.#head;
      const [head] = await this.#logFrom(-1);
      if (head?.id === ours?.id) {
        this.#head = head;
        return undefined;
      }
      if (ours && hasLost(head, ours)) {
        await this.#restore(ours, head);
        continue;
      }
      const recent = ours && head ? await this.#logFrom(ours.revision - head.revision - 1) : [];
      const seen = recent.findIndex(({ id }) => id === ours?.id);
      const entries = seen < 0 ? await this.#logFrom(0) : recent.slice(seen + 1);
      const [last, lines] = [entries.at(-1), await this.#lines(entries)];
      if (last && lines) {
        this.#head = last;
        return { commits: entries.map((entry) => commitSchema.parse(entry)), lines, whole: seen < 0 };
      }
      // A batch is deleted when a snapshot replaces it. If it stays missing, it was evicted or deleted.
      if (ours && attempt === 3) await this.#restore(ours, head);
    }
    throw new StoreError(
      'the directory in Redis is incomplete; Redis must not evict keys (maxmemory-policy noeviction)',
    );
  }

  async append(commit: Commit, lines: readonly string[]): Promise<boolean> {
    const old = this.#head;
    if (
      old &&
      needsCompaction(old.snapshotBytes, old.totalBytes) &&
      !(await this.#commit(old, this.#copy(), old, true))
    ) {
      return false;
    }
    const head = this.#head;
    const entry = { ...commit, id: randomUUID(), origin: head?.origin ?? this.#clock.now() };
    if (!(await this.#commit(entry, lines, head, !head))) return false;
    this.#cluster.publish(topic, { version: formatVersion, revision: commit.revision });
    return true;
  }

  watch(handle: () => void): () => void {
    return this.#cluster.subscribe(topic, handle);
  }

  async #restore(ours: LogEntry, found: LogEntry | undefined): Promise<void> {
    if (!(await this.#commit(ours, this.#copy(), found, true))) return;
    this.#log.warn({ revision: ours.revision }, "Redis had lost the directory; it is restored from this node's copy");
    this.#cluster.publish(topic, { version: formatVersion, revision: ours.revision });
  }

  async #commit(
    commit: Commit & Pick<LogEntry, 'id' | 'origin'>,
    lines: Iterable<string>,
    expected: LogEntry | undefined,
    whole: boolean,
  ): Promise<boolean> {
    const batch = randomUUID();
    let [chunks, bytes] = [0, 0];
    const stage = (chunk: string): Promise<unknown> => {
      // A full Redis takes an operator's edit, which is one chunk, and a snapshot, which replaces more. Not an import.
      const evenIfFull = Number(chunks === 0 || (whole && expected !== undefined));
      const values = [chunks++, chunk, stagingTime, evenIfFull];
      return this.#withTimeout(this.#redis.eval(stageScript, 1, batchKey(batch), ...values));
    };
    for (const chunk of chunksOf(lines)) {
      bytes += chunk.length;
      await stage(chunk);
    }
    if (chunks === 0) await stage('');
    const sizes =
      whole || !expected
        ? { snapshotBytes: bytes, totalBytes: bytes }
        : { snapshotBytes: expected.snapshotBytes, totalBytes: expected.totalBytes + bytes };
    const entry: LogEntry = { ...commit, version: formatVersion, batch, chunks, ...sizes };
    const values = [expected?.batch ?? '', JSON.stringify(entry), chunks, Number(whole)];
    const done = await this.#withTimeout(
      this.#redis.eval(commitScript, 2, logKey, batchKey(batch), ...values),
      ', and it is unknown whether the change was made',
    );
    if (done === 1) this.#head = entry;
    return done === 1;
  }

  async #logFrom(from: number): Promise<LogEntry[]> {
    return (await this.#withTimeout(this.#redis.lrange(logKey, from, -1))).map((text) => {
      const entry = JSON.parse(text) as Partial<LogEntry>;
      if (entry.version === formatVersion) return logEntrySchema.parse(entry);
      throw new StoreError(
        `the directory in Redis has format ${entry.version}, and this release reads ${formatVersion}`,
      );
    });
  }

  /** Undefined if a batch has gone. */
  async #lines(entries: readonly LogEntry[]): Promise<string[] | undefined> {
    const lines: string[] = [];
    for (const { batch, chunks } of entries) {
      for (let index = 0; index < chunks; index++) {
        const chunk = await this.#withTimeout(this.#redis.hgetBuffer(batchKey(batch), String(index)));
        if (!chunk) return undefined;
        for (const line of linesOf(chunk)) lines.push(line.toString());
      }
    }
    return lines;
  }

  #withTimeout<Result>(command: Promise<Result>, caveat = ''): Promise<Result> {
    return within(this.#clock, commandTimeout, command).catch((error: unknown) => {
      if (error instanceof Error && error.name === 'ReplyError') {
        throw new StoreError(`Redis refused a command of the directory, so nothing was changed: ${error.message}`);
      }
      throw new StoreError(`the directory in Redis cannot be reached${caveat}: ${causeOf(error)}`);
    });
  }
}

/** Redis is empty, has lost recent commits, or was filled anew by a node that started while it was empty. */
function hasLost(found: LogEntry | undefined, ours: LogEntry): boolean {
  if (!found) return true;
  return found.origin === ours.origin ? found.revision < ours.revision : found.origin > ours.origin;
}
