import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { setUp } from '../calls/stage.ts';
import { Handset } from '../support/handset/index.ts';
import { eventually, modes, startTestPlatform } from '../support/platform.ts';
import { apiAt } from './requests.ts';

const password = 'a-test-password';
const names = ['ann', 'bob', 'cat'];
const [ann, bob, cat, fire, police, storm] = [...names, 'fire', 'police', 'storm'].map(
  (name) => `sip:${name}@example.org`,
);
const directory = {
  users: [ann, bob, cat].map((id) => ({ id, password })),
  groups: [
    { id: fire, members: [ann, bob, cat] },
    { id: police, members: [cat] },
  ],
};
const roles = ['edge', 'core', 'media', 'admin'] as const;
const location = { latitude: 52.5, longitude: 13.4 };

function operate(platform) {
  const api = apiAt(platform.admin, platform.adminToken);
  const items = async (path: string) => (await api(`GET ${path}`)).body.items;
  const switchOn = async (user: string, options = {}) => {
    const handset = await Handset.ready(platform.sip, { user, password, groups: [fire], ...options });
    handset.autoAnswer.add('re-INVITE');
    onTestFinished(async () => {
      await api(`DELETE /registrations/${handset.id}`).catch(() => undefined);
      handset.close();
    });
    return handset;
  };
  return { api, items, switchOn };
}

describe.each(modes)('%s', (mode) => {
  let platform, api, items, switchOn;
  beforeAll(async () => {
    platform = await startTestPlatform({ mode, roles, directory });
    ({ api, items, switchOn } = operate(platform));
  });
  afterAll(() => platform?.stop());

  it('lists, acknowledges and closes alarms, in step with the routes of emergencies and alerts', async () => {
    const [a, b] = [await switchOn('ann'), await switchOn('bob')];
    await api('POST /temporary-groups', { id: storm, name: 'Storm', constituents: [fire, police] });
    const [, bobs] = await setUp(a, { group: fire, emergency: true, alert: true, location }, b);
    await bobs.reinvite({ emergency: true });
    const [first, second] = await items('/alarms');
    expect([first, second]).toMatchObject([
      { user: ann, kind: 'emergency', group: fire, location: { latitude: expect.closeTo(52.5, 3) } },
      { user: bob, kind: 'emergency', group: fire },
    ]);
    expect(Object.keys(second).sort()).toEqual(['group', 'id', 'kind', 'openedAt', 'user']);
    expect(await items('/emergencies')).toMatchObject([ann, bob].map((user) => ({ user, group: fire })));
    const { next } = (await api('GET /alarms?limit=1')).body;
    expect(await items(`/alarms?after=${next}`)).toEqual([second]);
    expect(await platform.metric('mcptt_alarms_unacknowledged')).toBe(2);

    expect((await api(`POST /alarms/${first.id}/acknowledge`)).status).toBe(204);
    await eventually('the alert to be acknowledged', async () => (await items('/alerts'))[0].acknowledgedBy);
    expect((await api(`POST /emergencies/${fire}/acknowledge`)).status).toBe(204);
    await eventually('the metric', async () => (await platform.metric('mcptt_alarms_unacknowledged')) === 0);
    expect(await platform.metric('mcptt_alarms_open')).toBe(2);

    expect((await api(`POST /emergencies/${fire}/cancel`)).status).toBe(204);
    await eventually("Bob's alarm to close", async () => (await items('/alarms')).length === 1);
    await eventually(
      "Ann's alert to be left",
      async () => (await api(`GET /alarms/${first.id}`)).body.kind === 'alert',
    );
    for (const status of [204, 204]) expect((await api(`POST /alarms/${first.id}/close`)).status).toBe(status);
    expect((await api(`POST /alarms/${'0'.repeat(32)}/close`)).status).toBe(404);
    await eventually('the alert to end', async () => (await items('/alerts')).length === 0);
    const by = expect.stringContaining('admin token');
    expect(await items('/alarms?state=closed')).toMatchObject([ann, bob].map((user) => ({ user, closedBy: by })));
    const logged = () => platform.logs.filter(({ alarm }) => alarm === first.id);
    await eventually('the log', () => logged().length === 3);
    expect(logged()).toMatchObject([
      { msg: 'alarm raised', user: ann, group: fire },
      { msg: 'alarm acknowledged', user: ann, by },
      { msg: 'alarm closed', user: ann, by },
    ]);
    await api(`DELETE /temporary-groups/${storm}`);
  });

  it('refuses on request a patch that it would only warn of', async () => {
    const patch = { id: storm, constituents: [fire, 'sip:gone@example.org'] };
    const refused = await api('POST /temporary-groups', patch, { prefer: 'handling=strict' });
    const { warnings } = (await api('POST /temporary-groups', patch)).body;
    expect([refused.status, refused.body.detail.split('\n'), warnings.length]).toEqual([409, warnings, 2]);
    await api(`DELETE /temporary-groups/${storm}`);
  });

  it('cuts off one device or all, and every device that has an old password', async () => {
    const [a, b, b2, c, c2] = await Promise.all(['ann', 'bob', 'bob', 'cat', 'cat'].map((name) => switchOn(name)));
    const [call, bobs, bobs2, cats, cats2] = await setUp(a, { group: fire, implicit: true }, b, b2, c, c2);
    const { clients } = (await api(`GET /registrations/${bob}`)).body;
    const { id } = clients.find(({ clientId }) => clientId === b2.clientId);
    for (const status of [204, 404]) expect((await api(`DELETE /registrations/${bob}/${id}`)).status).toBe(status);
    await bobs2.next('BYE');
    await api(`PATCH /users/${cat}`, { name: 'Cat' });
    await c.expectNothing('BYE');
    await api(`PATCH /users/${cat}`, { password: 'another' });
    for (const leg of [cats, cats2]) await leg.next('BYE');
    expect((await c.invite({ group: fire }).final()).status).toBe(403);
    expect((await api(`GET /registrations/${cat}`)).status).toBe(404);
    expect((await api(`GET /groups/${fire}/state`)).body.call.participants).toHaveLength(2);
    const said = call.media.talk();
    expect(await bobs.media.hear()).toEqual(said);

    expect((await api(`DELETE /registrations/${bob}`)).status).toBe(204);
    await bobs.next('BYE');
  });
});

