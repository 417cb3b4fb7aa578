import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, it, vi } from 'vitest';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { writeWav } from '../../shared/audio/wav.ts';
import { readLadder } from '../../shared/history/search.ts';
import { mcptt } from '../admin/command.ts';
import { apiAt } from '../admin/requests.ts';
import { eventually, expectHeard, incoming, placed, someSpeech, useRig } from '../client/rig.ts';
import { testIssuer } from '../security/issuer.ts';
import { download, framesOf, historyAt } from './reading.ts';

const rig = useRig({
  roles: ['recorder', 'edge', 'core', 'media', 'admin'],
  config: { history: { record: true }, calls: { hangTime: '5m' } },
});
const api = (...request) => apiAt(rig.platform.admin, rig.platform.adminToken)(...request);
const found = (query, count = 1) => historyAt(rig.platform, query, count);

async function say(call, listeners, length = 5) {
  const frames = someSpeech(length);
  await call.talk(frames);
  await expectHeard(listeners, frames);
  return frames;
}

function command(name, ...words) {
  vi.stubEnv('MCPTT_ADMIN_TOKEN', rig.platform.adminToken);
  return mcptt(name, '--url', rig.platform.admin, ...words);
}

it('keeps a group call: who joined, who said what bit for bit, who was denied, and why it ended', async () => {
  const { ann, bob, dan, fire } = await rig.team('ann', ['bob', { queueing: false }], ['dan', { octetAligned: true }]);
  const call = await placed(ann.callGroup(fire));
  const [atBob, atDan] = [await incoming(bob), await incoming(dan)];
  const before = Date.now();
  await call.press();
  await expect(atBob.press()).rejects.toThrow();
  const first = await say(call, [atBob, atDan], 15);
  await call.release();
  await eventually(() => expect(atDan.talker).toBeUndefined());
  const second = await say(atDan, [call, atBob]);
  await atBob.hangUp();
  const [{ call: id }] = await found({ group: fire, type: 'call-started' });
  await api(`DELETE /calls/${id}`);

  const talks = await found({ group: fire, type: 'talk' }, 2);
  expect(talks).toMatchObject([ann, dan].map(({ user }) => ({ user, group: fire, call: id })));
  expect(talks[0].at).toBeGreaterThanOrEqual(before);
  expect(talks[0].milliseconds).toBe(300);
  expect(await Promise.all(talks.map((talk) => framesOf(rig.platform, talk)))).toEqual([first, second]);
  const wav = await download(rig.platform, `/recordings/${talks[0].recording}.wav`);
  expect(wav.equals(writeWav({ sampleRate: 16_000, samples: await decodeSpeech(first) }))).toBe(true);

  expect(await found({ call: id, type: 'call-ended' })).toMatchObject([{ cause: 'operator' }]);
  const users = async (type, count) => (await found({ group: fire, type }, count)).map(({ user }) => user).sort();
  expect(await users('call-joined', 3)).toEqual([ann.user, bob.user, dan.user]);
  expect(await users('call-left', 1)).toEqual([bob.user]);
  expect(await users('affiliated', 3)).toEqual([ann.user, bob.user, dan.user]);
  expect(await found({ group: fire, type: 'floor-denied' })).toMatchObject([{ user: bob.user, cause: 1 }]);
  expect(await found({ group: fire, type: 'recording-played' }, 3)).toContainEqual(
    expect.objectContaining({ event: talks[1].id, talker: dan.user, by: expect.stringContaining('admin token') }),
  );
  await bob.close();
  expect(await found({ user: bob.user, type: 'registered,deregistered' }, 2)).toMatchObject([
    { type: 'registered', address: '127.0.0.1' },
    { type: 'deregistered', cause: 'request' },
  ]);
});

