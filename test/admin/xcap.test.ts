import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { child, children, readXml } from '../../shared/bodies/xml.ts';
import { scopes } from '../../shared/security/access-token.ts';
import { answerChallenge, readChallenge } from '../../shared/sip/digest.ts';
import { referenceFile } from '../support/reference.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { xmllint } from '../support/xmllint.ts';
import { openAdmin, openNode, scratchFolder, sip, token } from './node.ts';
import { serve, startIssuer } from './requests.ts';

const [ann, bob, cat, fire, ops, storm] = ['ann', 'bob', 'cat', 'fire', 'ops', 'storm'].map(sip);
const name = `<b>Ann</b> & "Zoë's"`;
const contents = {
  users: [
    {
      id: ann,
      password: 'pw',
      name,
      organisation: 'Fire',
      autoAffiliate: [fire],
      callees: [bob],
      deny: ['emergency-alert'],
    },
    { id: bob, password: 'bob-secret', allow: ['force-auto-answer'] },
    { id: cat, password: 'pw' },
  ],
  groups: [
    {
      id: fire,
      name,
      maxParticipants: 20,
      minToStart: 2,
      minAffiliated: 2,
      acknowledgement: { timeout: '1500ms', onTimeout: 'abandon' },
      maxDuration: '10m',
      hangTime: '5s',
      audioCutIn: true,
      deny: ['emergency-alert'],
      members: [
        { id: ann, required: true, affiliationRequired: true, priority: 10, mayJoin: false },
        { id: bob, priority: 0, receiveOnly: true, mayInitiate: false },
      ],
    },
    { id: ops, type: 'chat', disabled: true },
    { id: storm, constituents: [fire, ops] },
  ],
};

const paths = {
  group: (id) => `/xcap/org.openmobilealliance.groups/global/byGroupID/${encodeURIComponent(id)}`,
  profile: (id) => `/xcap/org.3gpp.mcptt.user-profile/users/${encodeURIComponent(id)}/mcptt-user-profile-1.xml`,
  ue: (id) => `/xcap/org.3gpp.mcptt.ue-config/users/${encodeURIComponent(id)}/ue-config.xml`,
  service: '/xcap/org.3gpp.mcptt.service-config/global/service-config.xml',
  initial: '/xcap/org.3gpp.mcptt.ue-init-config/users/sip:ue1/ue1',
};

async function start(settings = {}, clock?) {
  const directory = join(scratchFolder(), 'directory.yaml');
  writeFileSync(directory, JSON.stringify(contents));
  const node = await openAdmin({ directory, ...settings }, clock);
  const get = async (path, authorization = `Bearer ${token}`, headers = {}) => {
    const response = await fetch(node.url + path, { headers: { authorization, ...headers } });
    return { status: response.status, headers: response.headers, text: await response.text() };
  };
  const digest = async (path, username, password = 'pw') => {
    const offered = (await get(path, '')).headers.get('www-authenticate').split(/, (?=Digest)/);
    const challenge = readChallenge({ status: 401, headers: offered.map((value) => ['WWW-Authenticate', value]) });
    return answerChallenge(challenge, { method: 'GET', uri: path }, { username, password })[1];
  };
  const statusFor = async (path, ...login) => (await get(path, await digest(path, ...login))).status;
  return { ...node, get, digest, statusFor };
}

it.for([
  ['reconstructed/group.xsd', [fire, ops, storm].map(paths.group), 'vnd.oma.poc.groups'],
  ['mcptt-user-profile.xsd', [ann, bob, cat].map(paths.profile), 'vnd.3gpp.mcptt-user-profile'],
  ['ue-config.xsd', [ann, cat].map(paths.ue), 'vnd.3gpp.mcptt-ue-config'],
  ['Servconf.xsd', [paths.service], 'vnd.3gpp.mcptt-service-config'],
  ['ue-init-config.xsd', [paths.initial], 'vnd.3gpp.mcptt-ue-init-config'],
])('serves documents that are valid against %s', async ([schema, some, type], context) => {
  const { get } = await start();
  const answers = await Promise.all(some.map((path) => get(path)));
  for (const { headers } of answers) expect(headers.get('content-type')).toContain(`application/${type}+xml`);
  const file = referenceFile(context, 'spec/facts/xsd', schema);
  expect(
    xmllint(
      answers.map(({ text }) => text),
      file,
    ),
  ).toBe('');
});

