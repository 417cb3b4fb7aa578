// Who may read the history, and how other systems follow it. The events are emitted by the test.
import { spawnSync } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { createWriteStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { expect, it, onTestFinished } from 'vitest';
import { ZipWriter } from '../../nodes/admin/history/zip.ts';
import { startPlatform } from '../../nodes/cli/platform/platform.ts';
import { configFrom } from '../../shared/config/load.ts';
import { append } from '../../shared/history/append.ts';
import { mcptt } from '../admin/command.ts';
import { openAdmin, scratchFolder, sip, token } from '../admin/node.ts';
import { apiAt, serve, startIssuer } from '../admin/requests.ts';
import { Child, eventually } from '../support/servers.ts';
import { download, historyAt } from './reading.ts';

async function start(settings = {}) {
  const listen = '127.0.0.1:0';
  const config = configFrom({
    dataDir: scratchFolder(),
    http: { listen },
    admin: { listen, token },
    log: { level: 'silent' },
    ...settings,
  });
  const platform = await startPlatform(config, { roles: ['recorder', 'core', 'admin'] });
  onTestFinished(() => platform.stop());
  const [admin] = platform.listening.admin;
  const { telemetry, history } = platform.context;
  const emit = (event) => telemetry.events.emit(event);
  const metrics = () => telemetry.registry.metrics();
  return { admin, adminToken: token, api: apiAt(admin, token), emit, history, metrics, stop: platform.stop };
}

/** `events` grows as the stream gives them, and `ended` resolves when the server closes it. */
async function follow({ admin }, query = '', headers = {}) {
  const leaving = new AbortController();
  onTestFinished(() => leaving.abort());
  const response = await fetch(`${admin}/api/v1/events${query}`, {
    headers: { authorization: `Bearer ${token}`, ...headers },
    signal: leaving.signal,
  });
  expect(response.headers.get('content-type')).toBe('text/event-stream');
  const stream = { events: [], lastId: undefined, leave: () => leaving.abort() };
  const read = async () => {
    let rest = '';
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      const lines = (rest + chunk).split('\n');
      rest = lines.pop();
      for (const line of lines) {
        if (line.startsWith('id: ')) stream.lastId = line.slice(4);
        if (line.startsWith('data: ')) stream.events.push(JSON.parse(line.slice(6)));
      }
    }
  };
  const ended = read().catch(() => undefined);
  const until = (count) => eventually(`${count} events`, () => stream.events.length >= count && stream.events);
  return Object.assign(stream, { ended, until });
}

const range = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);

it('streams events, and resumes from an id with no gap, also after a restart', async () => {
  const dataDir = scratchFolder();
  const before = await start({ dataDir });
  before.emit({ type: 'earlier' });
  await historyAt(before, { type: 'earlier' });
  const [first, filtered] = [await follow(before), await follow(before, `?type=new-*&group=${sip('fire')}`)];
  for (const n of range(0, 6))
    before.emit({ type: 'new-kind', n, group: sip(n % 2 ? 'fire' : 'ops'), text: 'a\n\ndata: b' });
  expect(await first.until(6)).toMatchObject(range(0, 6).map((n) => ({ n, text: 'a\n\ndata: b' })));
  expect((await filtered.until(3)).map(({ n }) => n)).toEqual([1, 3, 5]);
  first.leave();
  for (const n of range(6, 700)) before.emit({ type: 'new-kind', n });
  await before.stop();
  await filtered.ended;

  const after = await start({ dataDir });
  const second = await follow(after, '?after=0', { 'last-event-id': first.lastId });
  after.emit({ type: 'new-kind', n: 700 });
  expect((await second.until(695)).map(({ n }) => n)).toEqual(range(6, 701));

  await after.history.read((database) => database.deleteFrom('history_events').where('id', '<', 702).execute());
  expect(await (await follow(after, '?after=5')).until(2)).toMatchObject([
    { type: 'history-gap', cause: 'deleted' },
    { n: 700 },
  ]);
  expect(await (await follow(after, '?after=99999')).until(1)).toMatchObject([
    { type: 'history-gap', cause: 'unknown-id' },
  ]);
});

