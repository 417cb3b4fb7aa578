// A core either recovers from a fault outside a turn, or says that it is of no use. Nothing unknown passes in silence.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Outbox } from '../../nodes/core/outbox.ts';
import type { Actor } from '../../shared/actor/turn.ts';
import { Client } from '../../nodes/client/index.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { backends } from './backends.ts';
import { address, command, flow, named, nameOf, rig } from './rig.ts';

const counter: Actor = (turn, message) => {
  const table = turn.table<{ count: unknown }>('t');
  const row = table.get('') ?? table.set('', { count: 0 });
  if (message.type === 'inspect') turn.reply(row.count);
  else row.count = (row.count as number) + 1;
};

describe.each(backends)('%s', (_, open) => {
  const backend = open();

  test('a shard that throws outside a turn is loaded again, and no message is lost or handled twice', async () => {
    const { core, join, logs } = await rig(backend, counter);
    const [running, { cluster }] = [await core(), await join()];
    await cluster.tell(address(1), named('first'));
    const spy = vi.spyOn(Outbox.prototype, 'takeBatch').mockImplementationOnce(() => expect.fail('a slip'));
    onTestFinished(() => spy.mockRestore());
    await Promise.all([1, 2].map((shard) => cluster.tell(address(shard), named('second'))));
    expect([
      await cluster.ask(address(1), { type: 'inspect' }),
      await cluster.ask(address(2), { type: 'inspect' }),
    ]).toEqual([2, 1]);
    expect(logs.filter(({ msg }) => msg === 'a shard failed outside a turn')).toHaveLength(1);
    expect([await running.metric('mcptt_shard_changes_total', { event: 'failed' }), running.fault!()]).toEqual([
      1,
      undefined,
    ]);
  });

  test('a command or an actor of a later release is counted and logged, and what follows is handled', async () => {
    const { core, edge, join, logs } = await rig(backend, (turn, message) => {
      turn.edge({ type: 'hologram', flow } as never);
      turn.media(turn.pickMedia()!, { type: 'hologram', conference: 'c' } as never);
      turn.send(address(9, 0, 'robot' as never), message as never);
      turn.edge(command(nameOf(message)));
    });
    const [{ cluster, metric }, atEdge, media] = [await core(), await edge(), await join()];
    media.cluster.serveMedia(() => ({ freeEndpoints: 9, trunk: flow }), expect.fail as never);
    await eventually('all to meet', () => cluster.members().length === 3);
    await cluster.tell(address(1), named('known'));
    const unknown = () =>
      logs.filter(({ msg }) => msg === 'a message was not understood').map(({ receiver }) => receiver);
    await expect.poll(() => unknown().sort(), { timeout: 30_000 }).toEqual(['core', 'edge', 'media']);
    expect(atEdge.tags()).toEqual(['known']);
    expect(await metric('mcptt_turn_failures_total')).toBe(0);
  });
});

test('on a full Redis ordinary calls are refused, while releases, registrations and emergencies go on', async () => {
  const id = (name: string) => `sip:${name}@example.org`;
  const users = ['ann', 'bob', 'cat'].map((name) => ({ id: id(name), password: 'for-this-test' }));
  const platform = await startTestPlatform({ mode: 'cluster', roles: [], directory: { users } });
  onTestFinished(() => platform.stop());
  const node = await platform.start(['core', 'media', 'edge']);
  const [ann, bob, cat] = users.map(
    ({ id: user, password }) => new Client({ user, password, servers: [platform.sip] }),
  );
  onTestFinished(async () => void (await Promise.all([ann, bob, cat].map((client) => client!.close()))));
  await Promise.all([ann!.register(), bob!.register()]);
  const running = await ann!.callUser(id('bob'));
  const limit = async (bytes: number, isFull: boolean) => {
    await platform.cluster.redis!.config('SET', 'maxmemory', `${bytes}`);
    await eventually('the core to notice', async () => (await node.metric('mcptt_store_memory_ratio')) > 1 === isFull);
  };

  await limit(1, true);
  await expect(ann!.callUser(id('bob'))).rejects.toMatchObject({ status: 500, retryAfter: expect.any(Number) });
  await Promise.all([running.hangUp(), bob!.calls[0]!.ended]);
  await cat!.register();
  expect((await cat!.callUser(id('bob'), { priority: 'emergency' })).state).toBe('active');
  await limit(0, false);
  expect((await ann!.callUser(id('bob'))).state).toBe('active');
});
