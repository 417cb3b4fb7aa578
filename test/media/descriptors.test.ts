import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { bundledCommand } from '../support/command.ts';
import { eventually } from '../support/platform.ts';
import { Child } from '../support/servers.ts';

const id = (name: string) => `sip:${name}@example.org`;
const password = 'a-test-password';

it('keeps file descriptors for an emergency and for SIP when an ordinary call wants them all', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-descriptors-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const groups = { crowd: Array.from({ length: 80 }, (_, at) => `member${at}`), crew: ['ann', 'bob'] };
  const directory = {
    users: Object.entries(groups).flatMap(([group, names]) =>
      names.map((name) => ({ id: id(name), password, autoAffiliate: [id(group)] })),
    ),
    groups: Object.entries(groups).map(([group, names]) => ({ id: id(group), members: names.map(id) })),
  };
  const config = {
    directory: 'directory.json',
    sip: { listen: ['udp:127.0.0.1:0', 'tcp:127.0.0.1:0'], limits: { eventLoopDelay: '1m', requestRate: 1e6 } },
    http: { listen: '127.0.0.1:0' },
    node: { maxUtilisation: 1, maxDelay: '1m' },
    media: { sharePortsFrom: 1000 },
  };
  writeFileSync(join(folder, 'directory.json'), JSON.stringify(directory));
  writeFileSync(join(folder, 'mcptt.yaml'), JSON.stringify(config));
  const serve = [await bundledCommand(), 'serve', '--config', join(folder, 'mcptt.yaml'), '--roles', 'edge,core,media'];
  const node = new Child(
    'sh',
    ['-c', 'ulimit -n 220 && exec "$@"', 'sh', process.execPath, ...serve],
    /"msg":"started"/,
  );
  onTestFinished(() => node.kill());
  const [udp, tcp] = JSON.parse(await node.started).listening.edge;
  expect(node.output.join()).toContain('the limit on open files (ulimit -n) is too low');

  const clients: Client[] = [];
  onTestFinished(() => Promise.all(clients.map((client) => client.close())));
  const register = async (name: string, server: string) => {
    const client = new Client({ user: id(name), password, servers: [server] });
    clients.push(client);
    await client.register();
    return client;
  };
  for (const name of groups.crowd) await register(name, udp);
  expect((await clients[0]!.callGroup(id('crowd'))).warnings).toMatchObject([{ number: 122 }]);
  const [ann] = [await register('ann', tcp), await register('bob', tcp)];

  // Connections take most of what media leaves to them, and the node counts again.
  const sockets = Array.from({ length: 40 }, () => connect(Number(tcp.split(':').at(-1)), '127.0.0.1'));
  onTestFinished(() => sockets.forEach((socket) => socket.destroy()));
  await Promise.all(
    sockets.map((socket) =>
      once(
        socket.on('error', () => undefined),
        'connect',
      ),
    ),
  );
  await eventually('the warning', () => node.output.join().includes('running out of file descriptors'));
  await expect(ann.callGroup(id('crew'))).rejects.toMatchObject({ status: 500 });
  expect((await ann.callGroup(id('crew'), { priority: 'emergency' })).warnings).toEqual([]);
});
