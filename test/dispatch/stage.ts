import { once } from 'node:events';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { apiAt } from '../admin/requests.ts';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';

const [password, teams] = ['secret', 24];

/** Shorter than the 30 s between reports, which would otherwise bring what a test waits for. */
export const poll = (read: () => unknown) => expect.poll(read, { timeout: 15_000, interval: 10 });
export const near = (latitude: number, longitude: number) => ({
  latitude: expect.closeTo(latitude, 4),
  longitude: expect.closeTo(longitude, 4),
});
export const next = async (client, event: string) => (await once(client, event))[0];

/** Each test has users and groups of its own, since positions and messages outlive registrations. */
function directory() {
  const [users, groups] = [[], []];
  for (let team = 0; team < teams; team++) {
    const id = (name) => `sip:${name}${team}@example.org`;
    const user = (name, group, more) => ({ id: id(name), name, password, autoAffiliate: [id(group)], ...more });
    users.push(
      user('ann', 'fire'),
      user('bob', 'fire'),
      user('cat', 'police'),
      user('eve', 'fire', { deny: ['short-data', 'share-location', 'call-back'] }),
      user('boss', 'fire', { role: 'dispatcher', allow: ['request-location', 'affiliate-others'] }),
    );
    groups.push(
      { id: id('fire'), members: ['ann', 'bob', 'eve', 'boss'].map(id) },
      { id: id('police'), name: 'Police', members: ['ann', 'cat'].map(id) },
    );
  }
  return { users, groups };
}

export function useStage(options: object) {
  let team = 0;
  const open = [];
  const stage = {
    platform: undefined,
    api: undefined,
    id: (name: string) => `sip:${name}${team}@example.org`,
    /** `seen` collects its events by name. */
    async radio(name: string, settings = {}) {
      const client = new Client({ user: stage.id(name), password, servers: [stage.platform.sip], ...settings });
      const seen = { message: [], receipt: [], status: [], 'call-back': [], 'group-selected': [] };
      for (const [event, all] of Object.entries(seen)) client.on(event, (value) => all.push(value));
      open.push(client);
      await client.register();
      return Object.assign(client, { seen });
    },
    /** Written apart from the product's codecs. */
    async handset(name: string, settings = {}) {
      const handset = await Handset.ready(stage.platform.sip, { user: stage.id(name).slice(4), password, ...settings });
      open.push(handset);
      return handset;
    },
    get: async (route: string) => (await stage.api(`GET ${route}`)).body,
  };
  beforeAll(async () => {
    const roles = ['edge', 'core', 'media', 'admin'];
    stage.platform = await startTestPlatform({ directory: directory(), roles, ...options });
    stage.api = apiAt(stage.platform.admin, stage.platform.adminToken);
  });
  afterEach(async () => {
    await Promise.all(open.splice(0).map((one) => one.close()));
    expect(++team).toBeLessThan(teams);
  });
  afterAll(() => stage.platform?.stop());
  return stage;
}

/** Every octet of these bodies is below 128, since the handset handles them as text. */
export const messageId = '01020304-0506-0708-090b-0c0e0f101112';
const heading = '\x00\x70\x00\x00\x00' + 'C'.repeat(16) + Buffer.from(messageId.replaceAll('-', ''), 'hex').toString();
export const signalling = { type: 'application/vnd.3gpp.mcdata-signalling', body: `\x01${heading}` };
export const notification = (code: string) => ({ ...signalling, body: `\x05${code}${heading}` });
export const payload = (text: string) => ({
  type: 'application/vnd.3gpp.mcdata-payload',
  body: `\x03\x01\x78${String.fromCharCode((text.length + 1) >> 8, (text.length + 1) & 255)}\x01${text}`,
});
export const dataInfo = (parameters: string) => ({
  type: 'application/vnd.3gpp.mcdata-info+xml',
  body: `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>${parameters}</mcdata-Params></mcdatainfo>`,
});

export function sendData(handset, parts) {
  const headers = {
    'Accept-Contact': [
      '*;+g.3gpp.mcdata.sds;require;explicit',
      '*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit',
    ],
    'P-Preferred-Service': 'urn:urn-7:3gpp-service.ims.icsi.mcdata.sds',
  };
  return handset.dialog('sip:mcdata@example.org').send('MESSAGE', { headers, parts }).final();
}
