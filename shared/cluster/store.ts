import type { Address } from '../messages/address.ts';
import type { StoredAlarm } from '../messages/alarm.ts';
import type { DurableRow } from '../messages/durable.ts';
import type { Listing } from '../messages/operator.ts';
import type { Format } from './format.ts';

export const shardCount = 256;

/** Each shard's number as it is written in addresses, subjects and keys. */
export const shardNames: readonly string[] = Array.from({ length: shardCount }, (_, shard) =>
  shard.toString(16).padStart(2, '0'),
);

/** The fencing token. The epoch is the store's time in microseconds, so it rises even if the store loses everything. */
export interface Lease {
  readonly shard: number;
  readonly epoch: number;
  readonly nonce: string;
}

export interface Claim {
  readonly lease: Lease;
  /** Of the shard's last commit. */
  readonly revision: number;
  /** In the current format, whatever the store holds. */
  readonly records: ReadonlyMap<string, unknown>;
  /** The format that they are stored in. Absent: the store has only one. */
  readonly format?: Format;
}

export interface ClaimOptions {
  /** Of a shard that the store does not have yet. Default: the current format. */
  readonly formatIfNew?: Format;
  /** Nodes whose leases need not run out first. A lease is a node's if its nonce begins with the node's name and `/`. */
  readonly takeFrom?: readonly string[];
}

export interface Commit {
  /** The revision that the changes apply to, and the one that they make. Equal if there are none. */
  readonly base: number;
  readonly revision: number;
  /** Plain JSON by name. Undefined deletes. */
  readonly records: ReadonlyMap<string, unknown>;
  /** The records replace the whole shard, whatever its revision: for a store that has lost it. */
  readonly whole?: boolean;
  /** The format to store them in. Default: the current one. It is the shard's format, unless `whole` or `converts`. */
  readonly format?: Format;
  /** The records replace the whole shard, if it is still at `base`: for a change of format. */
  readonly converts?: boolean;
  /** How long the lease lasts from now, in milliseconds. 0 gives it up. */
  readonly hold: number;
}

/** `fenced`: the shard has a newer owner. `lost`: the store has forgotten this lease, or some of its commits. */
export type CommitResult = 'committed' | 'fenced' | 'lost';

/** A record of this name puts an actor into a listing. */
export function listingRecord(listing: Listing, actor: Address | ''): string {
  return `l ${listing} ${actor}`;
}

/** Every call may be repeated, and rejects if the store cannot be reached. */
export interface Store {
  /** No shard ever changes hands, so a commit needs only the listings among its records. */
  readonly singleNode?: boolean;
  /** Where a single node keeps its alarms, which must outlive it. A commit then needs their rows too. */
  readonly alarms?: AlarmStore;
  /** Where a single node keeps the other rows that must outlive it. No commit waits for them. */
  readonly durable?: DurableStore;
  /** Undefined while another's lease lasts. A lease that has run out still commits until the shard is claimed. */
  claim(shard: number, nonce: string, hold: number, options?: ClaimOptions): Promise<Claim | undefined>;
  /** All or nothing. */
  commit(lease: Lease, commit: Commit): Promise<CommitResult>;
  /** One shard's part of a listing, in order. */
  list(shard: number, listing: Listing, after: Address | undefined, limit: number): Promise<Address[]>;
  /** Stores this node's heartbeat (undefined removes it), removes those of `gone`, and returns all. */
  beat(node: string, heartbeat: object | undefined, gone: readonly string[]): Promise<unknown[]>;
  /** Stores `proposed` unless the secret exists, and returns what is stored. */
  secret(name: string, proposed?: Buffer): Promise<Buffer | undefined>;
  /** The share of its memory limit that is in use: 0 if it has no limit. */
  usage?(): Promise<number>;
  /** These two are for a backup, and for its restore into a platform that is stopped. */
  allSecrets(): Promise<Map<string, Buffer>>;
  replaceSecret(name: string, secret: Buffer): Promise<void>;
  close(): Promise<void>;
}

export interface AlarmStore {
  read(): Promise<StoredAlarm[]>;
  /** Replaces one shard's alarms. It never rejects: a failure is logged, and tried again. */
  write(shard: number, alarms: readonly StoredAlarm[]): Promise<void>;
  close(): Promise<void>;
}

export interface DurableStore {
  read(): Promise<DurableRow[]>;
  /** Takes each change of a record, and keeps those that are durable rows. Undefined deletes. */
  note(record: string, value: unknown): void;
  /** What was read has been restored, and so noted again. Writing may begin. */
  open(): void;
  close(): Promise<void>;
}

export function isAlarmRecord(record: string): boolean {
  return record.startsWith('r alarm.');
}
