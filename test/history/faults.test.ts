// Real processes, killed with SIGKILL, and a real PostgreSQL server.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { scratchFolder, token } from '../admin/node.ts';
import { apiAt, serve } from '../admin/requests.ts';
import { directory, expectHeard, placed, someSpeech } from '../client/rig.ts';
import { bundledCommand } from '../support/command.ts';
import { NodeProcess } from '../support/platform-node.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { startPostgres } from '../support/postgres.ts';
import { framesOf, historyAt } from './reading.ts';

/** Two radios in a chat. Returns how to say something, which the other must hear. */
async function chat(server: string) {
  const [talker, listener] = await Promise.all(
    ['ann', 'bob'].map(async (name) => {
      const client = new Client({ user: `sip:${name}0@example.org`, password: 'secret', servers: [server] });
      // Not awaited: its server may have been killed.
      onTestFinished(() => void client.close());
      await client.register();
      return placed(client.callGroup('sip:ops0@example.org', { type: 'chat' }));
    }),
  );
  const said = [];
  const say = async () => {
    await eventually('an idle floor', () => listener.talker === undefined && talker.floor === 'U: has no permission');
    const frames = someSpeech();
    await talker.talk(frames);
    await expectHeard([listener], frames);
    return said.push(frames);
  };
  return { said, say };
}

async function spoken(platform, count: number) {
  return Promise.all((await historyAt(platform, { type: 'talk' }, count)).map((talk) => framesOf(platform, talk)));
}

it('a cluster loses nothing, and calls go on, while its recorder dies and its database is away', async () => {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.stop());
  const hooked = new Set();
  const url = await serve((request, response) => (hooked.add(request.headers['webhook-id']), response.end()));
  const platform = await startTestPlatform({
    ...{ mode: 'cluster', cores: 1, directory: directory(1), roles: ['recorder', 'edge', 'core', 'media', 'admin'] },
    config: {
      history: { database: postgres.url, record: true },
      webhooks: [{ url, secret: 'x'.repeat(16), types: ['talk'] }],
    },
  });
  onTestFinished(() => platform.stop());
  const api = apiAt(platform.admin, platform.adminToken);
  const failure = async () => (await api('GET /status')).body.history.failure;
  const { said, say } = await chat(platform.sip);
  await spoken(platform, await say());
  await eventually('the webhook', () => hooked.size === 1);

  // It has been sent a batch that it will never answer.
  const [first] = platform.nodesOf('recorder');
  first.freeze();
  await say();
  await eventually('a backlog', async () => /_backlog_bytes [1-9]/.test(await platform.nodesOf('media')[0].scrape()));
  await first.kill();
  await say();
  await postgres.crash();
  await platform.start('recorder');
  await say();
  await eventually('the status to say so', async () => /ECONNREFUSED/.test(await failure()));
  await eventually('the metric to say so', async () => (await platform.metric('mcptt_history_writable')) === 0);
  expect((await api('GET /history')).status).toBe(503);

  await postgres.start();
  expect(await spoken(platform, await say())).toEqual(said);
  expect(await failure()).toBeUndefined();
  expect(await historyAt(platform, { type: 'history-gap' }, 0)).toEqual([]);
  expect(await historyAt(platform, { type: 'call-joined' }, 2)).toHaveLength(2);
  // The dead recorder's lease would run out in half a minute.
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query('update history_webhooks set owned_until = 0').finally(() => client.end());
  await eventually('the webhook to catch up', () => hooked.size === said.length);
}, 180_000);

it('an embedded platform keeps what it stored through kill -9, marks the gap, and marks none after a clean stop', async () => {
  const folder = scratchFolder();
  const listen = '127.0.0.1:0';
  const settings = {
    ...{ directory: 'directory.yaml', history: { record: true }, http: { listen }, admin: { listen, token } },
    ...{
      sip: { listen: [`udp:${listen}`], limits: { eventLoopDelay: '1m' } },
      node: { maxUtilisation: 1, maxDelay: '1m' },
    },
  };
  writeFileSync(join(folder, 'directory.yaml'), JSON.stringify(directory(1)));
  writeFileSync(join(folder, 'mcptt.yaml'), JSON.stringify(settings));
  const start = async () => {
    const node = new NodeProcess(
      await bundledCommand(),
      join(folder, 'mcptt.yaml'),
      ['recorder', 'core', 'media', 'edge', 'admin'],
      () => undefined,
    );
    onTestFinished(() => node.kill());
    await node.listen();
    await node.ready();
    return Object.assign(node, { admin: node.listening.admin[0], adminToken: token });
  };

  const first = await start();
  const before = await chat(first.listening.edge[0]);
  await spoken(first, await before.say());
  await first.kill();
  const second = await start();
  const after = await chat(second.listening.edge[0]);
  await after.say();
  await second.terminate();
  const third = await start();
  expect(await spoken(third, 2)).toEqual([...before.said, ...after.said]);
  expect(await historyAt(third, { type: 'history-gap' })).toMatchObject([{ cause: 'node-lost' }]);
}, 180_000);
