import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import * as schemas from '../../nodes/admin/api/schemas.ts';
import { reinvited } from '../calls/stage.ts';
import { Handset } from '../support/handset/index.ts';
import { modes, startTestPlatform } from '../support/platform.ts';
import { mcptt } from './command.ts';
import { scratchFolder, sip } from './node.ts';
import { apiAt, serve } from './requests.ts';

const soon = (check) => vi.waitFor(check, { timeout: 20_000, interval: 50 });
const roles = ['edge', 'core', 'media', 'admin'];

async function handset(platform, user, groups) {
  const made = await Handset.ready(platform.sip, { user, password: 'pw', answerMode: 'auto', groups });
  onTestFinished(() => made.close());
  return made;
}

describe.each(modes)('the API of a running platform, %s', (mode) => {
  let platform, api;
  let made = 0;
  beforeAll(async () => {
    platform = await startTestPlatform({ mode, roles, directory: { users: [] } });
    api = apiAt(platform.admin, platform.adminToken);
  });
  afterAll(() => platform?.stop());

  /** New users in a new group, who use it the moment that the API has answered. */
  async function team(size) {
    const name = `team${++made}`;
    const names = Array.from({ length: size }, (_, at) => `${name}-${at}`);
    for (const one of names) await api('POST /users', { id: sip(one), password: 'pw' });
    await api('POST /groups', { id: sip(name), members: names.map(sip) });
    const handsets = [];
    for (const one of names) handsets.push(await handset(platform, one, [name]));
    async function call(script = {}) {
      const first = handsets[0].invite({ group: name, implicit: true, ...script });
      const others = await Promise.all(handsets.slice(1).map((one) => one.answer()));
      await first.established();
      return [first, ...others];
    }
    return { name, group: sip(name), users: names.map(sip), handsets, call };
  }

  it('shows registrations, affiliations, a call with its talker, and its trace; and releases it', async () => {
    const { group, users, call } = await team(2);
    const { items } = (await api('GET /registrations')).body;
    expect(items.map(({ id }) => id)).toEqual(expect.arrayContaining(users));
    const registration = (await api(`GET /registrations/${users[0]}`)).body;
    expect(schemas.registration.parse(registration)).toEqual(registration);
    const affiliations = users.map((user) => ({ user, group, status: 'affiliated' }));
    await soon(async () => {
      expect((await api(`GET /groups/${group}/affiliations`)).body.items).toEqual(affiliations);
      expect((await api(`GET /users/${users[0]}/affiliations`)).body.items).toEqual([affiliations[0]]);
    });

    const legs = await call();
    await legs[1].media.next('Taken');
    const live = (await api('GET /calls')).body.items.find((one) => one.group === group);
    expect(live).toMatchObject({ initiator: users[0], type: 'prearranged', floor: { talker: users[0], queue: [] } });
    expect(schemas.call.parse(live)).toEqual(live);
    expect((await api(`GET /calls/${live.id}`)).body.group).toBe(group);
    expect((await api(`GET /groups/${group}/state`)).body).toMatchObject({ call: { id: live.id } });
    expect((await api('GET /status')).body.calls).toBe(1);

    expect((await api(`DELETE /calls/${live.id}`)).status).toBe(204);
    for (const leg of legs) await leg.next('BYE');
    for (const id of [live.id, '0'.repeat(32)]) {
      for (const method of ['GET', 'DELETE']) expect((await api(`${method} /calls/${id}`)).status).toBe(404);
    }
    expect((await api(`GET /traces?call=${live.id}`)).body.items).toMatchObject([{ traceId: live.traceId }]);
    const { spans } = (await api(`GET /traces/${live.traceId}`)).body;
    expect(spans.map(({ role }) => role)).toEqual(expect.arrayContaining(['edge', 'core']));
    expect((await api(`GET /traces/${'1'.repeat(32)}`)).status).toBe(404);
    await soon(() =>
      expect(platform.logs).toContainEqual(expect.objectContaining({ msg: 'call released', call: live.id })),
    );
  });

  it('puts a disabled user, a deleted user and a removed member out of a call, and ends it with its group', async () => {
    const { group, users, call } = await team(5);
    const legs = await call();
    await api(`PATCH /users/${users[1]}`, { disabled: true });
    await legs[1].next('BYE');
    await api(`DELETE /users/${users[2]}`);
    await legs[2].next('BYE');
    await api(`DELETE /groups/${group}/members/${users[3]}`);
    await legs[3].next('BYE');
    const { participants } = (await api(`GET /groups/${group}/state`)).body.call;
    expect(participants.map(({ user }) => user).sort()).toEqual([users[0], users[4]]);
    await api(`DELETE /groups/${group}`);
    await Promise.all([legs[0].next('BYE'), legs[4].next('BYE')]);
  });

  it('puts a user whom an import disables out of a private call', async () => {
    const { users, handsets, name } = await team(2);
    const call = handsets[0].invite({ callee: `${name}-1` });
    const leg = await handsets[1].answer();
    await call.established();
    expect((await api('GET /calls')).body.items).toMatchObject([{ type: 'private', initiator: users[0] }]);

    const folder = scratchFolder();
    const { dataDir, cluster } = platform.config;
    const settings = {
      dataDir,
      cluster: cluster && { nats: cluster.nats, redis: cluster.redis },
      admin: { token: platform.adminToken },
    };
    const [config, sheet] = ['mcptt.yaml', 'leavers.csv'].map((file) => join(folder, file));
    writeFileSync(config, JSON.stringify(settings));
    writeFileSync(sheet, `id;disabled\n${users[1]};yes\n`);
    expect(await mcptt('import', sheet, '--config', config)).toMatchObject({ stderr: '', error: undefined });
    await Promise.all([leg.next('BYE'), call.next('BYE')]);
    const by = expect.stringContaining('importing leavers.csv');
    await soon(() => expect(platform.logs).toContainEqual(expect.objectContaining({ by })));
    expect(await mcptt('status', '--config', config, '--url', platform.admin)).toMatchObject({
      stdout: expect.stringMatching(/^core .*\n(core .*\n)*edge .*udp:127.*\nmedia .*room for/m),
      error: undefined,
    });
    expect((await mcptt('status', '--config', config, '--url', platform.admin)).stdout).toContain(
      `it keeps no history: ${mode === 'cluster' ? 'history.database is not set' : 'the recorder role is not running'}`,
    );
  });

  it('calls both groups of a temporary group as soon as it is made', async () => {
    const [one, other] = [await team(1), await team(1)];
    const id = sip(`storm${made}`);
    await api('POST /temporary-groups', { id, constituents: [one.group, other.group] });
    await soon(async () => expect((await api(`GET /groups/${id}/affiliations`)).body.items).toHaveLength(2));
    const call = one.handsets[0].invite({ group: id });
    const leg = await other.handsets[0].answer();
    await call.established();
    await api(`DELETE /temporary-groups/${id}`);
    await Promise.all([leg.next('BYE'), call.next('BYE')]);
  });

  it('lists, acknowledges and cancels an alert and an emergency', async () => {
    const { name, group, users, handsets, call } = await team(2);
    const location = { latitude: expect.closeTo(52.5, 3), longitude: expect.closeTo(13.4, 3) };
    await handsets[0].alert(name, { location: { latitude: 52.5, longitude: 13.4 } });
    await call({ emergency: true });
    for (const [list, path, expected] of [
      ['/alerts', `/alerts/${group}/${users[0]}`, { location }],
      ['/emergencies', `/emergencies/${group}`, { priority: 'emergency' }],
    ]) {
      expect((await api(`POST ${path}/acknowledge`)).status).toBe(204);
      expect((await api(`GET ${list}`)).body.items).toMatchObject([
        { group, user: users[0], acknowledgedBy: 'admin token from 127.0.0.1', ...expected },
      ]);
      expect((await api(`POST ${path}/cancel`)).status).toBe(204);
      expect((await api(`GET ${list}`)).body.items).toEqual([]);
      expect((await api(`POST ${path}/cancel`)).status).toBe(404);
    }
    await api(`DELETE /groups/${group}`);
  });

  it("lists and acknowledges a private call's emergency, from its upgrade to its cancellation or end", async () => {
    const { users, handsets } = await team(2);
    const raised = async () => (await api('GET /emergencies')).body.items.filter(({ user }) => users.includes(user));
    const call = handsets[0].invite({ callee: users[1] });
    const leg = await handsets[1].answer();
    await call.established();
    const { id } = (await api('GET /calls')).body.items.find(({ initiator }) => initiator === users[0]);
    const acknowledge = async () => (await api(`POST /calls/${id}/acknowledge`)).status;
    async function change(from, to, emergency) {
      const answer = from.reinvite({ emergency });
      await reinvited(to);
      expect((await answer).status).toBe(200);
    }
    expect([await raised(), await acknowledge()]).toEqual([[], 404]);

    await change(leg, call, true);
    const unseen = { call: id, user: users[1], priority: 'emergency', since: expect.any(Number) };
    expect(await raised()).toEqual([unseen]);
    expect(await acknowledge()).toBe(204);
    expect(await raised()).toEqual([{ ...unseen, acknowledgedBy: 'admin token from 127.0.0.1' }]);
    const { body } = await api(`GET /calls/${id}`);
    expect(schemas.call.parse(body).emergency).toMatchObject({ user: users[1], acknowledgedBy: expect.any(String) });

    await change(leg, call, false);
    expect([await raised(), await acknowledge()]).toEqual([[], 404]);
    await change(call, leg, true);
    expect(await raised()).toEqual([{ ...unseen, user: users[0] }]);
    await call.bye();
    await leg.next('BYE');
    expect(await raised()).toEqual([]);
  });
});

it.each(modes)("calls a group server's group, and refuses with warnings 113 and 114, %s", async (mode) => {
  const document = `<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">
    <list-service uri="${sip('remote')}">
      <list><entry uri="${sip('eva')}"/><entry uri="${sip('gus')}"/></list>
      <g:on-network-invite-members>true</g:on-network-invite-members>
    </list-service></group>`;
  const url = await serve(({ url: path }, response) => {
    if (path.includes('remote')) response.end(document);
    else response.writeHead(path.includes('broken') ? 503 : 404).end();
  });
  const users = ['eva', 'gus'].map((name) => ({ id: sip(name), password: 'pw' }));
  const platform = await startTestPlatform({
    mode,
    directory: { users },
    config: { groupServer: { url, timeout: '20s' } },
  });
  onTestFinished(() => platform.stop());
  const [eva, gus] = [await handset(platform, 'eva', ['remote']), await handset(platform, 'gus', ['remote'])];
  const call = eva.invite({ group: 'remote' });
  await gus.answer();
  await call.established();
  expect((await eva.invite({ group: 'unknown' }).final()).verdict).toMatch(/^404 113 /);
  expect((await eva.invite({ group: 'broken' }).final()).verdict).toMatch(/^503 114 /);
});
