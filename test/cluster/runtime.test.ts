import { describe, expect, test, vi } from 'vitest';
import type { Actor, Turn } from '../../shared/actor/turn.ts';
import { MemoryStore } from '../../shared/cluster/memory-store.ts';
import type { Commit } from '../../shared/cluster/store.ts';
import { type Address, shardOf } from '../../shared/messages/address.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { eventually } from '../support/servers.ts';
import { backends, embeddedBackend } from './backends.ts';
import { address, command, flow, named, nameOf, rig } from './rig.ts';

const inspect = { type: 'inspect' } as const;
const diary = (turn: Turn) => turn.table<{ names: string[] }>('diary');
const fire = 'sip:fire@example.org' as Identity;

/** Writes down every message, and tells what it has when inspected. */
function diarist(then?: Actor): Actor {
  return (turn, message) => {
    const row = diary(turn).get('') ?? { names: [] };
    if (message.type === 'inspect') return turn.reply(row.names);
    diary(turn).set('', row).names = [...row.names, nameOf(message)];
    then?.(turn, message);
  };
}

describe.each(backends)('%s', (_, open) => {
  const backend = open();

  test('messages and commands come once and in order while cores come and go', async () => {
    const { core, edge } = await rig(
      backend,
      diarist((turn, message) => {
        const shard = shardOf(turn.self);
        if (shard < 20) turn.send(address(shard + 100), message);
        else turn.edge(command(`${shard - 100} ${nameOf(message)}`));
      }),
    );
    const [first, { cluster, tags }] = [await core(), await edge()];
    const sent: string[] = [];
    const told: Promise<void>[] = [];
    const send = () => {
      const name = `${sent.length}`;
      sent.push(name);
      for (let shard = 0; shard < 20; shard++) told.push(cluster.tell(address(shard), named(name)));
    };
    send();
    const sending = setInterval(send, 10);
    const second = await core().finally(send);
    await first.drain().finally(() => clearInterval(sending));
    send();
    await first.stop();
    await Promise.all(told);
    await eventually('every command', () => tags().length >= told.length);

    expect(await second.metric('mcptt_shards_owned')).toBeGreaterThan(0);
    for (let shard = 0; shard < 20; shard++) {
      expect(await cluster.ask(address(shard + 100), inspect)).toEqual(sent);
      expect(tags().filter((tag) => `${tag}`.startsWith(`${shard} `))).toEqual(sent.map((name) => `${shard} ${name}`));
    }
  });

  test('two messages with one id are handled once, from any node and by the next owner too', async () => {
    const { core, join } = await rig(backend, diarist());
    const [first, one, other] = [await core(), await join(), await join()];
    await one.cluster.tell(address(1), named('a'), { id: 'x' });
    await other.cluster.tell(address(1), named('again'), { id: 'x' });
    await first.stop();
    await core();
    await other.cluster.tell(address(1), named('once more'), { id: 'x' });
    await other.cluster.tell(address(1), named('b'), { id: 'y' });
    expect(await one.cluster.ask(address(1), inspect)).toEqual(['a', 'b']);
  });

  test('a change to what is nested in a stored row fails in tests, as it would never be stored', async () => {
    const { core, logs } = await rig(backend, (turn) => {
      const row = turn.table('rows').get('row') ?? turn.table('rows').set('row', { nested: [] });
      row.nested.push(1);
    });
    const { cluster } = await core();
    for (const name of ['stores', 'changes']) await cluster.tell(address(1), named(name));
    expect(logs.filter(({ msg }) => msg === 'a turn failed')).toMatchObject([{ err: { type: 'TypeError' } }]);
  });

  test('a timer outlives its core and fires once; one that was cleared or set anew does not fire', async () => {
    const { core, join } = await rig(backend, (turn, message) => {
      if (message.type === 'timer' || message.type === 'inspect') {
        return diarist()(turn, message.type === 'timer' ? named(`${message.name} ${message.key}`) : message);
      }
      for (const name of ['cleared', 'put off']) turn.setTimer(name, 1);
      turn.clearTimer('cleared');
      turn.setTimer('put off', Infinity);
      turn.setTimer('with', 300, 'a space');
    });
    const [first, { cluster }] = [await core(), await join()];
    await cluster.tell(address(2), named('set'));
    await first.stop();
    const second = await core();
    await eventually('the timer', async () => ((await cluster.ask(address(2), inspect)) as string[]).length > 0);
    await second.stop();
    const third = await core();
    expect(await cluster.ask(address(2), inspect)).toEqual(['with a space']);
    expect(await third.metric('mcptt_timers')).toBe(1);
  });

  test('a mailbox is one commit, which holds only the rows that changed; reading commits none', async () => {
    const { core } = await rig(backend, (turn, message) => {
      const table = turn.table<{ key: string; hits: number }>('t');
      if (nameOf(message) === 'fill') for (let n = 0; n < 100; n++) table.set(`${n}`, { key: `${n}`, hits: 0 });
      for (const row of table.rows()) if (row.key === nameOf(message)) row.hits++;
    });
    const { cluster, store } = await core();
    await cluster.tell(address(3), named('fill'));
    const commits: string[][] = [];
    Object.defineProperty(cluster, 'store', {
      value: {
        close: () => store.close(),
        commit(lease: never, commit: Commit) {
          const rows = [...commit.records.keys()].filter((name) => name.startsWith('r '));
          if (rows.length > 0) commits.push(rows.map((name) => name.split(' ')[3]!));
          return store.commit(lease, commit);
        },
      },
    });
    await Promise.all(['4', '5', '4'].map((key) => cluster.tell(address(3), named(key))));
    await cluster.ask(address(3), inspect);
    expect(commits).toEqual([['4', '5']]);
  });

  test('a turn that throws changes and sends nothing, and whoever waits is answered', async () => {
    const [thrower, caller] = [address(4, 0, 'group'), address(5)];
    const { core, edge, logs } = await rig(backend, (turn, message) => {
      const got =
        message.type === 'leg' && message.event.kind === 'refuse' ? named(`${message.event.status}`) : message;
      diarist()(turn, got);
      if (turn.self === caller || ['inspect', 'fine'].includes(nameOf(message))) return;
      turn.edge(command('must not leave'));
      turn.setTimer('must not run', 0);
      throw new Error('a slip');
    });
    const [{ metric }, { cluster, commands }] = [await core(), await edge()];
    const transaction = { id: 't', flow };
    await cluster.tell(thrower, named('fine'));
    await cluster.tell(thrower, {
      type: 'leg',
      leg: 'l',
      from: caller,
      event: { kind: 'invite', content: {} },
    } as ActorMessage);
    await cluster.tell(thrower, { type: 'sip-request', transaction } as ActorMessage);
    await expect(cluster.ask(thrower, named('asked'))).rejects.toThrow('failed to handle release-call');

    await expect.poll(() => commands, { timeout: 30_000 }).toEqual([{ type: 'respond', transaction, status: 500 }]);
    await expect.poll(() => cluster.ask(caller, inspect), { timeout: 30_000 }).toEqual(['500']);
    expect(await cluster.ask(thrower, inspect)).toEqual(['fine']);
    expect(await metric('mcptt_turn_failures_total')).toBe(3);
    expect(logs.find(({ msg }) => msg === 'a turn failed')).toMatchObject({
      actor: thrower,
      err: { message: 'a slip' },
    });
  });

  test('actors that answer each other for ever are stopped', async () => {
    const { core, logs } = await rig(backend, (turn, message) => turn.send(turn.self, message));
    await (await core()).cluster.tell(address(6), named('echo'));
    expect(logs.at(-1)).toMatchObject({ err: { message: 'actors keep sending to each other' } });
  });

  test('a group waits for its document, in order and through a change of owner, while its shard goes on', async () => {
    let fetched: (() => void)[] | undefined = [];
    const fetchGroup = () => fetched && new Promise<void>((resolve) => fetched!.push(resolve));
    const { core, join } = await rig(backend, diarist(), { fetchGroup });
    const [first, { cluster }, group] = [await core(), await join(), address(7, 0, 'group')];
    await cluster.tell(group, { type: 'affiliation-outcome', group: fire, affiliated: true });
    await cluster.tell(group, named('second'));
    await cluster.tell(address(7), named('neighbour'));
    await first.stop();
    await core();
    expect([await cluster.ask(group, inspect), await cluster.ask(address(7), inspect)]).toEqual([[], ['neighbour']]);
    const waiting = fetched;
    fetched = undefined;
    for (const resolve of waiting) resolve();
    await expect
      .poll(() => cluster.ask(group, inspect), { timeout: 30_000 })
      .toEqual(['affiliation-outcome', 'second']);
  });

  test('a change of the directory is handled once the copy has caught up, and nothing overtakes it', async () => {
    let revision = 0;
    const catchUp = (to: number) =>
      new Promise<void>((resolve) => setTimeout(resolve, 50)).then(() => void (revision = to));
    const actor: Actor = (turn, message) =>
      diarist()(turn, message.type === 'inspect' ? message : named(`${revision}`));
    const { cluster } = await (await rig(backend, actor, { catchUp })).core();
    const messages = [named('before'), { type: 'directory-changed', id: fire, revision: 9 } as const, named('after')];
    await Promise.all(messages.map((message) => cluster.tell(address(8), message)));
    expect(await cluster.ask(address(8), inspect)).toEqual(['0', '9', '9']);
  });

  test('listings page across shards, and an actor with nothing left leaves them', async () => {
    const { core } = await rig(
      backend,
      diarist((turn, message) => (nameOf(message) === 'go' ? diary(turn).delete('') : turn.list('calls', true))),
    );
    const { cluster, metric } = await core();
    const all = [0, 0, 1, 77, 200, 255, 255].map((shard, n) => address(shard, n));
    await Promise.all([...all, address(9)].map((actor) => cluster.tell(actor, named('come'))));
    await cluster.tell(address(9), named('go'));
    const pages: Address[][] = [];
    for (let after: string | undefined, more = true; more; more = after !== undefined) {
      const { actors, next } = await cluster.list('calls', { after, limit: 3 });
      pages.push(actors);
      after = next;
    }
    expect(pages).toEqual([all.slice(0, 3), all.slice(3, 6), all.slice(6)]);
    expect(await cluster.list('calls', { after: 'no cursor', limit: 3 })).toEqual({ actors: [] });
    expect([await metric('mcptt_actors'), await metric('mcptt_calls_active')]).toEqual([7, 7]);
  });

  test('a watcher hears once of a media node that drains, when there is another, or that leaves', async () => {
    const { core, join } = await rig(
      backend,
      diarist((turn, message) => nameOf(message) === 'watch' && turn.watchMedia(turn.pickMedia())),
    );
    const { cluster } = await core();
    const media = async (count: number) => {
      const node = (await join()).cluster;
      const membership = node.serveMedia(
        () => ({ freeEndpoints: 9, trunk: flow }),
        () => undefined,
      );
      await eventually(
        'the media node',
        () => cluster.members().filter(({ role }) => role === 'media').length === count,
      );
      return { node, membership };
    };
    const first = await media(1);
    await cluster.tell(address(10), named('watch'));
    first.membership.drain();
    await eventually('the drain', () => cluster.members().some(({ draining }) => draining));
    expect(await cluster.ask(address(10), inspect)).toEqual(['watch']);
    const second = await media(2);
    await expect.poll(() => cluster.ask(address(10), inspect), { timeout: 30_000 }).toEqual(['watch', 'media-lost']);
    await cluster.tell(address(10), named('watch'));
    await second.node.close();
    const twice = ['watch', 'media-lost', 'watch', 'media-lost'];
    await expect.poll(() => cluster.ask(address(10), inspect), { timeout: 30_000 }).toEqual(twice);
  });

  test('a command goes to the edge that its flow names, or else to another', async () => {
    const { core, edge } = await rig(backend, (turn, message) => turn.edge(command(nameOf(message), 'west')));
    const [{ cluster }, west, east] = [await core(), await edge('west'), await edge('east')];
    await eventually('both edges', () => cluster.members().length === 3);
    await cluster.tell(address(11), named('1'));
    await eventually('the receipt', () => cluster.channel.outstanding === 0);
    await west.cluster.close();
    await cluster.tell(address(11), named('2'));
    await eventually('the second command', () => east.commands.length > 0);
    expect([west.tags(), east.tags()]).toEqual([['1'], ['2']]);
  });

  test('a store that comes back empty is filled again by the nodes that were there all along', async () => {
    const { core, join } = await rig(backend, diarist());
    const first = await core();
    const token = first.cluster.tokens.mint(address(12));
    await first.cluster.tell(address(12), named('before'));
    await backend.empty();
    const { cluster } = await join();
    await cluster.tell(address(12), named('after'));
    await first.stop();
    await core();
    expect(await cluster.ask(address(12), inspect)).toEqual(['before', 'after']);
    expect(cluster.tokens.ownerOf(token)).toBe(address(12));
  });

  test('gather hears every node that answers, and events reach every subscriber', async () => {
    const { join } = await rig(backend, diarist());
    const nodes = [await join(), await join(), await join()].map(({ cluster }) => cluster);
    await eventually('all to meet', () => nodes.every((node) => node.heartbeats.reachable().length === 2));
    nodes[0]!.answer('sum', (n) => (n as number) + 1);
    nodes[1]!.answer('sum', async (n) => (n as number) + 2);
    nodes[2]!.answer('sum', () => Promise.reject(new Error('no')));
    const heard: unknown[] = [];
    for (const node of nodes) node.subscribe('news', (event) => heard.push(event));
    expect((await nodes[0]!.gather('sum', 10)).sort()).toEqual([11, 12]);
    nodes[0]!.publish('news', 'x');
    await expect.poll(() => heard, { timeout: 30_000 }).toEqual(['x', 'x', 'x']);
  });
});

test("an embedded platform stores no row, outbox or receipt of a call, and keeps no SIP request's id", async () => {
  const store = Object.assign(new MemoryStore(systemClock), { singleNode: true });
  const commit = vi.spyOn(store, 'commit');
  const actor = diarist((turn) => {
    turn.list('calls', true);
    if (turn.self === address(3)) turn.send(address(4), named('on'));
  });
  const { cluster } = await (await rig({ ...embeddedBackend(), store: async () => store }, actor)).core();
  // Its one edge absorbs a request's repeats.
  const request = { type: 'sip-request', content: {} } as ActorMessage;
  await cluster.tell(address(3), request, { id: 'invite' });
  await cluster.tell(address(3), request, { id: 'invite' });
  await eventually('both to be passed on', async () => (await cluster.ask(address(4), inspect)).length === 2);
  const records = commit.mock.calls.flatMap(([, { records }]) => [...records.keys()]);
  expect(records).toEqual([`l calls ${address(3)}`, `l calls ${address(4)}`]);
});
