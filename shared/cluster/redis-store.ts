import { hash } from 'node:crypto';
import type { Cluster, Redis } from 'ioredis';
import { causeOf } from '../input/problem.ts';
import type { Address } from '../messages/address.ts';
import type { Listing } from '../messages/operator.ts';
import { decodeRecord, encodeRecord } from './encoding.ts';
import { currentFormat, type Format } from './format.ts';
import { recordDown, recordsUp } from './format-1/records.ts';
import { beatScript, claimScript, commitScript } from './redis-scripts.ts';
import { secretsNamed } from './secrets.ts';
import {
  type Claim,
  type ClaimOptions,
  type Commit,
  type CommitResult,
  type Lease,
  listingRecord,
  shardNames,
  type Store,
} from './store.ts';

const recordsKey = (shard: number): string => `mcptt:{${shardNames[shard]}}:records`;
const listingsKey = (shard: number): string => `mcptt:{${shardNames[shard]}}:listings`;
const nodesKey = 'mcptt:{cluster}:nodes';
const secretsKey = 'mcptt:{cluster}:secrets';
/** Of heartbeats and secrets, which every release must read. Shards have a format of their own. */
const storeVersion = 1;
const verdicts: Record<string, CommitResult> = { c: 'committed', f: 'fenced', l: 'lost' };
/** Redis does nothing else during a script. */
const argumentsInCall = 5000;

interface Batch {
  readonly keys: string[];
  readonly values: string[];
  readonly waiting: { resolve(result: CommitResult): void; reject(error: unknown): void }[];
}

const digests = new Map([beatScript, claimScript, commitScript].map((script) => [script, hash('sha1', script)]));

/** Outside Redis Cluster, all the commits of one turn of the event loop share a call. */
export class RedisStore implements Store {
  readonly #redis: Redis | Cluster;
  #batch: Batch | undefined;

  constructor(redis: Redis | Cluster) {
    this.#redis = redis;
  }

  async claim(shard: number, nonce: string, hold: number, options: ClaimOptions = {}): Promise<Claim | undefined> {
    const { formatIfNew = currentFormat, takeFrom = [] } = options;
    const claimed = await this.#run(
      claimScript,
      [recordsKey(shard)],
      [nonce, String(hold), String(formatIfNew), ...takeFrom],
    );
    if (!claimed) return undefined;
    const [epoch, revision, version] = claimed as [string, string, string];
    const format = Number(version) as Format;
    const { lease, ...stored } = await this.#redis.hgetall(recordsKey(shard));
    if (!lease?.startsWith(`${format} ${epoch} ${nonce} ${revision} `)) return undefined;
    const parsed = Object.entries(stored).map(([name, text]): [string, unknown] => [name, decodeRecord(text)]);
    const records = new Map(format === 1 ? recordsUp(parsed) : parsed);
    return { lease: { shard, epoch: Number(epoch), nonce }, revision: Number(revision), records, format };
  }

  commit({ shard, epoch, nonce }: Lease, commit: Commit): Promise<CommitResult> {
    const { base, revision, hold, format = currentFormat } = commit;
    const mode = commit.whole ? 'w' : commit.converts ? 'f' : 'c';
    return new Promise((resolve, reject) => {
      const records =
        format === 1 ? new Map([...commit.records].map(([name, value]) => recordDown(name, value))) : commit.records;
      const written: string[] = [];
      const deleted: string[] = [];
      records.forEach((value, name) =>
        value === undefined
          ? deleted.push(name)
          : written.push(name, format === 1 ? JSON.stringify(value) : encodeRecord(name, value)),
      );
      if (!this.#batch && !this.#redis.isCluster) setImmediate(this.#flush);
      const { keys, values, waiting } = (this.#batch ??= { keys: [], values: [], waiting: [] });
      keys.push(recordsKey(shard), listingsKey(shard));
      values.push(
        `${epoch} ${nonce} ${base} ${revision} ${hold} ${mode} ${format} ${written.length / 2} ${deleted.length}`,
      );
      for (const value of written) values.push(value);
      for (const name of deleted) values.push(name);
      waiting.push({ resolve, reject });
      if (this.#redis.isCluster || values.length > argumentsInCall) this.#flush();
    });
  }

  async list(shard: number, listing: Listing, after: Address | undefined, limit: number): Promise<Address[]> {
    const prefix = listingRecord(listing, '');
    const range = [`(${prefix}${after ?? ''}`, `(${prefix}~`] as const;
    const names = await this.#redis.zrangebylex(listingsKey(shard), ...range, 'LIMIT', 0, limit);
    return names.map((name) => name.slice(prefix.length) as Address);
  }

  async beat(node: string, heartbeat: object | undefined, gone: readonly string[]): Promise<unknown[]> {
    const own = heartbeat ? JSON.stringify([storeVersion, heartbeat]) : '';
    const all = (await this.#run(beatScript, [nodesKey], [node, own, ...gone])) as string[];
    return all
      .map((text) => JSON.parse(text) as unknown[])
      .flatMap(([version, beat]) => (version === storeVersion ? [beat] : []));
  }

  async secret(name: string, proposed?: Buffer): Promise<Buffer | undefined> {
    if (proposed) await this.#redis.hsetnx(secretsKey, name, `${storeVersion} ${proposed.toString('hex')}`);
    const text = await this.#redis.hget(secretsKey, name);
    if (text === null) return undefined;
    const [, version, hex = ''] = /^(\d+) ([0-9a-f]{64})$/.exec(text) ?? [];
    if (Number(version) !== storeVersion) throw new Error(`${name} in ${secretsKey} is not of format ${storeVersion}`);
    return Buffer.from(hex, 'hex');
  }

  async allSecrets(): Promise<Map<string, Buffer>> {
    return secretsNamed(await this.#redis.hkeys(secretsKey), this);
  }

  async replaceSecret(name: string, secret: Buffer): Promise<void> {
    await this.#redis.hset(secretsKey, name, `${storeVersion} ${secret.toString('hex')}`);
  }

  /** Of the fullest primary. */
  async usage(): Promise<number> {
    const primaries = 'nodes' in this.#redis ? this.#redis.nodes('master') : [this.#redis];
    const reports = await Promise.all(primaries.map((primary) => primary.info('memory')));
    const shares = reports.map((report) => {
      const field = (name: string): number => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(report)?.[1] ?? 0);
      const limit = field('maxmemory');
      return limit === 0 ? 0 : (field('used_memory') - field('mem_not_counted_for_evict')) / limit;
    });
    return Math.max(0, ...shares);
  }

  close(): Promise<void> {
    this.#redis.disconnect();
    return Promise.resolve();
  }

  readonly #flush = (): void => {
    if (!this.#batch) return;
    const { keys, values, waiting } = this.#batch;
    this.#batch = undefined;
    this.#run(commitScript, keys, values).then(
      (letters) =>
        waiting.forEach((commit, at) => commit.resolve(verdicts[(letters as string).charAt(at)] ?? 'fenced')),
      (error: unknown) => waiting.forEach((commit) => commit.reject(error)),
    );
  };

  async #run(script: string, keys: string[], values: string[]): Promise<unknown> {
    const rest = [String(keys.length)].concat(keys, values);
    try {
      return await this.#redis.call('evalsha', [digests.get(script) ?? ''].concat(rest));
    } catch (error) {
      if (!causeOf(error).startsWith('NOSCRIPT')) throw error;
      return this.#redis.call('eval', [script].concat(rest));
    }
  }
}
