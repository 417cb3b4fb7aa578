// Two systems that both record. They share nothing but SIP and media.
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { eventually, expectHeard, incoming, placed, someSpeech, watch } from '../client/rig.ts';
import { startTestPlatform } from '../support/platform.ts';
import { freePort } from '../support/servers.ts';
import { framesOf, historyAt } from './reading.ts';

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
