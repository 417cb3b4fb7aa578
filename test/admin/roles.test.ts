import { afterAll, beforeAll, expect, it } from 'vitest';
import { openPage, signedIn } from '../console/page.ts';
import { radio, sip } from '../console/stage.ts';
import { logIn } from '../identity/login.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { apiAt } from './requests.ts';

const [fire, water, police] = [sip('fire'), sip('water'), sip('police')];
const person = (name, more = {}) => ({ id: sip(name), password: `${name}-secret`, ...more });
const directory = {
  users: [
    person('user', { autoAffiliate: [fire] }),
    person('viewer', { role: 'viewer', responsibleFor: [fire] }),
    person('dispatcher', { role: 'dispatcher', name: 'Dee' }),
    person('admin', { role: 'admin' }),
    person('officer', { autoAffiliate: [police] }),
    person('sergeant', { autoAffiliate: [police] }),
  ],
  groups: [
    { id: fire, members: [sip('user'), sip('dispatcher')] },
    { id: water, members: [sip('dispatcher')] },
    { id: police, members: [sip('officer'), sip('sergeant')] },
  ],
};
const roles = ['user', 'viewer', 'dispatcher', 'admin'];
const tokens = {};
let platform, operations, clients;
const as = (role) => apiAt(platform.admin, tokens[role]);

/** Reads no body of a stream. */
async function ask(role, method, path) {
  const response = await fetch(`${platform.admin}/api/v1${path}`, {
    method,
    headers: { authorization: `Bearer ${tokens[role]}` },
  });
  const isStream = response.headers.get('content-type')?.startsWith('text/event-stream');
  return { status: response.status, text: isStream ? ((await response.body.cancel()) ?? '') : await response.text() };
}

beforeAll(async () => {
  platform = await startTestPlatform({ directory, roles: ['edge', 'core', 'media', 'admin', 'recorder'] });
  for (const role of roles) tokens[role] = (await logIn(platform.admin, role)).access_token;
  const { paths } = (await as('admin')('GET /openapi.json')).body;
  operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      path,
      method: method.toUpperCase(),
      least: operation['x-least-role'],
    })),
  );
  clients = await Promise.all(['user', 'officer', 'sergeant'].map((name) => radio(platform, name)));
});
afterAll(async () => {
  await Promise.all(clients?.map((client) => client.close()) ?? []);
  await platform?.stop();
});

it('lets each role use exactly the routes that the OpenAPI document gives it', async () => {
  expect(operations.length).toBeGreaterThan(40);
  for (const { method, path, least } of operations) {
    const route = `${method} ${path}`;
    expect([route, least], 'a field user has no route').toEqual([
      route,
      expect.stringMatching(/^(viewer|dispatcher|admin)$/),
    ]);
    if (method !== 'GET') expect([route, least], 'a viewer changes nothing').not.toEqual([route, 'viewer']);
    if (method !== 'GET' && /^\/(users|groups)(\/\{id\}(\/(members|enrolment|sessions).*)?)?$/.test(path))
      expect([route, least]).toEqual([route, 'admin']);
    for (const role of roles) {
      const { status, text } = await ask(role, method, path.replace(/\{\w+\}/g, sip('nobody')));
      const refused = status === 403 && text.includes('this needs the role');
      expect([route, role, refused]).toEqual([route, role, roles.indexOf(role) < roles.indexOf(least)]);
    }
  }
});

it('shows a dispatcher and a viewer nothing of the groups of others, and lets them do nothing there', async () => {
  const [, officer] = clients;
  await officer.callGroup(police, { priority: 'emergency', alert: true, location: { latitude: 1, longitude: 2 } });
  const first = (path) => eventually(path, async () => (await as('admin')(`GET ${path}`)).body.items[0]);
  const [call, alarm, trace] = [await first('/calls'), await first('/alarms'), await first(`/traces?group=${police}`)];
  await first(`/history?group=${police}`);
  const ids = { calls: call.id, alarms: alarm.id, traces: trace.traceId, users: sip('officer') };
  // The staff list is open to every operator, who may have to call anyone.
  const walked = operations.filter(({ path, least }) => least !== 'admin' && !/^\/users(\/\{id\})?$/.test(path));
  for (const { method, path, least } of walked) {
    const values = { id: ids[path.split('/')[1]] ?? police, group: police, user: sip('officer') };
    const target = path.replace(/\{(\w+)\}/g, (_, name) => values[name] ?? 'x');
    for (const role of least === 'viewer' ? ['viewer', 'dispatcher'] : ['dispatcher']) {
      const { status, text } = await ask(role, method, target);
      const leaks = status < 300 && (target !== path || /police|officer|sergeant/.test(text));
      expect([method, path, role, leaks]).toEqual([method, path, role, false]);
    }
  }
  const page = await signedIn(platform.admin, tokens.dispatcher);
  page.send({ type: 'watch', groups: [fire, police], selected: police });
  await page.until('board', ({ board }) => board.groups.length > 0);
  expect(JSON.stringify(page.messages)).not.toMatch(/police|officer/);
  expect((await as('admin')(`GET /alarms/${alarm.id}`)).body.acknowledgedBy).toBeUndefined();
  expect(officer.calls).toHaveLength(1);
});