it('records both sides of a full-duplex call, and lists an encrypted call with no audio', async () => {
  const keys = testIssuer();
  const { ann, bob } = await rig.team(['ann', { keys }], ['bob', { keys }]);
  const [call, atBob] = [await placed(ann.callUser(bob.user, { floorControl: false })), await incoming(bob)];
  const spoken = await Promise.all([say(call, [atBob], 10), say(atBob, [call], 10)]);
  await call.hangUp();
  const talks = await found({ user: bob.user, type: 'talk' }, 2);
  for (const [side, { user }] of [ann, bob].entries()) {
    const talk = talks.find((one) => one.user === user);
    expect(talk.callee).toBe([bob, ann][side].user);
    expect(await framesOf(rig.platform, talk)).toEqual(spoken[side]);
  }

  const [secret, secretAtBob] = [await placed(ann.callUser(bob.user, { encrypted: true })), await incoming(bob)];
  await say(secret, [secretAtBob]);
  const last = (await found({ user: ann.user, type: 'talk' }, 3)).at(-1);
  expect([last.encrypted, last.recording]).toEqual([true, undefined]);
  expect((await api(`GET /recordings/${last.id}.wav`)).status).toBe(404);
});

it("follows a group's `record` within a running call, and lists the change", async () => {
  const { ann, bob, ops } = await rig.team('ann', 'bob');
  const [call, atBob] = [
    await placed(ann.callGroup(ops, { type: 'chat' })),
    await placed(bob.callGroup(ops, { type: 'chat' })),
  ];
  await api(`PATCH /groups/${ops}`, { record: false });
  await say(call, [atBob]);
  expect(await found({ group: ops, type: 'talk' })).toEqual([
    expect.not.objectContaining({ recording: expect.anything() }),
  ]);
  await api(`PATCH /groups/${ops}`, { record: null });
  const frames = await say(call, [atBob]);
  expect(await framesOf(rig.platform, (await found({ group: ops, type: 'talk' }, 2))[1])).toEqual(frames);

  await api(`PATCH /users/${bob.user}`, { password: 'a-new-password', name: 'Robert' });
  const change = await eventually(async () => {
    const last = (await found({ user: bob.user, type: 'directory-changed' })).at(-1);
    expect(last.how).toBe('updated');
    return last;
  });
  expect(change).toEqual({
    ...{ id: expect.any(String), at: expect.any(Number), by: expect.stringContaining('admin token') },
    ...{ type: 'directory-changed', user: bob.user, how: 'updated', keys: ['password', 'name'] },
  });
  await api(`PATCH /users/${bob.user}`, { password: 'secret' });
});

it('stores a burst in a patch once, and finds it under each of its groups', async () => {
  const { ann, bob, fire, ops } = await rig.team('ann', 'bob');
  const [patch, police] = [rig.id('patch'), rig.id('police')];
  await api(`PUT /groups/${police}`, { members: [bob.user] });
  await bob.affiliate(police);
  await bob.deaffiliate(fire);
  await api(`PUT /groups/${patch}`, { constituents: [fire, police] });
  const [call, atBob] = [await placed(ann.callGroup(patch)), await incoming(bob)];
  const frames = await say(atBob, [call]);
  await api(`DELETE /groups/${patch}`);
  await found({ group: police, type: 'patch-started,patch-ended' }, 2);
  await rig.platform.expectNoCalls();
  for (const group of [fire, police, patch]) {
    const talks = await found({ group, type: 'talk' });
    expect(talks).toMatchObject([{ user: bob.user, group: patch, groups: [fire, police] }]);
    expect(await framesOf(rig.platform, talks[0])).toEqual(frames);
  }
  expect(await found({ group: ops, type: 'talk' }, 0)).toEqual([]);
});