it("puts a user's groups and rights in its profile, and its name as text", async () => {
  const profile = readXml((await (await start()).get(paths.profile(ann))).text);
  const at = (...names) => names.reduce((parent, one) => child(parent, one), profile);
  expect(at('Name').text).toBe(name);
  expect(children(at('OnNetwork', 'MCPTTGroupInfo'), 'entry').map((one) => child(one, 'uri-entry').text)).toEqual([
    fire,
  ]);
  expect(at('Common', 'PrivateCall', 'PrivateCallList', 'PrivateCallURI', 'uri-entry').text).toBe(bob);
  expect(
    Object.fromEntries(at('ruleset', 'rule', 'actions').children.map((one) => [one.name, one.text])),
  ).toMatchObject({
    'allow-private-call': 'true',
    'allow-private-call-to-any-user': 'false',
    'allow-force-auto-answer': 'false',
    'allow-activate-emergency-alert': 'false',
  });
});

it('answers 304 until the document changes', async () => {
  const { get, api } = await start();
  const cached = { 'if-none-match': (await get(paths.group(fire))).headers.get('etag') };
  expect((await get(paths.group(fire), undefined, cached)).status).toBe(304);
  await api(`PATCH /users/${bob}`, { name: 'Robert' });
  expect((await get(paths.group(fire), undefined, cached)).text).toContain('Robert');
});

describe('who may read', () => {
  const all = [paths.group(fire), paths.group(storm), paths.profile(ann), paths.ue(ann), paths.service];

  it('is a member or the owner, by its SIP password', async () => {
    const { get, statusFor, api } = await start();
    const statuses = (...login) => Promise.all(all.map((path) => statusFor(path, ...login)));
    expect(await statuses('ann')).toEqual([200, 200, 200, 200, 200]);
    expect(await statuses('cat@example.org')).toEqual([403, 403, 403, 403, 200]);
    expect(await statuses('ann', 'wrong')).toEqual([401, 401, 401, 401, 401]);
    expect(await statusFor(paths.profile(sip('nobody')), 'cat')).toBe(403);
    for (const path of all) expect((await get(path, 'Bearer wrong')).status).toBe(401);
    await api(`PATCH /users/${ann}`, { disabled: true });
    expect(await statuses('ann')).toEqual([403, 403, 403, 403, 403]);
    expect(await get(paths.initial, '')).toMatchObject({ status: 200, text: expect.not.stringMatching(/ann|fire/) });
  });

  it.each(['MD5', 'SHA-256'])("includes curl's %s digest", async (algorithm) => {
    const { url } = await start({ sip: { digest: [algorithm] } });
    const options = ['-sSf', '--noproxy', '*', '--digest', '-u', 'ann:pw', url + paths.profile(ann)];
    expect((await promisify(execFile)('curl', options)).stdout).toContain('<mcptt-user-profile');
  });

  it('is not one who replays a digest, or moves it to another document', async () => {
    const clock = new VirtualClock();
    const { get, digest } = await start({}, clock);
    const [used, late] = [await digest(paths.service, 'ann'), await digest(paths.service, 'ann')];
    expect((await get(paths.profile(ann), used)).status).toBe(400);
    expect([(await get(paths.service, used)).status, (await get(paths.service, used)).status]).toEqual([200, 401]);
    clock.advance(300_001);
    expect((await get(paths.service, late)).headers.get('www-authenticate')).toContain('stale=true');
  });

  it('is not one who guesses, and others go on meanwhile', async () => {
    const clock = new VirtualClock();
    const { statusFor } = await start({ sip: { limits: { passwordFailures: 2 } } }, clock);
    const statuses = [];
    for (const login of [['ann', 'a'], ['ann@example.org', 'b'], ['ann'], ['cat']]) {
      statuses.push(await statusFor(paths.service, ...login));
    }
    expect(statuses).toEqual([401, 401, 429, 200]);
    clock.advance(60_000);
    expect(await statusFor(paths.service, 'ann')).toBe(200);
  });

  it('is one with a sample password only on loopback', async () => {
    const [local, proxied] = [await start(), await start({ admin: { url: 'https://mcptt.example.org' } })];
    expect(await local.statusFor(paths.service, 'bob', 'bob-secret')).toBe(200);
    expect(await proxied.statusFor(paths.service, 'bob', 'bob-secret')).toBe(401);
    expect(await proxied.statusFor(paths.service, 'ann')).toBe(200);
  });

  it('is, with an OIDC issuer, one whose token has the scope', async () => {
    const issuer = await startIssuer();
    const { get, statusFor } = await start({ oidc: { issuer: issuer.url } });
    const statuses = async (claims) => {
      const bearer = `Bearer ${await issuer.sign(claims)}`;
      return Promise.all(all.map(async (path) => (await get(path, bearer)).status));
    };
    expect(await statuses({ mcptt_id: ann, scope: scopes.groupManagement })).toEqual([200, 200, 403, 403, 403]);
    expect(await statuses({ mcptt_id: bob, scope: scopes.configuration })).toEqual([403, 403, 403, 403, 200]);
    expect(await statuses({ roles: ['mcptt-viewer'] })).toEqual([200, 200, 200, 200, 200]);
    expect(await statusFor(paths.service, 'ann')).toBe(401);
  });
});

