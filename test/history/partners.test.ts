// Calls with others: between two systems that both record, and through a radio gateway.
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { readWav } from '../../shared/audio/wav.ts';
import { mcptt } from '../admin/command.ts';
import { eventually, expectHeard, incoming, placed, someSpeech, watch } from '../client/rig.ts';
import { Gateway } from '../iwf/gateway.ts';
import { correlation, spoken } from '../security/speech.ts';
import { startTestPlatform } from '../support/platform.ts';
import { freePort } from '../support/servers.ts';
import { download, framesOf, historyAt } from './reading.ts';

const password = 'a-test-password';
const [ann, bob, fire, storm] = ['ann', 'bob', 'fire', 'storm'].map((name) => `sip:${name}@example.org`);
const [yan, rescue, works] = ['yan', 'rescue', 'works'].map((name) => `sip:${name}@county.example`);
let city, county;

beforeAll(async () => {
  const countySip = `udp:127.0.0.1:${await freePort()}`;
  const start = (config, users, groups) =>
    startTestPlatform({
      roles: ['recorder', 'edge', 'core', 'media', 'admin'],
      config: { history: { record: true }, calls: { hangTime: '5m' }, ...config },
      directory: { users: users.map((id) => ({ id, password })), groups },
    });
  city = await start(
    { partners: [{ domain: 'county.example', sip: countySip }] },
    [ann, bob],
    [
      { id: fire, members: [ann] },
      { id: storm, constituents: [fire, rescue] },
    ],
  );
  const partners = [{ domain: 'example.org', sip: city.sip }];
  county = await start(
    { domain: 'county.example', sip: { listen: [countySip] }, partners },
    [yan],
    [
      { id: rescue, partners: ['example.org'], members: [yan] },
      { id: works, members: [yan, ann, bob] },
    ],
  );
});
afterAll(() => Promise.all([city?.stop(), county?.stop()]));

async function join(user: string, group: string) {
  const client = Object.assign(new Client({ user, password, servers: [(user === yan ? county : city).sip] }), {
    incoming: [],
  });
  client.on('call', (call) => client.incoming.push(watch(call)));
  onTestFinished(() => client.close());
  await client.register();
  await client.affiliate(group);
  return client;
}

/** Each talks once, and the others hear it. */
async function converse(calls, talkers: string[]) {
  const said = [];
  for (const [index, user] of talkers.entries()) {
    const frames = someSpeech(25);
    await calls[index].talk(frames);
    await expectHeard(calls.toSpliced(index, 1), frames);
    await eventually(() => expect(calls.filter(({ talker }) => talker)).toEqual([]));
    said.push({ user, frames });
  }
  return said;
}

async function recorded(platform, group: string) {
  const talks = await historyAt(platform, { group, type: 'talk' }, 2);
  return Promise.all(talks.map(async (talk) => ({ user: talk.user, frames: await framesOf(platform, talk) })));
}

it("each system records all talkers of a partner's group, once however many of its members heard them", async () => {
  const [a, b, y] = [await join(ann, works), await join(bob, works), await join(yan, works)];
  const said = await converse([await placed(y.callGroup(works)), await incoming(a), await incoming(b)], [yan, ann]);
  expect([await recorded(county, works), await recorded(city, works)]).toEqual([said, said]);
});

it('each system records all talkers of a patch between them, under its own group', async () => {
  const [a, y] = [await join(ann, fire), await join(yan, rescue)];
  const said = await converse([await placed(a.callGroup(storm)), await incoming(y)], [ann, yan]);
  expect([await recorded(city, fire), await recorded(county, rescue)]).toEqual([said, said]);
});

it("records a radio's speech from a gateway under the radio's name", async () => {
  const gateway = await Gateway.open();
  onTestFinished(() => gateway.close());
  const radio = 'sip:radio7@example.org';
  const platform = await startTestPlatform({
    roles: ['recorder', 'edge', 'core', 'media', 'admin', 'iwf'],
    config: { history: { record: true }, iwf: { listen: 'udp:127.0.0.1:0', gateways: [gateway.host] } },
    directory: {
      users: [
        { id: ann, password },
        { id: radio, homedIn: 'iwf' },
      ],
    },
  });
  onTestFinished(() => platform.stop());
  const client = new Client({ user: ann, password, servers: [platform.sip] });
  onTestFinished(() => client.close());
  await client.register();
  await historyAt(platform, { user: radio, type: 'registered' });
  vi.stubEnv('MCPTT_ADMIN_TOKEN', platform.adminToken);
  onTestFinished(() => void vi.unstubAllEnvs());
  const status = await mcptt('status', '--url', platform.admin);
  expect(status.stdout).toMatch(/^iwf +\S+$/m);
  gateway.port = Number(platform.iwf.split(':').at(-1));
  const speech = spoken('Four here', 8000);
  await (await gateway.dial('radio7', 'ann')).speak(speech);
  const [talk] = await historyAt(platform, { type: 'talk' });
  expect(talk).toMatchObject({ user: radio, callee: ann });
  const { samples } = readWav(await download(platform, `/recordings/${talk.recording}.wav`), 8000);
  expect(correlation(speech, samples)).toBeGreaterThan(0.8);
});
