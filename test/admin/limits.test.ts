import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { VirtualClock } from '../support/virtual-clock.ts';
import { openAdmin, sip } from './node.ts';

const many = (count) => Array.from({ length: count }, (_, at) => sip(`u${at}`));
const counted = async ({ telemetry }, limit) =>
  new RegExp(`limit_refusals_total{limit="${limit}"} (\\d+)`).exec(await telemetry.registry.metrics())?.[1];

it('takes a group of 10,000 members, and not one more', async () => {
  const node = await openAdmin();
  const group = `/groups/${sip('all')}`;
  expect((await node.api(`PUT ${group}`, { members: many(10_000) })).status).toBe(201);
  const read = await node.api(`GET ${group}`);
  expect((await node.api(`PUT ${group}`, read.body)).etag).toBe(read.etag);
  expect(await node.api(`PUT ${group}/members/${sip('more')}`)).toMatchObject({
    status: 413,
    body: { detail: expect.stringContaining('limit of 10000 members') },
  });
  expect(await counted(node, 'group-members')).toBe('1');
  expect((await node.api(`PUT ${group}`, { members: many(10_001) })).body.detail).toContain('at most 10000 members');
});

it('takes the millionth user and not one more, and still changes those that it has', async () => {
  const node = await openAdmin();
  // Only the count is raised: a million real users are for test/admin/cost.ts.
  node.directory.entries.count.user = 999_999;
  expect((await node.api('POST /users', { id: sip('last') })).status).toBe(201);
  expect(await node.api('POST /users', { id: sip('more') })).toMatchObject({
    status: 413,
    body: { detail: expect.stringContaining('limit of 1000000 users') },
  });
  expect(await counted(node, 'directory-users')).toBe('1');
  expect((await node.api(`PATCH /users/${sip('last')}`, { name: 'Last' })).status).toBe(200);
});

it('refuses a body over 4 MB, and one that is nested without end', async () => {
  const node = await openAdmin();
  const socket = connect(Number(new URL(node.url).port), '127.0.0.1');
  socket.write(
    `POST /api/v1/users HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${node.config.admin.token}\r\n` +
      'Content-Type: application/json\r\nContent-Length: 5000000\r\n\r\n',
  );
  expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 413 [^]*limit of 4 MB/);
  socket.destroy();
  expect(await counted(node, 'http-body')).toBe('1');
  await node.put('user', sip('ann'), {});
  const nested = `${'{"name":'.repeat(100_000)}1${'}'.repeat(100_000)}`;
  expect((await node.api(`PATCH /users/${sip('ann')}`, nested)).status).toBe(400);
});

it('limits the requests of one address', async () => {
  const clock = new VirtualClock();
  const node = await openAdmin({ admin: { requestRate: 1 } }, clock);
  const statuses = [];
  for (let at = 0; at < 7; at++) {
    if (at === 6) clock.advance(1000);
    statuses.push((await node.api('GET /users')).status);
  }
  expect(statuses).toEqual([200, 200, 200, 200, 200, 429, 200]);
  expect(await counted(node, 'http-request-rate')).toBe('1');
});

it('closes a connection whose request never ends', async () => {
  const { url } = await openAdmin({ sip: { limits: { messageTimeout: '200ms' } } });
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write('GET /api/v1/users HTTP/1.1\r\nHost: x\r\n');
  expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 408/);
  socket.destroy();
});

it('searches a large directory a bounded piece at a time', async () => {
  const { api, directory } = await openAdmin();
  await directory.change('test', (draft) =>
    [...many(20_001), sip('zoe')].forEach((id) => draft.put('user', id, { id })),
  );
  const first = await api('GET /users?q=ZOE');
  expect(first.body).toEqual({ items: [], next: expect.any(String) });
  expect((await api(`GET /users?q=ZOE&after=${first.body.next}`)).body.items).toMatchObject([{ id: sip('zoe') }]);
});

it('costs in proportion to its size, within 256 MB', async () => {
  const script = ['--max-old-space-size=256', '--import', 'tsx', join(import.meta.dirname, 'cost.ts')];
  const { stdout } = await promisify(execFile)(process.execPath, [...script, '1000', '10000']);
  const [usual, tenfold] = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([usual.users, tenfold.users]).toEqual([1000, 10_000]);
  // Quadratic would be a hundredfold. The floor keeps the noise of short steps out.
  for (const step in usual.cost) expect(tenfold.cost[step], step).toBeLessThan(25 * Math.max(usual.cost[step], 30));
}, 240_000);
