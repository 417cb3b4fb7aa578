// What an embedded platform keeps of texts, call-back requests, statuses and positions.
import { cpSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { radio, sampleDirectory, sip } from '../console/stage.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { scratchFolder } from './node.ts';
import { apiAt } from './requests.ts';

async function start(dataDir: string, { config = {}, ...options } = {}) {
  const platform = await startTestPlatform({
    roles: ['edge', 'core', 'media', 'admin'],
    directory: sampleDirectory(),
    config: { dataDir, location: { keep: '1h' }, ...config },
    ...options,
  });
  onTestFinished(() => platform.stop());
  const api = apiAt(platform.admin, platform.adminToken);
  const paths = ['/messages', `/call-backs?user=${sip('mcptt')}`, '/statuses', '/locations'];
  const stored = () => Promise.all(paths.map(async (path) => (await api(`GET ${path}`)).body.items));
  return { platform, stored };
}

it('has them after a restart, and all but the newest position after a crash', async () => {
  const [dataDir, crashed] = [scratchFolder(), scratchFolder()];
  const before = await start(dataDir);
  const ann = await radio(before.platform, 'ann');
  await ann.messages.toUser(sip('bob'), 'First');
  await ann.messages.toUser(sip('bob'), 'Second');
  await ann.messages.toUser(sip('mcptt'), 'For the control room');
  await ann.users.requestCallBack(undefined, { urgency: 'high' });
  await ann.messages.sendStatus(3);
  const kept = await eventually('all of it', async () => {
    const all = await before.stored();
    return all.map(({ length }) => length).join() === '3,1,1,0' && all;
  });
  const text = (name: string) => readFileSync(join(dataDir, name), 'utf8');
  await eventually(
    'the files',
    () => text('messages.jsonl').includes('"high"') && text('units.jsonl').includes('On scene'),
  );
  for (const name of ['messages.jsonl', 'units.jsonl']) {
    expect(statSync(join(dataDir, name)).mode & 0o077).toBe(0);
    cpSync(join(dataDir, name), join(crashed, name));
  }
  ann.location.set({ latitude: 51.5, longitude: -0.1 });
  await ann.location.report();
  await ann.close();
  const atStop = await before.stored();
  expect(atStop[3]).toHaveLength(1);
  await before.platform.stop();

  expect(await (await start(crashed)).stored()).toEqual(kept);
  const after = await start(dataDir);
  expect(await after.stored()).toEqual(atStop);
  const sender = await radio(after.platform, 'ann');
  const receipts = [];
  sender.on('receipt', ({ state }) => receipts.push(state));
  // It reads them at once, which is before it has finished registering.
  const bob = await radio(after.platform, 'bob', {}, (client) => client.on('message', ({ markRead }) => markRead()));
  await expect
    .poll(() => [bob.texts.map(({ text }) => text), receipts], { timeout: 30_000 })
    .toEqual([
      ['First', 'Second'],
      ['read', 'read'],
    ]);
  await Promise.all([sender.close(), bob.close()]);
});

it('opens format 1, and drops what has expired or whose user is gone', async () => {
  const fixture = new URL('../fixtures/durable-1', import.meta.url);
  const [, { row }] = JSON.parse(readFileSync(new URL(`${fixture}/units.jsonl`), 'utf8').split('\n')[1]);
  const open = async (later: number, directory = sampleDirectory()) => {
    const dataDir = scratchFolder();
    cpSync(fixture, dataDir, { recursive: true });
    const clock = new VirtualClock(row.receivedAt + later);
    const { platform, stored } = await start(dataDir, { clock, directory, config: { messages: { keep: '2h' } } });
    const [messages, ...others] = await stored();
    await platform.stop();
    return [messages.map(({ undelivered }) => undelivered), ...others.map(({ length }) => length)];
  };
  expect(await open(1000)).toEqual([[0, 0, 0], 1, 1, 1]);
  expect(await open(3 * 3_600_000)).toEqual([[1, 1, 1], 0, 0, 0]);
  expect(await open(1000, { users: [{ id: sip('ann'), deny: ['share-location'] }] })).toEqual([[0, 1, 1], 1, 1, 0]);
});