it('gives each person only their own groups, in a search, a recording, an export, a hold and a stream', async () => {
  const issuer = await startIssuer();
  const platform = await start({ oidc: { issuer: issuer.url } });
  const { api, history, admin } = platform;
  const users = { ann: {}, bob: {}, dee: { role: 'dispatcher', name: 'Dee' }, vic: { role: 'viewer' } };
  for (const [name, fields] of Object.entries(users)) await api(`PUT /users/${sip(name)}`, fields);
  await api(`PUT /groups/${sip('fire')}`, { members: [sip('ann'), sip('dee')] });
  await api(`PUT /groups/${sip('police')}`, { members: [sip('bob')] });
  const tokenOf = (name) => issuer.sign({ sub: name, mcptt_id: sip(name) });
  const [dee, vic, ann] = await Promise.all(
    ['dee', 'vic', 'ann'].map(async (name) => apiAt(admin, await tokenOf(name))),
  );
  const asDee = { admin, adminToken: await tokenOf('dee') };
  const stream = await follow(platform, '?type=talk', { authorization: `Bearer ${asDee.adminToken}` });
  const subjects = {
    own: { group: sip('fire') },
    foreign: { group: sip('police'), user: sip('ann') },
    patch: { group: sip('gone'), groups: [sip('police'), sip('fire')] },
    private: { user: sip('bob'), callee: sip('ann') },
    strangers: { user: sip('bob'), callee: sip('zed') },
  };
  // Recent, or retention would delete them.
  const since = Date.now() - 60_000;
  const entries = Object.entries(subjects).map(([text, subject], index) => ({
    event: { type: 'talk', at: since + index, text, ...subject },
    frames: Buffer.of(0x7c),
  }));
  await append(history, [{ node: 'test', first: 1, entries }], 0);

  const visible = ['own', 'patch', 'private'];
  const paged = [];
  for (let next = ''; next !== undefined;) {
    const { body } = await dee(`GET /history?type=talk&order=oldest&limit=1${next && `&after=${next}`}`);
    paged.push(...body.items.map((event) => event.text));
    ({ next } = body);
  }
  expect(paged).toEqual(visible);
  expect((await stream.until(3)).map((event) => event.text)).toEqual(visible);
  expect((await vic('GET /history?type=talk')).body.items.map((event) => event.text)).toEqual(Array(5).fill(undefined));
  expect([(await ann('GET /history')).status, (await dee(`GET /history?group=${sip('police')}`)).status]).toEqual([
    403, 403,
  ]);

  const talks = await historyAt(platform, { type: 'talk' }, 5);
  const statuses = (as) => Promise.all(talks.map(async ({ id }) => (await as(`HEAD /recordings/${id}.wav`)).status));
  expect([await statuses(dee), await statuses(vic)]).toEqual([[200, 403, 200, 200, 403], Array(5).fill(403)]);
  await download(asDee, `/recordings/${talks[0].id}.wav`);
  const archive = (await download(asDee, '/history/export?from=0&type=talk')).toString('latin1');
  expect([...archive.matchAll(/"text":"(\w+)"/g)].map(([, word]) => word)).toEqual(visible);

  const hold = { from: 0, to: '2030-01-01T00:00+01:00', reason: 'Incident 7' };
  expect((await dee('POST /holds', hold)).status).toBe(403);
  const placed = await dee('POST /holds', { ...hold, group: sip('fire') });
  expect((await vic('GET /holds')).body.items).toMatchObject([
    { to: Date.UTC(2029, 11, 31, 23), by: `Dee (${sip('dee')})` },
  ]);
  expect([
    (await dee(`DELETE /holds/${placed.body.id}`)).status,
    (await api(`DELETE /holds/${placed.body.id}`)).status,
  ]).toEqual([403, 204]);
  const audit = await historyAt(platform, { user: sip('dee'), type: 'recording-played,history-exported,hold-*' }, 3);
  expect(audit.map(({ type }) => type)).toEqual(['recording-played', 'history-exported', 'hold-placed']);

  await api(`PATCH /users/${sip('dee')}`, { role: null });
  await stream.ended;
});

it('deletes by itself what is too old, and at once what is too much', async () => {
  const [brief, small] = [await start({ history: { keep: '2s' } }), await start({ history: { maxSize: '20kB' } })];
  brief.emit({ type: 'old' });
  await eventually('one to be deleted', async () => (await brief.metrics()).includes('deleted_total{cause="age"} 1'));
  for (const n of range(0, 100)) small.emit({ type: 'large', n, text: 'x'.repeat(1000) });
  await historyAt(small, { type: 'history-trimmed' });
  const left = (await historyAt(small, { type: 'large' })).map(({ n }) => n);
  expect(left).toEqual(range(83, 100));
});

it('keeps what `mcptt import` changed while no platform ran', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'mcptt.yaml'), 'dataDir: data');
  writeFileSync(join(folder, 'people.csv'), `id,password\n${sip('ann')},hush-hush\n`);
  expect(
    (await mcptt('import', '--config', join(folder, 'mcptt.yaml'), join(folder, 'people.csv'))).error,
  ).toBeUndefined();
  const events = await historyAt(await start({ dataDir: join(folder, 'data') }), {});
  expect(events).toMatchObject([{ type: 'directory-changed', user: sip('ann'), how: 'created', keys: ['password'] }]);
  expect(JSON.stringify(events)).not.toContain('hush');
});

