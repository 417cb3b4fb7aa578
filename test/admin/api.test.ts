import { readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { passwordDigest } from '../../shared/sip/digest.ts';
import { authority } from '../edge/certificates.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { openAdmin, scratchFolder, sip, stores, token, useStores } from './node.ts';
import { apiAt, startIssuer } from './requests.ts';

const { fresh } = useStores();
const [ann, bob, fire, ops, storm] = ['ann', 'bob', 'fire', 'ops', 'storm'].map(sip);

describe.each(stores)('the API on %s', (store) => {
  it('creates, reads, replaces, patches and deletes a user', async () => {
    const { api, directory } = await openAdmin(await fresh(store));
    const created = await api('POST /users', { id: ann, name: 'Ann', password: 'first', maxCalls: 2 });
    expect(created).toMatchObject({ status: 201, body: { id: ann, answerMode: 'auto', hasPassword: true } });
    const path = created.headers.get('location').replace('/api/v1', '');
    expect(await api(`GET ${path}`)).toMatchObject({ body: created.body, etag: created.etag });
    expect((await api('POST /users', { id: ann })).status).toBe(409);

    expect((await api(`PUT ${path}`, { name: 'Anna' })).body).toMatchObject({ name: 'Anna', maxCalls: 8 });
    expect(directory.user(ann).digest('ann', 'MD5')).toBe(passwordDigest('MD5', 'ann', 'example.org', 'first'));
    const patched = await api(`PATCH ${path}`, { name: null, disabled: true, password: null });
    expect(patched.body).toMatchObject({ disabled: true, hasPassword: false });
    expect(patched.body).not.toHaveProperty('name');

    expect((await api(`DELETE ${path}`)).status).toBe(204);
    for (const method of ['GET', 'DELETE']) expect((await api(`${method} ${path}`)).status).toBe(404);
  });

  it('shows a change through another node at once, and lets only one of two editors win', async () => {
    const settings = await fresh(store);
    const [one, other] = [await openAdmin(settings), await openAdmin(settings)];
    const { etag } = await one.api(`PUT /users/${ann}`, { name: 'Ann' }, { 'if-none-match': '*' });
    expect((await other.api(`GET /users/${ann}`, undefined, { 'if-none-match': etag })).status).toBe(304);
    expect((await other.api(`PUT /users/${ann}`, {}, { 'if-none-match': '*' })).status).toBe(412);
    const edits = await Promise.all(
      [one, other].map(({ api }, at) => api(`PATCH /users/${ann}`, { password: `new${at}` }, { 'if-match': etag })),
    );
    expect(edits.map(({ status }) => status).sort()).toEqual([200, 412]);
    expect((await one.api(`DELETE /users/${ann}`, undefined, { 'if-match': etag })).status).toBe(412);
  });

  it('logs who changed what, and puts no secret in a log, an answer or the store', async () => {
    const settings = await fresh(store);
    const { api, logs, directory } = await openAdmin(settings);
    const answers = [
      await api('POST /users', { id: ann, password: 'hunter2' }),
      await api('GET /users'),
      await api('POST /users', `{"id": "${bob}", "password": hunter2}`),
      await api('POST /users', { id: bob, password: 'hunter2'.repeat(50) }),
      await api('POST /users', { id: bob, pasword: 'hunter2' }),
      await api('POST /users', { id: bob, digests: 'hunter2' }),
      await api('GET /users?token=hunter2'),
      await api('GET /hunter2'),
      await api('GET /users', undefined, { authorization: 'Bearer hunter2' }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([201, 200, 400, 400, 400, 400, 400, 404, 401]);
    expect(logs).toContainEqual(
      expect.objectContaining({ by: 'admin token from 127.0.0.1', first: [`created user ${ann}`] }),
    );
    const shown = JSON.stringify([logs, answers.map(({ text }) => text), directory.user(ann)]);
    const digests = directory.entries.record('user', ann).digests.slice(-64);
    for (const secret of ['hunter2', token, digests]) expect(shown).not.toContain(secret);
    expect([...directory.entries.lines()].join()).not.toContain('hunter2');
  });
});

it('pages in order while users come and go', async () => {
  const { api, put } = await openAdmin();
  for (const name of ['d', 'b', 'a', 'c', 'e']) await put('user', sip(name), {});
  const first = (await api('GET /users?limit=2')).body;
  await put('user', sip('b'), undefined);
  await put('user', sip('cc'), {});
  const second = (await api(`GET /users?limit=4&after=${encodeURIComponent(first.next)}`)).body;
  expect([...first.items, ...second.items].map(({ id }) => id)).toEqual(['a', 'b', 'c', 'cc', 'd', 'e'].map(sip));
  expect(second.next).toBeUndefined();
});

it('edits members one at a time, and takes a deleted user out of its groups', async () => {
  const { api, put } = await openAdmin();
  await put('user', ann, {});
  await api('POST /groups', { id: fire, members: [ann], acknowledgement: { onTimeout: 'abandon' } });
  const added = await api(`PUT /groups/${fire}/members/${bob}`, { priority: 9 });
  expect(added).toMatchObject({ status: 201, body: { priority: 9, warnings: [expect.stringContaining('no user')] } });
  expect((await api(`PUT /groups/${fire}/members/${bob}`, { required: true }, { 'if-match': added.etag })).status).toBe(
    200,
  );
  expect((await api(`PUT /groups/${fire}/members/${bob}`, {}, { 'if-match': added.etag })).status).toBe(412);
  expect((await api(`GET /groups/${fire}/members?limit=1`)).body).toMatchObject({ items: [{ id: ann }], next: ann });
  expect((await api(`GET /groups?member=${ann}`)).body.items).toMatchObject([{ id: fire, memberCount: 2 }]);

  await api(`DELETE /users/${ann}`);
  const { body } = await api(`PATCH /groups/${fire}`, { acknowledgement: { timeout: '2s' } });
  expect(body).toMatchObject({
    members: [{ id: bob, required: true }],
    acknowledgement: { timeout: '2s', onTimeout: 'abandon' },
  });
  expect((await api(`DELETE /groups/${fire}/members/${bob}`)).status).toBe(204);
  expect((await api(`GET /groups/${fire}/members/${bob}`)).status).toBe(404);
});

it('patches groups into a temporary one, and keeps the two kinds apart', async () => {
  const { api, put } = await openAdmin();
  for (const id of [fire, ops]) await put('group', id, {});
  expect((await api('POST /temporary-groups', { id: storm, constituents: [fire, ops] })).status).toBe(201);
  expect((await api('GET /temporary-groups')).body.items).toMatchObject([{ id: storm, constituents: [fire, ops] }]);
  const refused = [
    await api('POST /temporary-groups', { id: sip('x'), constituents: [] }),
    await api('POST /temporary-groups', { id: sip('x'), constituents: [storm] }),
    await api(`PUT /temporary-groups/${fire}`, { constituents: [ops] }),
    await api(`DELETE /temporary-groups/${fire}`),
    await api(`DELETE /groups/${fire}`),
    await api(`PUT /groups/${storm}/members/${ann}`),
  ];
  expect(refused.map(({ status }) => status)).toEqual([400, 409, 409, 404, 409, 409]);
  await api(`DELETE /temporary-groups/${storm}`);
  expect((await api('GET /temporary-groups')).body.items).toEqual([]);
  expect((await api('GET /groups')).body.items).toHaveLength(2);
});

it('names the cause of a bad request', async () => {
  const { api } = await openAdmin();
  for (const [request, status, detail] of [
    [['POST /users', { id: ann, nmae: 'A' }], 400, 'nmae: unknown key; the nearest known key is "name"'],
    [['POST /users', { id: ann, name: 'A\r\nVia: x' }], 400, 'name: expected one line of text'],
    [['POST /users', `{"id": "${ann}", "__proto__": {"disabled": true}}`], 400, 'unknown key'],
    [['POST /users', [ann]], 400, 'expected a JSON object'],
    [['POST /users', 'id=ann', { 'content-type': 'text/plain' }], 415, 'application/json'],
    [[`PUT /users/${ann}`, { id: bob }], 400, 'as in the path'],
    [['GET /users/ann'], 400, 'id: expected a URI'],
    [['GET /users/%zz'], 400, 'the URL is malformed'],
    [['GET /users?limit=0'], 400, 'limit: expected a whole number from 1 to 1000'],
    [[`PATCH /groups/${fire}`, {}], 404, `there is no group ${fire}`],
  ]) {
    const answer = await api(...request);
    expect(answer).toMatchObject({ status, body: { status, detail: expect.stringContaining(detail) } });
    expect(answer.headers.get('content-type')).toContain('application/problem+json');
  }
});

it('takes any identity in a path', async () => {
  const { api } = await openAdmin();
  for (const id of ['tel:+4930123', 'sip:a/b%20c@example.org', sip('+'.repeat(230))]) {
    expect((await api(`PUT /users/${encodeURIComponent(id)}`, {})).body.id).toBe(id);
  }
});

describe('with an OIDC issuer', () => {
  it('lets the admin role write and the viewer role read, and logs the name', async () => {
    const issuer = await startIssuer();
    const { url, logs } = await openAdmin({
      oidc: { issuer: issuer.url, audience: 'mcptt', rolesClaim: 'realm.roles' },
    });
    const statusesOf = async (claims) => {
      const api = apiAt(url, await issuer.sign({ aud: 'mcptt', preferred_username: 'olga', ...claims }));
      return [(await api('GET /users')).status, (await api(`PUT /users/${ann}`, {})).status];
    };
    const realm = { roles: ['mcptt-admin'] };
    expect(await statusesOf({ realm: { roles: ['mcptt-viewer'] } })).toEqual([200, 403]);
    expect(await statusesOf({ mcptt_id: ann })).toEqual([403, 403]);
    for (const wrong of [{ exp: 1 }, { exp: undefined }, { aud: 'other' }, { iss: 'https://other.example' }]) {
      expect(await statusesOf({ realm, ...wrong })).toEqual([401, 401]);
    }
    expect(await statusesOf({ realm })).toEqual([200, 201]);
    expect(logs).toContainEqual(expect.objectContaining({ by: 'olga', msg: 'directory changed' }));
  });

  it('follows a new key, and goes on with the last while the issuer is down', async () => {
    const [issuer, clock] = [await startIssuer(), new VirtualClock()];
    const { url } = await openAdmin({ oidc: { issuer: issuer.url } }, clock);
    const statusAfter = async (time) => {
      clock.advance(time);
      return (await apiAt(url, await issuer.sign({ roles: ['mcptt-admin'] }))('GET /users')).status;
    };
    issuer.down = true;
    expect(await statusAfter(0)).toBe(503);
    issuer.down = false;
    expect(await statusAfter(5000)).toBe(200);
    issuer.rotate();
    expect(await statusAfter(5000)).toBe(200);
    issuer.down = true;
    expect([await statusAfter(700_000), await statusAfter(5000)]).toEqual([200, 200]);
  });

  it('refuses a token that another key signed, or none did', async () => {
    const [issuer, jwksFile] = [await startIssuer(), join(scratchFolder(), 'keys.json')];
    writeFileSync(jwksFile, JSON.stringify(await issuer.jwks()));
    const { url } = await openAdmin({ oidc: { issuer: issuer.url, jwksFile } });
    const good = await issuer.sign({ roles: ['mcptt-admin'] });
    issuer.rotate();
    const unsigned = `${Buffer.from('{"alg":"none"}').toString('base64url')}.${good.split('.')[1]}.`;
    const tokens = [good, await issuer.sign({ roles: ['mcptt-admin'] }), unsigned];
    const answers = await Promise.all(tokens.map((one) => apiAt(url, one)('GET /users')));
    expect(answers.map(({ status }) => status)).toEqual([200, 401, 401]);
  });
});

it('serves HTTPS', async () => {
  const { cert, key, ca } = authority().issue('example.org').files;
  const { url } = await openAdmin({ admin: { tls: { cert, key } } });
  const options = { ca: readFileSync(ca), headers: { authorization: `Bearer ${token}` } };
  const response = await new Promise((resolve, reject) =>
    get(`${url}/api/v1/users`, options, resolve).on('error', reject),
  );
  expect(response.resume().statusCode).toBe(200);
  await expect(openAdmin({ admin: { tls: { cert, key: cert } } })).rejects.toThrow('admin.tls: expected a certificate');
});

it('does not start on a port that is taken, or beyond loopback with a short token', async () => {
  const { host } = new URL((await openAdmin()).url);
  await expect(openAdmin({ admin: { listen: host } })).rejects.toThrow(`cannot listen on ${host}`);
  await expect(openAdmin({ admin: { listen: '192.0.2.1:0', token: 'admin' } })).rejects.toThrow('16 characters');
});
