import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished, vi } from 'vitest';
import { apiAt, startIssuer } from '../admin/requests.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { openPage, signedIn } from './page.ts';
import { radio, sampleDirectory, sip } from './stage.ts';

async function start(options = {}) {
  const platform = await startTestPlatform({
    directory: sampleDirectory(),
    roles: ['edge', 'core', 'media', 'admin'],
    ...options,
  });
  onTestFinished(() => platform.stop());
  return platform;
}

it('closes a socket that does not begin with a good hello, and tells it nothing', async () => {
  const { admin, adminToken } = await start();
  const cases = [
    [JSON.stringify({ type: 'hello', version: 2, token: 'wrong' }), 4401],
    [JSON.stringify({ type: 'hello', version: 2, token: '' }), 4401],
    [JSON.stringify({ type: 'hello', version: 1, token: adminToken }), 4426],
    [JSON.stringify({ type: 'take', user: sip('ann') }), 1008],
    [JSON.stringify({ type: 'name', ids: [sip('ann')] }), 1008],
    ['{', 1008],
    [Buffer.alloc(640), 1008],
    ['x'.repeat(70_000), 1009],
  ];
  for (const [first, code] of cases) {
    const page = await openPage(admin);
    page.socket.send(first);
    expect(await page.closed).toMatchObject({ code });
    expect(page.messages).toEqual([]);
  }
});

it('bounds idle sockets, silent pages and the rate of messages', async () => {
  const platform = await start({ clock: new VirtualClock() });
  const { admin, adminToken } = platform;
  const idle = [];
  for (let opened = 0; opened < 100; opened++) idle.push(await openPage(admin));
  const deaf = await signedIn(admin, adminToken, { autoPong: false });
  await idle[0].closed;

  const chatty = await signedIn(admin, adminToken);
  chatty.send({ type: 'watch', groups: ['not a URI'] });
  expect((await chatty.until('problem')).text).toMatch(/could not read/);
  for (let sent = 0; sent < 600; sent++) chatty.send({ type: 'release' });
  expect(await chatty.closed).toEqual({ code: 1008, reason: 'too many messages' });

  const alive = await signedIn(admin, adminToken);
  await platform.advance(30_000);
  await Promise.all([deaf, ...idle].map(({ closed }) => closed));
  alive.send({ type: 'name', ids: [sip('ops'), 'nonsense'] });
  expect((await alive.until('names')).names).toEqual([
    [sip('ops'), 'Operations'],
    ['nonsense', null],
  ]);
});

it('lets a viewer watch but not act, and signs it out when its token runs out', async () => {
  const [issuer, clock] = [await startIssuer(), new VirtualClock()];
  const platform = await start({ clock, config: { oidc: { issuer: issuer.url, rolesClaim: 'roles' } } });
  const tokenFor = (...roles) => issuer.sign({ sub: 'olga', roles, exp: Math.floor(clock.now() / 1000) + 10 });
  expect(await (await openPage(platform.admin, await tokenFor())).closed).toMatchObject({
    code: 4401,
    reason: expect.stringContaining('role'),
  });
  expect((await signedIn(platform.admin, await tokenFor('mcptt-admin'))).last('welcome').mayWrite).toBe(true);

  const page = await signedIn(platform.admin, await tokenFor('mcptt-viewer'));
  expect(page.last('welcome')).toMatchObject({ operator: 'olga', mayWrite: false });
  page.send({ type: 'watch', groups: [sip('fire')], map: true });
  page.send({ type: 'take', user: sip('dispatcher') });
  expect((await page.until('problem')).text).toMatch(/read-only/);
  await platform.advance(500);
  await page.until('board', ({ board }) => board.groups.length === 1);
  expect(page.last('units')).toBeUndefined();
  expect((await apiAt(platform.admin, platform.adminToken)('GET /registrations')).body.items).toEqual([]);

  for (let beats = 0; beats < 40 && page.socket.readyState === page.socket.OPEN; beats++) {
    await platform.advance(5000, 1000);
    page.socket.ping();
    await Promise.race([once(page.socket, 'pong'), page.closed]);
  }
  expect(await page.closed).toMatchObject({ code: 4401 });
});

it('keeps an alert on the board, and says that it is stale, while the core does not answer', async () => {
  const platform = await start();
  const [ann, page] = [await radio(platform, 'ann'), await signedIn(platform.admin, platform.adminToken)];
  await ann.alert(sip('fire'));
  await ann.close();
  await page.until('board', ({ board }) => board.alarms.length === 1);
  const failing = vi.spyOn(platform.cluster, 'list').mockRejectedValue(new Error('the store is down'));
  const { board } = await page.until('board', ({ board }) => board.stale);
  expect(board).toMatchObject({
    stale: expect.stringContaining('the store is down'),
    alarms: [{ kind: 'alert', user: sip('ann') }],
  });
  failing.mockRestore();
  page.send({ type: 'watch', groups: [] });
  await eventually('the board to be fresh', () => !page.last('board').board.stale);
});

it("keeps each person's preferences apart and within bounds, until the person is removed", async () => {
  const [clock, issuer] = [new VirtualClock(), await startIssuer()];
  const { admin, adminToken, config } = await start({
    clock,
    config: { oidc: { issuer: issuer.url, rolesClaim: 'roles' } },
  });
  const [folder, pinned] = [join(config.dataDir, 'preferences'), [sip('fire')]];
  const page = await signedIn(admin, adminToken);
  await page.prefer({ pinned }, sip('dan'));
  expect((await page.prefer({ volume: 2 }, sip('dan'))).stored).toEqual({ pinned, volume: 2 });
  expect((await page.prefer({})).stored).toEqual({});
  expect((await page.prefer({ pinned }, sip('nobody'))).fault).toContain('there is no user');
  const viewer = await signedIn(admin, await issuer.sign({ sub: 'olga', roles: ['mcptt-viewer'] }));
  expect(await viewer.prefer({}, sip('dan'))).toEqual({
    type: 'preferences',
    request: expect.any(Number),
    fault: "they are another user's",
  });
  viewer.send({ type: 'preferences', request: 0, change: { pinned: Array(61).fill(sip('fire')) } });
  expect((await viewer.until('problem')).text).toContain('could not read');

  const file = join(folder, readdirSync(folder)[0]);
  writeFileSync(file, '{"version":2}');
  expect((await page.prefer({ volume: 1 }, sip('dan'))).fault).toBe('it has format 2, and this release reads 1');
  writeFileSync(file, readFileSync(new URL('../fixtures/preferences-1.json', import.meta.url)));
  expect((await page.prefer({}, sip('dan'))).stored).toMatchObject({ pinned, volumes: { [sip('fire')]: 1.5 } });

  await page.prefer({ pinned });
  await apiAt(admin, adminToken)(`DELETE /users/${sip('dan')}`);
  clock.advance(3_600_000);
  await eventually("Dan's to be removed", () => readdirSync(folder).length === 1);
  expect(join(folder, readdirSync(folder)[0])).not.toBe(file);
});

it('leaves the API working for a client that offers an upgrade to HTTP/2', async () => {
  const { admin, adminToken } = await start();
  const headers = {
    connection: 'Upgrade, HTTP2-Settings',
    upgrade: 'h2c',
    'http2-settings': '',
    authorization: `Bearer ${adminToken}`,
    'content-type': 'application/json',
  };
  const posted = request(`${admin}/api/v1/users`, { method: 'POST', headers }).end(JSON.stringify({ id: sip('eve') }));
  const [response] = await once(posted, 'response');
  expect([response.statusCode, JSON.parse(await text(response)).id]).toEqual([201, sip('eve')]);
});