it('says why a call failed, to the caller and the callee, after the nodes have forgotten', async () => {
  const { ann, fay, fire } = await rig.team('ann', 'fay');
  await expect(fay.callGroup(fire)).rejects.toThrow();
  expect(await found({ group: fire, type: 'call-refused' })).toMatchObject([
    { user: fay.user, status: 403, clause: expect.stringMatching(/^24\.379 /), step: expect.any(String) },
  ]);
  await expect(ann.callUser(rig.id('bob'))).rejects.toThrow();
  const [refusal] = await found({ user: rig.id('bob'), type: 'call-refused' });
  // The step that decided is the callee's, not the release that followed.
  expect(refusal).toMatchObject({ status: 480, clause: expect.not.stringContaining('6.3.8') });
  expect(await found({ user: ann.user, type: 'call-refused' })).toEqual([refusal]);

  const { history, telemetry } = rig.platform.embedded.context;
  await eventually(async () => {
    const ladders = await history.read((database) => database.selectFrom('history_ladders').select('trace').execute());
    expect(ladders).toContainEqual({ trace: refusal.trace });
  });
  vi.spyOn(telemetry.record, 'answer').mockReturnValue([]);
  const listed = await command('history', '--user', rig.id('bob'), '--type', 'call-refused');
  expect(listed.stdout).toMatch(
    /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [+-]\d\d:\d\d {2}ann\d+ .* private call to bob\d+ refused: 4\d\d/,
  );
  const archive = await download(rig.platform, `/history/export?from=${refusal.at}&user=${ann.user}`);
  expect(archive.includes(`ladders/${refusal.id}.json`)).toBe(true);
  const drawn = await command('trace', /\[mcptt trace (\w+)\]/.exec(listed.stdout)[1]);
  expect(drawn.stdout).toMatch(/Refused by 24\.379[^]*INVITE[^]* 4\d\d /);
});

it('keeps an alarm with who acknowledged and closed it, and the ladder of its call', async () => {
  const { ann, bob, fire } = await rig.team('ann', 'bob');
  const call = await placed(ann.callGroup(fire, { priority: 'emergency' }));
  await say(call, [await incoming(bob)]);
  const [{ alarm, trace }] = await found({ user: ann.user, type: 'alarm-raised' });
  for (const action of ['acknowledge', 'close']) await api(`POST /alarms/${alarm.id}/${action}`);
  const by = expect.stringContaining('admin token');
  expect((await found({ group: fire, type: 'alarm-*' }, 3)).slice(-2)).toMatchObject([
    { type: 'alarm-acknowledged', user: ann.user, by },
    { type: 'alarm-closed', user: ann.user, by },
  ]);
  const { history } = rig.platform.embedded.context;
  await eventually(async () =>
    expect((await readLadder(history, trace)).map(({ name }) => name)).toContain('SIP 200 INVITE'),
  );
});

it("exports a period as an archive whose checksums hold, and in which users' text stays text", async () => {
  const { ann, bob, fire } = await rig.team('ann', 'bob');
  const name = '=HYPERLINK("x"),<script>@1';
  await api(`PATCH /users/${ann.user}`, { name });
  const from = new Date().toISOString();
  const [call, atBob] = [await placed(ann.callGroup(fire)), await incoming(bob)];
  const frames = await say(call, [atBob]);
  const [talk] = await found({ group: fire, type: 'talk' });

  const folder = join(rig.platform.folder, 'export');
  mkdirSync(folder);
  const inFolder = (program, ...words) => execFileSync(program, words, { cwd: folder, encoding: 'utf8' });
  const read = (file) => readFileSync(join(folder, file));
  expect(
    (await command('history', '--from', from, '--group', fire, '--export', join(folder, 'a.zip'))).error,
  ).toBeUndefined();
  inFolder('unzip', '-q', 'a.zip');
  expect(inFolder('sha256sum', '-c', 'SHA256SUMS').trim().split('\n')).toHaveLength(5);
  const row = parse(read('events.csv'), { columns: true, bom: true }).find(({ type }) => type === 'talk');
  expect(row).toMatchObject({
    id: talk.id,
    user: ann.user,
    userName: `'${name}`,
    utc: new Date(talk.at).toISOString(),
  });
  expect(inFolder('soxi', '-D', row.file).trim()).toBe('0.100000');
  expect(read(`original/${readdirSync(join(folder, 'original'))[0]}`).subarray(9)).toEqual(Buffer.concat(frames));
  expect(read('report.html').toString()).toContain(`href="${row.file}"`);
  expect(read('report.html').toString()).not.toContain('<script');
  await found({ group: fire, type: 'history-exported' });

  const zoned = await download(rig.platform, `/history/export?from=${from}&group=${fire}&zone=Asia/Kolkata`);
  expect(zoned.toString('latin1')).toMatch(/\d\d:\d\d:\d\d \+05:30/);
  expect((await command('history', '--from', from, '--export', join(folder, 'no/a.zip'))).error).toMatch(/not written/);
  expect((await command('status')).stdout).toMatch(/history +SQLite, .* kept for 90d; speech is recorded\n/);
});