it('lets a dispatcher handle alarms and patch in their own groups, under their own name', async () => {
  await clients[0].alert(fire);
  const [alarm] = (await as('viewer')('GET /alarms')).body.items;
  expect((await as('dispatcher')(`POST /alarms/${alarm.id}/acknowledge`)).status).toBe(204);
  expect((await as('viewer')(`GET /alarms/${alarm.id}`)).body.acknowledgedBy).toBe(`Dee (${sip('dispatcher')})`);

  const patch = async (body) =>
    (await as('dispatcher')('POST /temporary-groups', { id: sip('patch'), ...body })).status;
  expect(await patch({ constituents: [fire, police] })).toBe(403);
  expect(await patch({ constituents: [fire, water], partners: ['elsewhere.example'] })).toBe(403);
  expect(await patch({ constituents: [fire, water], id: 'sip:fire@elsewhere.example' })).toBe(403);
  expect((await as('dispatcher')(`PUT /temporary-groups/${water}`, { constituents: [fire] })).status).toBe(409);
  expect(await patch({ constituents: [fire, water] })).toBe(201);
  await as('admin')(`PATCH /temporary-groups/${sip('patch')}`, { constituents: [fire, police] });
  expect((await as('dispatcher')(`DELETE /temporary-groups/${sip('patch')}`)).status).toBe(403);
  await as('admin')(`DELETE /temporary-groups/${sip('patch')}`);
});

it("keeps the console's socket and the handsets' documents to each role", async () => {
  expect(await (await openPage(platform.admin, tokens.user)).closed).toMatchObject({ code: 4401 });
  const [viewer, dispatcher] = await Promise.all(
    [tokens.viewer, tokens.dispatcher].map((token) => signedIn(platform.admin, token)),
  );
  viewer.send({ type: 'take', user: sip('viewer') });
  dispatcher.send({ type: 'take', user: sip('officer') });
  expect([(await viewer.until('problem')).text, (await dispatcher.until('problem')).text]).toEqual([
    expect.stringContaining('read-only'),
    expect.stringContaining('only as themselves'),
  ]);
  await dispatcher.take('dispatcher', 'fire');

  const profile = `${platform.admin}/xcap/org.3gpp.mcptt.user-profile/users/${sip('officer')}/user-profile.xml`;
  const statuses = await Promise.all(
    roles.map(async (role) => (await fetch(profile, { headers: { authorization: `Bearer ${tokens[role]}` } })).status),
  );
  expect(statuses).toEqual([403, 403, 403, 200]);
});

it('names in the history who ended a call, and who acted as another user', async () => {
  const [call] = (await as('admin')('GET /calls')).body.items;
  await as('admin')(`DELETE /calls/${call.id}`);
  await (await signedIn(platform.admin, tokens.admin)).take('dispatcher');
  for (const event of [
    { type: 'call-released', group: police },
    { type: 'console-opened', user: sip('dispatcher') },
  ]) {
    await eventually(event.type, async () => {
      const { items } = (await as('admin')(`GET /history?type=${event.type}`)).body;
      return expect(items).toContainEqual(expect.objectContaining({ ...event, by: sip('admin') })) ?? true;
    });
  }
});

it('ends an open socket and stream when the role is taken away', async () => {
  const page = await signedIn(platform.admin, tokens.viewer);
  const stream = await fetch(`${platform.admin}/api/v1/events`, {
    headers: { authorization: `Bearer ${tokens.viewer}` },
  });
  expect(stream.status).toBe(200);
  await as('admin')(`PATCH /users/${sip('viewer')}`, { role: null });
  expect(await page.closed).toMatchObject({ code: 4401 });
  await expect(stream.text()).rejects.toThrow('terminated');
});
