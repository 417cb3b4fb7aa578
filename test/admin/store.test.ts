import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { exportDirectory } from '../../nodes/cli/transfer/export.ts';
import { passwordDigest } from '../../shared/sip/digest.ts';
import { openNode, sip, stores, useStores } from './node.ts';

const { fresh, redis } = useStores();
const [ann, bob, fire, ops, storm] = ['ann', 'bob', 'fire', 'ops', 'storm'].map(sip);
const fixtures = join(import.meta.dirname, '../fixtures/directory-1');
const soon = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
const namesIn = ({ directory }) => [...directory.users()].map(({ name }) => name);
const addUsers = (count) => (draft) => {
  for (let at = 0; at < count; at++) draft.put('user', sip(`u${at}`), { id: sip(`u${at}`), name: `User ${at}` });
};

function startWriter(settings, limits = 'true') {
  const writer = [
    process.execPath,
    '--import',
    'tsx',
    join(import.meta.dirname, 'writer.ts'),
    JSON.stringify(settings),
  ];
  const child = spawn('sh', ['-c', `${limits}; exec "$@"`, 'sh', ...writer]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (output[name] += chunk));
  return { child, output, closed: once(child, 'close'), stored: () => Number(output.stdout.trim().split('\n').at(-1)) };
}

describe.each(stores)('the directory in %s', (store) => {
  it('survives a restart, and reaches another node unasked', async () => {
    const settings = await fresh(store);
    const [one, other] = [await openNode(settings), await openNode(settings)];
    await one.put('user', ann, { name: 'Ann' });
    await soon(() => expect(other.directory.user(ann)?.name).toBe('Ann'));
    await other.put('user', ann, undefined);
    await other.put('user', bob, { name: 'Bob' });
    await soon(() => expect(namesIn(one)).toEqual(['Bob']));
    await Promise.all([one.close(), other.close()]);
    expect(namesIn(await openNode(settings))).toEqual(['Bob']);
  });

  it('lets other work run while it takes in a large import', async () => {
    const settings = await fresh(store);
    const [writer, reader] = [await openNode(settings), await openNode(settings)];
    const counts = new Set();
    let looking;
    const look = () => (counts.add(reader.directory.entries.count.user), (looking = setImmediate(look)));
    look();
    onTestFinished(() => clearImmediate(looking));
    await writer.directory.change('test', addUsers(5000));
    await soon(() => expect(reader.directory.revision).toBe(1));
    expect(reader.directory.entries.count.user).toBe(5000);
    expect([...counts].filter((count) => count > 0 && count < 5000).length).toBeGreaterThan(5);
  });

  it('loses no change when nodes write at once', async () => {
    const settings = await fresh(store);
    const nodes = [await openNode(settings), await openNode(settings), await openNode(settings)];
    const join = (at) =>
      nodes[at % 3].directory.change('test', (draft) =>
        draft.put('group', fire, { id: fire, members: [...(draft.get('group', fire)?.members ?? []), sip(`u${at}`)] }),
      );
    await Promise.all(Array.from({ length: 24 }, (_, at) => join(at)));
    expect((await openNode(settings)).directory.group(fire).members.size).toBe(24);
  });

  it('stores nothing of a change that is refused in part', async () => {
    const settings = await fresh(store);
    const node = await openNode(settings);
    const change = node.directory.change('test', (draft) => {
      draft.put('user', ann, { id: ann });
      draft.put('group', fire, { id: fire, members: [ann, { id: ann, priority: 1 }] });
    });
    await expect(change).rejects.toThrow(`lists ${ann} twice`);
    expect([namesIn(node), namesIn(await openNode(settings))]).toEqual([[], []]);
  });

  it('holds each acknowledged change, and no part of another, after its writer is killed', async () => {
    const settings = await fresh(store);
    const { child, closed, stored } = startWriter(settings);
    // By then the log has been replaced by a snapshot once.
    await vi.waitFor(() => expect(stored()).toBeGreaterThan(9), { timeout: 80_000, interval: 7 });
    child.kill('SIGKILL');
    await closed;
    const node = await openNode(settings);
    const names = namesIn(node);
    expect([names.length, new Set(names).size]).toEqual([2000, 1]);
    expect([stored(), stored() + 1]).toContain(Number(names[0]));
    await node.put('user', ann, {});
  });

  it('keeps a node that lags right across a snapshot', async () => {
    const settings = await fresh(store);
    const writer = await openNode(settings);
    await writer.put('user', ann, {});
    const lagging = await openNode(settings, { now: Date.now, after: () => ({ cancel() {} }) });
    await lagging.directory.close();
    await writer.put('user', ann, undefined);
    const members = Array.from({ length: 10_000 }, (_, at) => sip(`member${at}`));
    for (let round = 0; round < 12; round++) await writer.put('group', fire, { name: String(round), members });
    await lagging.directory.refresh();
    expect([lagging.directory.user(ann), lagging.directory.group(fire).name]).toEqual([undefined, '11']);
    const batches = store === 'redis' && (await redis().keys('mcptt:{directory}:batch:*'));
    const copies = batches ? batches.length : statSync(join(settings.dataDir, 'directory.jsonl')).size / 290_000;
    expect(copies).toBeLessThan(8);
  });

  it('tells the actors that a change concerns', async () => {
    const node = await openNode(await fresh(store));
    const toldOf = async (...change) => {
      node.told.length = 0;
      await node.put(...change);
      await node.directory.notified();
      return [...new Set(node.told)].sort();
    };
    await toldOf('user', ann, {});
    await toldOf('group', fire, { members: [ann] });
    await toldOf('group', ops, {});
    expect(await toldOf('group', storm, { constituents: [fire] })).toEqual([`group ${fire}`, `group ${storm}`]);
    expect(await toldOf('user', ann, { organisation: 'County' })).toEqual([`user ${ann}`]);
    // A member's name is in the group's document.
    expect(await toldOf('user', ann, { name: 'Ann' })).toEqual([`group ${fire}`, `group ${storm}`, `user ${ann}`]);
    expect(await toldOf('user', ann, { disabled: true })).toEqual([`group ${fire}`, `group ${storm}`, `user ${ann}`]);
    expect(await toldOf('group', storm, { constituents: [ops] })).toEqual(
      [fire, ops, storm].map((id) => `group ${id}`),
    );
    expect(await toldOf('group', ops, { type: 'chat' })).toEqual([`group ${ops}`, `group ${storm}`]);
    expect(await toldOf('group', ops, { type: 'chat' })).toEqual([]);
  });

  it('opens what format 1 stored', async () => {
    const settings = await fresh(store);
    if (store === 'files') cpSync(join(fixtures, 'files'), settings.dataDir, { recursive: true });
    else
      for (const command of JSON.parse(readFileSync(join(fixtures, 'redis.json'), 'utf8')))
        await redis().call(...command);
    const node = await openNode({ ...settings, directory: join(fixtures, 'directory.yaml') });
    const found = [...exportDirectory(node.directory.entries, 'json')].join('');
    expect(JSON.parse(found)).toEqual(JSON.parse(readFileSync(join(fixtures, 'expected.json'), 'utf8')));
    expect(node.directory.revision).toBe(4);
    expect(node.directory.user(ann).digest('1001', 'SHA-256')).toBe(
      passwordDigest('SHA-256', '1001', 'example.org', 'pw'),
    );
    await node.put('user', sip('new'), {});
  });
});