it('names what is wrong with a request, and says so where there is no history', async () => {
  const [{ api }, without] = [await start(), await openAdmin()];
  const refusals = {
    'GET /history?from=yesterday': /^from: expected a time with its zone/,
    'GET /history?from=2026-03-01T08:00:00': /^from: expected a time with its zone/,
    'GET /history?from=2026-02-30T08:00:00Z': /^from: expected/,
    'GET /history?from=5&to=4': /^to: expected a time after/,
    'GET /history?after=x': /^after: expected `next`/,
    'GET /history?group=fire': /^group: /,
    'GET /history/export': /^from: /,
    'GET /history/export?from=0&zone=Mars': /^zone: expected a time zone/,
    'GET /recordings/x.wav': /^id: expected/,
    'GET /recordings/5.wav': /no recording 5/,
  };
  for (const [request, detail] of Object.entries(refusals)) expect((await api(request)).body.detail).toMatch(detail);
  expect((await api('GET /events', undefined, { 'last-event-id': 'x' })).body.detail).toMatch(/^Last-Event-ID: /);
  expect((await api('GET /history?from=2026-03-01T08:00+01:00')).status).toBe(200);
  expect((await without.api('GET /history')).body.detail).toMatch(/keeps no history/);
});

it('signs webhooks, retries in order, follows no redirect, and lets no receiver delay another', async () => {
  const key = Buffer.from('a key of twenty-four bytes');
  const [taken, elsewhere] = [[], []];
  const other = await serve((request, response) => (elsewhere.push(request.url), response.end()));
  const answers = [307, 204, 422, 422, 422];
  const flaky = await serve(async (request, response) => {
    const [body, { 'webhook-id': id, 'webhook-timestamp': time, 'webhook-signature': signature }] = [
      await text(request),
      request.headers,
    ];
    const valid = signature === `v1,${createHmac('sha256', key).update(`${id}.${time}.${body}`).digest('base64')}`;
    taken.push({ id, valid, n: JSON.parse(body).n });
    response.writeHead(answers.shift() ?? 200, { location: other }).end();
  });
  const stuck = await serve(() => undefined);
  const webhooks = [
    { url: stuck, secret: 'a plain text secret' },
    { url: flaky, secret: `whsec_${key.toString('base64')}`, types: ['alarm-*'], groups: [sip('fire')] },
  ];
  const dataDir = scratchFolder();
  const platform = await start({ dataDir, webhooks });
  for (const n of range(0, 3)) {
    platform.emit({ type: 'alarm-raised', group: sip('fire'), n });
    platform.emit({ type: 'alarm-raised', group: sip('ops') });
    platform.emit({ type: 'talk', group: sip('fire') });
  }
  await eventually('the deliveries', async () => /"1:[^"]+",outcome="delivered"} 2/.test(await platform.metrics()));
  expect(await platform.metrics()).toMatch(/"1:[^"]+",outcome="given-up"} 1/);
  await platform.stop();
  (await start({ dataDir, webhooks })).emit({ type: 'alarm-closed', group: sip('fire'), n: 3 });
  await eventually('one more after a restart', () => taken.length >= 7);
  expect(taken).toMatchObject([0, 0, 1, 1, 1, 2, 3].map((n) => ({ n, valid: true })));
  expect([new Set(taken.map(({ id }) => id)).size, elsewhere]).toEqual([4, []]);
});

it('runs the sample of a dispatch integration', async () => {
  const platform = await start();
  const sample = join(import.meta.dirname, '../../samples/dispatch-feed.js');
  const env = { MCPTT_URL: platform.admin, MCPTT_TOKEN: token };
  const cursor = join(scratchFolder(), 'cursor');
  const run = () => {
    const child = new Child(process.execPath, [sample, cursor], /^following/, undefined, env);
    onTestFinished(() => child.kill());
    return child;
  };
  const alarm = (name) => platform.emit({ type: 'alarm-raised', user: sip(name), alarm: { id: name } });
  const first = run();
  await first.started;
  alarm('ann');
  await eventually('the first alarm', () => first.output.some((line) => line.includes(sip('ann'))));
  await first.terminate();
  alarm('bob');
  const second = run();
  await eventually('the alarm that it missed', () => second.output.some((line) => line.includes(sip('bob'))));
});

it('writes an archive of more files than plain ZIP can count', async () => {
  const [zip, file] = [new ZipWriter(), join(scratchFolder(), 'many.zip')];
  async function* archive() {
    for (let batch = 0; batch < 66; batch++) {
      const parts = [];
      for (let n = 0; n < 1000; n++)
        for await (const part of zip.file(`${batch}/${n}`, 0, Buffer.from('x'))) parts.push(part);
      yield Buffer.concat(parts);
    }
    yield* zip.end();
  }
  await pipeline(archive, createWriteStream(file));
  await zip.close();
  expect(spawnSync('unzip', ['-tq', file], { encoding: 'utf8' }).stdout).toMatch(/^No errors/);
  expect(spawnSync('unzip', ['-Zt', file], { encoding: 'utf8' }).stdout).toMatch(/^66000 files/);
});