describe('an external group management server', () => {
  async function consumer(url, more = {}) {
    const clock = new VirtualClock();
    const node = await openNode(
      { dataDir: scratchFolder(), groupServer: { url, token, timeout: '30s', ...more } },
      clock,
    );
    const fetched = async (id, after = 0) => {
      clock.advance(after);
      await node.directory.fetchGroup(id);
      return node.directory.group(id) ?? node.directory.groupFailure(id);
    };
    return { ...node, fetched };
  }

  it('gives the group that it holds, and later its changes', async () => {
    const server = await start();
    const { fetched, directory, told } = await consumer(`${server.url}/xcap`);
    expect(await fetched(fire)).toEqual(server.directory.group(fire));
    expect(await fetched(ops)).toMatchObject({ type: 'chat', disabled: true });
    expect(await fetched(storm)).toMatchObject({ constituents: [fire, ops] });
    expect(directory.temporaryGroupsOf(fire)).toEqual([storm]);
    expect(await fetched(sip('nothing'))).toBeUndefined();

    await fetched(fire, 60_000);
    expect(told).toEqual([]);
    await server.api(`DELETE /groups/${fire}/members/${bob}`);
    expect((await fetched(fire)).members.has(bob)).toBe(true);
    expect((await fetched(fire, 60_000)).members.has(bob)).toBe(false);
    expect(told).toContain(`group ${fire}`);
  });

  it('is not missed while it fails, for a group that is known', async () => {
    const { text } = await (await start()).get(paths.group(fire));
    let status = 200;
    const { fetched } = await consumer(await serve((_request, response) => response.writeHead(status).end(text)));
    await fetched(fire);
    status = 500;
    expect(await fetched(fire, 60_000)).toMatchObject({ id: fire });
  });

  it.each([
    ['fails', (response) => response.writeHead(503).end(), 503],
    ['wants other credentials', (response) => response.writeHead(401).end(), 502],
    ['redirects', (response) => response.writeHead(302, { location: '/elsewhere' }).end(), 502],
    ['sends no XML', (response) => response.end('<html>'), 502],
    ["sends another group's document", (response) => response.end(`<group><list-service uri="${ops}"/></group>`), 502],
    ['sends too much', (response) => response.end(' '.repeat(5 * 2 ** 20)), 502],
    ['is silent', () => undefined, 504, { timeout: '100ms' }],
  ])('leads to a refusal when it %s', async (_how, answer, status, more?) => {
    const { fetched, logs } = await consumer(await serve((_request, response) => answer(response)), more);
    expect(await fetched(fire)).toBe(status);
    expect(JSON.stringify(logs)).not.toContain(token);
  });
});