describe('a data directory', () => {
  async function twoCommits() {
    const settings = await fresh('files');
    const file = join(settings.dataDir, 'directory.jsonl');
    const node = await openNode(settings);
    await node.put('user', ann, { name: 'Ann' });
    const firstEnd = statSync(file).size;
    await node.directory.change('test', (draft) =>
      [ann, bob].forEach((id) => draft.put('user', id, { id, name: 'é' })),
    );
    await node.close();
    return { settings, file, firstEnd, bytes: readFileSync(file) };
  }

  it('passes over a write that was cut off within a line or between two, and goes on from there', async () => {
    const { settings, file, firstEnd, bytes } = await twoCommits();
    const ends = Array.from({ length: bytes.length - firstEnd }, (_, at) => firstEnd + at);
    for (const end of ends.filter((at) => at % 37 === 0 || bytes[at] === 10 || bytes[at - 1] === 10)) {
      writeFileSync(file, bytes.subarray(0, end));
      const node = await openNode(settings);
      expect(namesIn(node)).toEqual(['Ann']);
      await node.put('user', bob, { name: 'Bob' });
      await node.close();
      expect(readFileSync(file, 'utf8').split('\n')).toHaveLength(6);
    }
    expect(namesIn(await openNode(settings))).toEqual(['Ann', 'Bob']);
  });

  it('refuses damage to an earlier commit, and a later format, and leaves the file alone', async () => {
    const { settings, file, bytes } = await twoCommits();
    for (const [from, to, message] of [
      ['"Ann"', '"Amn"', /is damaged near byte \d+; restore it/],
      ['"version":1', '"version":2', 'has format 2, and this release reads 1'],
    ]) {
      const changed = bytes.toString().replace(from, to);
      writeFileSync(file, changed);
      await expect(openNode(settings)).rejects.toThrow(message);
      expect(readFileSync(file, 'utf8')).toBe(changed);
    }
  });

  it('is for its owner alone', async () => {
    expect(statSync((await twoCommits()).file).mode & 0o077).toBe(0);
  });

  it('says that the disk is full, changes nothing, and works once there is room', async (context) => {
    if (!existsSync('/dev/full')) context.skip('NOT RUN: this system has no /dev/full');
    const settings = await fresh('files');
    const node = await openNode(settings);
    symlinkSync('/dev/full', join(settings.dataDir, 'directory.jsonl.new'));
    await expect(node.put('user', ann, { name: 'Ann' })).rejects.toThrow('nothing was changed: the disk is full');
    expect(namesIn(node)).toEqual([]);
    await node.put('user', bob, { name: 'Bob' });
    expect(namesIn(await openNode(settings))).toEqual(['Bob']);
  });

  it('keeps the last whole change when room runs out in the middle of one', async () => {
    const settings = await fresh('files');
    const { output, closed, stored } = startWriter(settings, 'ulimit -f 1000');
    await closed;
    expect(output.stderr).toMatch(new RegExp(`nothing was changed: .*; still at ${stored()}\n`));
    expect(new Set(namesIn(await openNode(settings)))).toEqual(new Set([String(stored())]));
  });
});

describe('Redis', () => {
  it('takes an edit when it is out of memory, refuses an import, and the directory is still served', async () => {
    const node = await openNode(await fresh('redis'));
    await node.put('user', ann, { name: 'Ann' });
    await redis().config('SET', 'maxmemory', '1');
    onTestFinished(async () => void (await redis().config('SET', 'maxmemory', '0')));
    await expect(node.directory.change('test', addUsers(5000))).rejects.toThrow(/^Redis refused .*OOM/);
    await node.put('user', bob, { name: 'Bob' });
    expect(namesIn(node)).toEqual(['Ann', 'Bob']);
  });

  it("gets the directory back from a node's copy after it has lost its data", async () => {
    const settings = await fresh('redis');
    const node = await openNode(settings);
    await node.put('user', ann, { name: 'Ann' });
    await redis().flushall();
    await node.directory.refresh();
    expect(namesIn(await openNode(settings))).toEqual(['Ann']);
  });
});
