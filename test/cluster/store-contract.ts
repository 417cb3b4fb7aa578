import { beforeEach, expect, test } from 'vitest';
import { type Commit, type Lease, listingRecord, type Store } from '../../shared/cluster/store.ts';
import type { Address } from '../../shared/messages/address.ts';
import { eventually } from '../support/servers.ts';
import type { Backend } from './backends.ts';

const hold = 60_000;
const user = (last: number): Address => `user.07${String(last).padStart(18, '0')}`;

export function storeContract(backend: Pick<Backend, 'store' | 'empty'>) {
  let store: Store;
  beforeEach(async () => {
    store ??= await backend.store();
    await backend.empty();
  });
  const claim = async (nonce: string, time = hold, shard = 7) => (await store.claim(shard, nonce, time))!;
  const write = (lease: Lease, revision: number, records: object, more?: Partial<Commit>) =>
    store.commit(lease, { base: revision - 1, revision, records: new Map(Object.entries(records)), hold, ...more });
  const renew = (lease: Lease, revision: number, time = hold) =>
    write(lease, revision, {}, { base: revision, hold: time });
  const recordsOf = async (nonce: string) => Object.fromEntries((await claim(nonce)).records);

  test('a shard has one owner until its lease is given up, and the next finds what was committed', async () => {
    const { lease } = await claim('a');
    expect(await claim('b')).toBeUndefined();
    expect(await write(lease, 1, { one: { n: 1 }, two: [2], 'r ü\n{x} *': '"\\\u{1f692}' })).toBe('committed');
    expect(await write(lease, 2, { two: undefined, three: 3 }, { hold: 0 })).toBe('committed');
    const next = await claim('b');
    expect(next.lease.epoch).toBeGreaterThan(lease.epoch);
    expect(next.revision).toBe(2);
    expect(Object.fromEntries(next.records)).toEqual({ one: { n: 1 }, three: 3, 'r ü\n{x} *': '"\\\u{1f692}' });
  });

  test('a lease that ran out commits until the shard is claimed, and is fenced from then on', async () => {
    const { lease } = await claim('a', 0);
    expect(await write(lease, 1, { by: 'a' }, { hold: 30 })).toBe('committed');
    await eventually('the lease to run out', () => claim('b'));
    expect(await write(lease, 2, { by: 'a, too late' })).toBe('fenced');
    expect(await write(lease, 2, { by: 'a, too late' }, { whole: true })).toBe('fenced');
    expect(await renew(lease, 1)).toBe('fenced');
    expect(await recordsOf('b')).toEqual({ by: 'a' });
  });

  test('a renewal keeps others out', async () => {
    const { lease } = await claim('a', 0);
    expect(await renew(lease, 0)).toBe('committed');
    expect(await claim('b')).toBeUndefined();
  });

  test('a repeated claim or commit changes nothing, even after later commits', async () => {
    const { lease } = await claim('a');
    expect((await claim('a')).lease).toEqual(lease);
    await write(lease, 1, { value: 1 });
    await write(lease, 2, { value: 2 }, { hold: 0 });
    expect(await write(lease, 1, { value: 1 })).toBe('committed');
    expect(await write(lease, 1, { value: 1 }, { whole: true })).toBe('committed');
    expect(await recordsOf('b')).toEqual({ value: 2 });
  });

  test('a store that missed a commit says so, and takes the whole shard instead', async () => {
    const { lease } = await claim('a');
    await write(lease, 1, { old: 1, [listingRecord('calls', user(1))]: 1 });
    expect(await write(lease, 3, { more: 3 })).toBe('lost');
    expect(await renew(lease, 2)).toBe('lost');
    expect(await write(lease, 4, { all: 4 }, { whole: true })).toBe('committed');
    expect(await recordsOf('a')).toEqual({ all: 4 });
    expect(await store.list(7, 'calls', undefined, 10)).toEqual([]);
  });

  test('after the store has lost everything, epochs still rise and an old lease commits nothing', async () => {
    const old = (await claim('a')).lease;
    await backend.empty();
    expect(await write(old, 1, { by: 'a' })).toBe('lost');
    await eventually('a millisecond to pass', () => Date.now() * 1000 > old.epoch + 1000);
    expect((await claim('b')).lease.epoch).toBeGreaterThan(old.epoch);
    expect(await write(old, 2, { by: 'a' }, { whole: true })).toBe('fenced');
    expect(await recordsOf('b')).toEqual({});
  });

  test('commits of many shards at once each get their own verdict', async () => {
    const leases = await Promise.all([1, 2, 3].map(async (shard) => (await claim('a', 0, shard)).lease));
    await claim('b', hold, 2);
    const verdicts = leases.map((lease, at) => write(lease, at === 2 ? 5 : 1, { x: at, y: undefined }));
    expect(await Promise.all(verdicts)).toEqual(['committed', 'fenced', 'lost']);
  });

  test('one commit writes and deletes 10,000 records', async () => {
    const { lease } = await claim('a');
    const names = Array.from({ length: 10_000 }, (_, at) => `r ${at}`);
    await write(lease, 1, Object.fromEntries(names.map((name) => [name, name])));
    const { records } = await claim('a');
    expect([records.size, names.every((name) => records.get(name) === name)]).toEqual([10_000, true]);
    await write(lease, 2, Object.fromEntries(names.slice(1).map((name) => [name, undefined])));
    expect(await recordsOf('a')).toEqual({ 'r 0': 'r 0' });
  });

  test('listings are paged in order, each apart from the others', async () => {
    const { lease } = await claim('a');
    await write(lease, 1, Object.fromEntries([4, 1, 3, 2].map((n) => [listingRecord('registered', user(n)), 1])));
    await write(lease, 2, { [listingRecord('registered', user(3))]: undefined, [listingRecord('calls', user(9))]: 1 });
    expect(await store.list(7, 'registered', undefined, 2)).toEqual([user(1), user(2)]);
    expect(await store.list(7, 'registered', user(2), 2)).toEqual([user(4)]);
    expect(await store.list(7, 'calls', undefined, 2)).toEqual([user(9)]);
    expect(await store.list(8, 'calls', undefined, 2)).toEqual([]);
  });

  test('heartbeats are replaced and removed', async () => {
    await store.beat('a', { count: 1 }, []);
    await store.beat('b', { count: 7 }, []);
    expect(await store.beat('a', { count: 2 }, ['b'])).toEqual([{ count: 2 }]);
    expect(await store.beat('a', undefined, [])).toEqual([]);
  });

  test('the first proposal of a secret wins', async () => {
    const [first, second] = [Buffer.alloc(32, 1), Buffer.alloc(32, 2)];
    expect(await store.secret('s')).toBeUndefined();
    expect(await store.secret('s', first)).toEqual(first);
    expect(await store.secret('s', second)).toEqual(first);
  });
}
