import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Address } from '../messages/address.ts';
import type { StoredAlarm } from '../messages/alarm.ts';
import type { Listing } from '../messages/operator.ts';
import type { Clock } from '../time/clock.ts';
import { fileSecret } from './file-secret.ts';
import { checkSecretName, secretsNamed } from './secrets.ts';
import {
  type AlarmStore,
  type Claim,
  type ClaimOptions,
  type Commit,
  type CommitResult,
  type DurableStore,
  isAlarmRecord,
  type Lease,
  listingRecord,
  type Store,
} from './store.ts';

interface StoredShard {
  lease: Lease;
  until: number;
  revision: number;
  readonly records: Map<string, unknown>;
  readonly listed: Set<string>;
}

/** The store of an embedded platform, where only secrets, alarms and durable rows outlive the process; or one that several cores share in a test. */
export class MemoryStore implements Store {
  readonly singleNode: boolean;
  readonly alarms: AlarmStore | undefined;
  readonly durable: DurableStore | undefined;
  readonly #clock: Clock;
  readonly #folder: string | undefined;
  readonly #shards = new Map<number, StoredShard>();
  readonly #heartbeats = new Map<string, object>();
  readonly #secrets = new Map<string, Buffer>();

  constructor(
    clock: Clock,
    embedded?: { readonly secretsFolder: string; readonly alarms?: AlarmStore; readonly durable?: DurableStore },
  ) {
    this.singleNode = embedded !== undefined;
    this.alarms = embedded?.alarms;
    this.durable = embedded?.durable;
    this.#clock = clock;
    this.#folder = embedded?.secretsFolder;
  }

  claim(shard: number, nonce: string, hold: number, { takeFrom = [] }: ClaimOptions = {}): Promise<Claim | undefined> {
    const now = this.#clock.now();
    const stored = this.#shards.get(shard) ?? this.#blank({ shard, epoch: 0, nonce: '' });
    if (stored.lease.nonce !== nonce) {
      const mayTake = takeFrom.some((node) => stored.lease.nonce.startsWith(`${node}/`));
      if (stored.until > now && !mayTake) return Promise.resolve(undefined);
      stored.lease = { shard, nonce, epoch: Math.max(stored.lease.epoch + 1, Math.floor(now * 1000)) };
    }
    stored.until = now + hold;
    return Promise.resolve({ lease: stored.lease, revision: stored.revision, records: new Map(stored.records) });
  }

  commit(lease: Lease, commit: Commit): Promise<CommitResult> {
    let stored = this.#shards.get(lease.shard);
    const ours = stored?.lease.nonce === lease.nonce && stored.lease.epoch === lease.epoch;
    if (stored && !ours && stored.lease.epoch >= lease.epoch) return Promise.resolve('fenced');
    if (!stored || !ours || stored.revision < commit.revision) {
      if (commit.whole) stored = this.#blank(lease);
      else if (!ours || stored?.revision !== commit.base) return Promise.resolve('lost');
      else if (commit.converts) stored = this.#blank(lease);
      apply(stored, commit);
    }
    if (stored.revision === commit.revision) stored.until = this.#clock.now() + commit.hold;
    if (!this.alarms || ![...commit.records.keys()].some(isAlarmRecord)) return Promise.resolve('committed');
    const alarms = [...stored.records].flatMap(([name, row]) => (isAlarmRecord(name) ? [row as StoredAlarm] : []));
    return this.alarms.write(lease.shard, alarms).then(() => 'committed');
  }

  list(shard: number, listing: Listing, after: Address | undefined, limit: number): Promise<Address[]> {
    const [prefix, first] = [listingRecord(listing, ''), listingRecord(listing, after ?? '')];
    const names = [...(this.#shards.get(shard)?.listed ?? [])].filter(
      (name) => name > first && name.startsWith(prefix),
    );
    const page = names.sort().slice(0, limit);
    return Promise.resolve(page.map((name) => name.slice(prefix.length) as Address));
  }

  beat(node: string, heartbeat: object | undefined, gone: readonly string[]): Promise<unknown[]> {
    for (const other of gone) this.#heartbeats.delete(other);
    if (heartbeat) this.#heartbeats.set(node, heartbeat);
    else this.#heartbeats.delete(node);
    return Promise.resolve([...this.#heartbeats.values()]);
  }

  secret(name: string, proposed?: Buffer): Promise<Buffer | undefined> {
    if (this.#folder !== undefined) return fileSecret(this.#folder, name, proposed);
    if (proposed && !this.#secrets.has(name)) this.#secrets.set(name, proposed);
    return Promise.resolve(this.#secrets.get(name));
  }

  async allSecrets(): Promise<Map<string, Buffer>> {
    return this.#folder === undefined ? new Map(this.#secrets) : secretsNamed(await readdir(this.#folder), this);
  }

  async replaceSecret(name: string, secret: Buffer): Promise<void> {
    checkSecretName(name);
    if (this.#folder !== undefined) await rm(join(this.#folder, name), { force: true });
    this.#secrets.delete(name);
    await this.secret(name, secret);
  }

  async close(): Promise<void> {
    await Promise.all([this.alarms?.close(), this.durable?.close()]);
  }

  #blank(lease: Lease): StoredShard {
    const stored = { lease, until: 0, revision: 0, records: new Map<string, unknown>(), listed: new Set<string>() };
    this.#shards.set(lease.shard, stored);
    return stored;
  }
}

function apply(stored: StoredShard, { records, revision }: Commit): void {
  stored.revision = revision;
  records.forEach((value, name) => {
    if (value === undefined) stored.records.delete(name);
    else stored.records.set(name, value);
    if (!name.startsWith('l ')) return;
    if (value === undefined) stored.listed.delete(name);
    else stored.listed.add(name);
  });
}