describe('an embedded platform', () => {
  function inDataDir() {
    const dataDir = mkdtempSync(join(tmpdir(), 'mcptt-alarms-'));
    onTestFinished(() => rmSync(dataDir, { recursive: true, force: true }));
    const start = async () => {
      const platform = await startTestPlatform({ roles, directory, config: { dataDir } });
      onTestFinished(() => platform.stop());
      return { platform, ...operate(platform) };
    };
    return { folder: join(dataDir, 'alarms'), start };
  }
  const storedIn = (folder: string) =>
    readdirSync(folder).flatMap((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')).alarms);

  it('has stored an alarm by the time it answers, and takes it up again after a restart', async () => {
    const { folder, start } = inDataDir();
    const before = await start();
    const [a, b] = [await before.switchOn('ann'), await before.switchOn('bob')];
    await a.alert(fire, { location });
    expect(storedIn(folder)).toMatchObject([{ user: ann, kind: 'alert' }]);
    await setUp(b, { group: fire, emergency: true }, a);
    await before.api(`POST /alarms/${(await before.items('/alarms'))[1].id}/acknowledge`);
    const alarms = await before.items('/alarms');
    await before.platform.stop();

    const { items, switchOn } = await start();
    expect(await items('/alarms')).toEqual(alarms);
    expect(await items('/alerts')).toMatchObject([{ user: ann, group: fire, location: alarms[0].location }]);
    expect(await items('/emergencies')).toMatchObject([{ user: bob, acknowledgedBy: alarms[1].acknowledgedBy }]);
    const late = await switchOn('cat');
    await late.next('MESSAGE', (message) => message.info('mcptt-calling-user-id') === ann);
    await (await switchOn('bob')).alert(fire, { info: { 'alert-ind': undefined, 'emergency-ind': false } });
    await eventually("Bob's alarm to close", async () => (await items('/alarms')).length === 1);
  });

  it('sets a damaged file aside, and refuses one of a later format', async () => {
    const { folder, start } = inDataDir();
    mkdirSync(folder);
    writeFileSync(join(folder, '00.json'), '{"version":1,"alarms":[{"id"');
    const { platform } = await start();
    expect(platform.logs.find(({ level }) => level === 'error').file).toBe(join(folder, readdirSync(folder)[0]));
    await platform.stop();
    writeFileSync(join(folder, '00.json'), '{"version":2}');
    await expect(start()).rejects.toThrow('00.json has format 2, and this release reads 1');
  });

  it('shows an alarm that it cannot store, says so, and stores it when it can', async () => {
    const { folder, start } = inDataDir();
    const { platform, items, switchOn } = await start();
    writeFileSync(folder, 'not a folder');
    expect((await (await switchOn('ann')).alert(fire)).status).toBe(200);
    expect(await items('/alarms')).toHaveLength(1);
    expect(platform.logs.find(({ level }) => level === 'error').msg).toMatch(/^alarms cannot be stored/);
    rmSync(folder);
    await eventually('the alarm to be stored', () => platform.logs.some(({ msg }) => msg.includes('stored again')));
    expect(storedIn(folder)).toMatchObject([{ user: ann }]);
  });
});
