import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { startTestPlatform } from '../support/platform.ts';

const [ann, fire, yard] = ['ann', 'fire', 'yard'].map((name) => `sip:${name}@example.org`);
let platform;

beforeAll(async () => {
  const users = [{ id: ann, password: 'ann-secret', answerMode: 'manual' }];
  const groups = [
    { id: fire, name: 'Fire & <Rescue>', members: [ann] },
    { id: yard, name: 'Yard', type: 'chat' },
  ];
  const roles = ['edge', 'core', 'media', 'admin'];
  platform = await startTestPlatform({ mode: 'cluster', roles, directory: { users, groups } });
});
afterAll(() => platform?.stop());

async function radio(options = {}) {
  const client = new Client({
    user: ann,
    password: 'ann-secret',
    servers: [platform.sip],
    xcapRoot: `${platform.admin}/xcap`,
    ...options,
  });
  onTestFinished(() => client.close());
  await client.register();
  return client;
}

function patch(id, fields) {
  const headers = { authorization: `Bearer ${platform.adminToken}`, 'content-type': 'application/json' };
  return fetch(`${platform.admin}/api/v1/groups/${id}`, { method: 'PATCH', headers, body: JSON.stringify(fields) });
}

test('a client learns its groups, devices and answer mode, and each change, also after a core has died', async () => {
  const client = await radio();
  await client.watchConfiguration();
  expect(client.groups).toEqual([{ id: fire, name: 'Fire & <Rescue>', type: 'prearranged', encrypted: false }]);
  await vi.waitFor(() => expect([client.answerMode, client.devices.length]).toEqual(['manual', 1]));
  const [[devices]] = await Promise.all([once(client, 'devices'), radio()]);
  expect(devices).toHaveLength(2);

  await patch(yard, { members: [ann] });
  await vi.waitFor(() => expect(client.groups[1]).toMatchObject({ name: 'Yard', type: 'chat' }), 20_000);
  for (const core of platform.nodesOf('core').slice(0, 1)) await core.kill();
  await patch(fire, { members: [] });
  await patch(yard, { type: 'prearranged' });
  await vi.waitFor(() => expect(client.groups).toMatchObject([{ id: yard, type: 'prearranged' }]), 20_000);
});

test('a document server that cannot be reached is named', async () => {
  const client = await radio({ xcapRoot: `${platform.admin}/elsewhere` });
  await expect(client.watchConfiguration()).rejects.toThrow(/^No document from .*elsewhere: 404/);
});
