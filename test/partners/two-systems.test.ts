// The city runs on a cluster and the county embedded. They share nothing but SIP and media.
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import { apiAt } from '../admin/requests.ts';
import { alarmOf, alarmWhere } from '../calls/operator.ts';
import { reinvited, setUp, verdictOf } from '../calls/stage.ts';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { freePort } from '../support/servers.ts';

const password = 'a-test-password';
const [ann, bob, fire, storm] = ['ann', 'bob', 'fire', 'storm'].map((name) => `sip:${name}@example.org`);
const [desk, watch] = ['desk', 'watch'].map((name) => `sip:${name}@example.org`);
const [yan, zoe, rescue, works, mine] = ['yan', 'zoe', 'rescue', 'works', 'mine'].map(
  (name) => `sip:${name}@county.example`,
);
let city, county;
let handsets = [];

beforeAll(async () => {
  const countySip = `udp:127.0.0.1:${await freePort()}`;
  const calls = { unconfirmedAfter: '1m' };
  city = await startTestPlatform({
    mode: 'cluster',
    config: { calls, partners: [{ domain: 'county.example', sip: countySip }] },
    directory: {
      users: [
        ...[ann, bob].map((id) => ({ id, password })),
        { id: desk, password, role: 'dispatcher', responsibleFor: [watch] },
      ],
      groups: [
        { id: fire, members: [ann, { id: bob, priority: 30 }] },
        { id: storm, constituents: [fire, rescue] },
        { id: watch, constituents: [mine] },
      ],
    },
  });
  county = await startTestPlatform({
    mode: 'embedded',
    roles: ['edge', 'core', 'media', 'admin'],
    config: {
      calls,
      domain: 'county.example',
      sip: { listen: [countySip] },
      partners: [{ domain: 'example.org', sip: city.sip }],
    },
    directory: {
      users: [yan, zoe].map((id) => ({ id, password })),
      groups: [
        { id: rescue, partners: ['example.org'], members: [yan, { id: zoe, priority: 20 }] },
        { id: works, members: [yan, zoe, ann] },
        { id: mine, type: 'chat', partners: ['example.org'], members: [yan, ann] },
      ],
    },
  });
});

afterEach(async () => {
  for (const handset of handsets) await handset.register({ expires: 0 });
  await Promise.all([city.expectNoCalls(), county.expectNoCalls()]);
  for (const handset of handsets) handset.close();
  handsets = [];
});

afterAll(() => Promise.all([city?.stop(), county?.stop()]));

async function join(id, ...groups) {
  const { sip } = id.endsWith('@example.org') ? city : county;
  const handset = await Handset.ready(sip, { user: id.slice(4), password, groups });
  handsets.push(handset);
  return handset;
}

const everyone = () => Promise.all([join(ann, fire), join(bob, fire), join(yan, rescue), join(zoe, rescue)]);

/** Every other party is told who talks, and hears exactly what was said. */
async function expectHeard(talker, parties) {
  const listeners = parties.filter((party) => party !== talker);
  for (const { media } of listeners) {
    while ((await media.next('Taken')).values.talker !== talker.handset.id);
  }
  const said = talker.media.talk();
  for (const { media } of listeners) expect(await media.hear()).toEqual(said);
  for (const { media } of parties) media.sockets.control.drain();
}

test('users of both systems take the floor, queue and pre-empt in one temporary-group call', async () => {
  const [a, b, y, z] = await everyone();
  const parties = await setUp(a, { group: storm }, b, y, z);
  const [anns, bobs, yans, zoes] = parties;

  expect((await anns.media.press()).type).toBe('Granted');
  await expectHeard(anns, parties);
  expect((await yans.media.press()).values.position).toBe(1);
  anns.media.release();
  await yans.media.next('Granted');
  await expectHeard(yans, parties);

  // Each pre-empts a talker of the other system, and the one who has been waiting follows.
  for (const [talker, urgent, priority, waiting] of [
    [yans, bobs, 30, anns],
    [anns, zoes, 20, yans],
  ]) {
    expect((await waiting.media.press()).values.position).toBe(1);
    urgent.media.send('Request', { priority });
    expect((await talker.media.next('Revoke')).values.cause).toBe(4);
    talker.media.release();
    await urgent.media.next('Granted');
    await expectHeard(urgent, parties);
    urgent.media.release();
    await waiting.media.next('Granted');
    await expectHeard(waiting, parties);
  }
});

test("the county's running call is merged with its talker, and its emergency crosses", async () => {
  const [y, z] = await Promise.all([join(yan, rescue), join(zoe, rescue)]);
  const [yans, zoes] = await setUp(y, { group: rescue, implicit: true }, z);
  await yans.media.next('Granted');
  const a = await join(ann, fire);
  const anns = await a.answer();
  await expectHeard(yans, [anns]);

  y.autoAnswer.add('re-INVITE');
  expect((await zoes.reinvite({ emergency: true })).status).toBe(200);
  const raised = await anns.next('re-INVITE');
  expect([raised.info('emergency-ind'), raised.info('mcptt-calling-user-id')]).toEqual(['true', zoe]);
  raised.accept();
  zoes.media.send('Request');
  await yans.media.next('Revoke');
  yans.media.release();
  await zoes.media.next('Granted');
  expect((await zoes.reinvite({ emergency: false })).status).toBe(200);
  const ended = await anns.next('re-INVITE');
  expect(ended.info('emergency-ind')).toBe('false');
  ended.accept();
});

const subject = (message) => ['mcptt-calling-user-id', 'mcptt-calling-group-id'].map((name) => message.info(name));

test("a call on either system's group reaches the other's, in the name of each radio's own group", async () => {
  const [a, y, z] = await Promise.all([join(ann, fire), join(yan, rescue), join(zoe, rescue)]);
  for (const [caller, group, member, own] of [
    [z, rescue, a, fire],
    [a, fire, z, rescue],
  ]) {
    const call = caller.invite({ group, implicit: true });
    const invite = await member.next('INVITE');
    expect(subject(invite)).toEqual([caller.id, own]);
    const [leg, yans] = [invite.accept(), await y.answer()];
    await call.established();
    await call.media.next('Granted');
    await expectHeard(call, [leg, yans]);
    await call.bye();
    await (caller === a ? yans.next('BYE') : yans.bye());
    await leg.next('BYE');
    await Promise.all([city.expectNoCalls(), county.expectNoCalls()]);
  }
});

test("an alert and an emergency on the county's group reach the city, and so do their cancellations", async () => {
  const [a, y, z] = await Promise.all([join(ann, fire), join(yan, rescue), join(zoe, rescue)]);
  const location = { latitude: 60, longitude: 10 };
  await y.alert(rescue, { location });
  expect(subject(await a.next('MESSAGE'))).toEqual([yan, fire]);
  expect(await alarmWhere(city, y)).toMatchObject({ kind: 'alert', location: { latitude: expect.closeTo(60) } });
  await y.alert(rescue, { info: { 'alert-ind': false } });
  expect((await a.next('MESSAGE')).info('alert-ind')).toBe('false');
  await alarmWhere(city, y, ({ cancelledAt }) => cancelledAt);

  for (const [caller, group, member, own, platform] of [
    [y, rescue, a, fire, city],
    [a, fire, y, rescue, county],
  ]) {
    for (const handset of [a, y, z]) handset.autoAnswer.add('re-INVITE');
    const call = caller.invite({ group, emergency: true, implicit: true });
    const [leg, zoes] = [await member.answer(), await z.answer()];
    await call.established();
    await call.media.next('Granted');
    await expectHeard(call, [leg, zoes]);
    await alarmWhere(platform, caller, ({ kind, cancelledAt }) => kind === 'emergency' && !cancelledAt);
    await call.bye();
    await (caller === a ? zoes.next('BYE') : zoes.bye());
    await leg.next('BYE');
    await Promise.all([city.expectNoCalls(), county.expectNoCalls()]);
    await caller.alert(group, { info: { 'alert-ind': undefined, 'emergency-ind': false } });
    const isEnd = (message) => message.info('emergency-ind') === 'false' && subject(message)[0] === caller.id;
    expect(subject(await member.next('MESSAGE', isEnd))).toEqual([caller.id, own]);
    await alarmWhere(platform, caller, ({ cancelledAt }) => cancelledAt);
  }
});

test("a console that is responsible for a patch of the county's chat hears our user's emergency there", async () => {
  const [a, d] = await Promise.all([join(ann, mine), join(desk)]);
  await city.cluster.tell(addressOf('user', desk), { type: 'console-groups', clientId: d.clientId, groups: [watch] });
  for (const handset of [a, d]) handset.autoAnswer.add('re-INVITE');
  const call = await a.invite({ group: mine, type: 'chat' }).established();
  await d.expectNothing('INVITE');
  await call.reinvite({ emergency: true });
  const invite = await d.next('INVITE');
  expect([invite.info('mcptt-calling-user-id'), invite.info('emergency-ind')]).toEqual([ann, 'true']);
  const leg = invite.accept();
  await leg.media.next('Idle');
  call.media.send('Request');
  await call.media.next('Granted');
  await leg.media.next('Taken');
  const said = call.media.talk();
  expect(await leg.media.hear()).toEqual(said);
  expect(await alarmOf(city, a)).toMatchObject({ kind: 'emergency', group: mine });
  expect(await alarmOf(city, { id: 'sip:anonymous@anonymous.invalid' })).toBeUndefined();
  await call.reinvite({ emergency: false });
  await alarmWhere(city, a, ({ cancelledAt }) => cancelledAt);
});

test("a user of the county calls the city's temporary group", async () => {
  const [a, b, y, z] = await everyone();
  const call = y.invite({ group: storm, implicit: true });
  const legs = await Promise.all([a, b, z].map((member) => member.answer()));
  await call.established();
  await call.media.next('Granted');
  await expectHeard(call, legs);
  await y.expectNothing('INVITE');
});

test("a user affiliates to the other system's group, calls it, and is called in it", async () => {
  const [a, b, y] = await Promise.all([join(ann, works), join(bob), join(yan, works)]);
  expect(await verdictOf(b.invite({ group: works }))).toBe('403 116 user is not part of the MCPTT group');
  for (const [caller, member] of [
    [a, y],
    [y, a],
  ]) {
    const call = caller.invite({ group: works, implicit: true });
    const leg = await member.answer();
    await call.established();
    await call.media.next('Granted');
    await expectHeard(call, [leg]);
    await call.bye();
    await leg.next('BYE');
  }
});

test('private calls cross in both directions, with their emergency and their privacy', async () => {
  const [a, z] = await Promise.all([join(ann), join(zoe)]);
  for (const [caller, callee] of [
    [a, z],
    [z, a],
  ]) {
    callee.transcript.length = 0;
    const call = caller.invite({ callee: callee.id, emergency: true, privacy: true, implicit: true });
    const invite = await callee.next('INVITE');
    expect([invite.info('emergency-ind'), invite.header('Resource-Priority')]).toEqual(['true', 'mcpttp.15']);
    const leg = invite.accept();
    await call.established();
    await call.media.next('Granted');
    expect((await leg.media.next('Taken')).values.talker).not.toBe(caller.id);
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);
    await call.media.releaseToIdle();
    await leg.media.next('Idle');
    expect((await leg.media.press()).type).toBe('Granted');
    await leg.bye();
    await call.next('BYE');
    expect(callee.transcript.join('')).not.toContain(caller.id);
  }
});

test("the county's operators see the emergency of a private call that the city controls", async () => {
  const api = apiAt(county.admin, county.adminToken);
  const raisers = async () =>
    (await api('GET /emergencies')).body.items.flatMap(({ call, user }) => (call ? user : []));
  const [a, z] = await Promise.all([join(ann), join(zoe)]);
  const call = a.invite({ callee: zoe, emergency: true });
  const leg = await z.answer();
  await call.established();
  expect(await raisers()).toEqual([ann]);
  expect((await leg.reinvite({ emergency: false })).status).toBe(403);
  expect(await raisers()).toEqual([ann]);

  for (const [from, to, emergency, expected] of [
    [call, leg, false, []],
    [leg, call, true, [zoe]],
    [leg, call, false, []],
    [call, leg, true, [ann]],
  ]) {
    expect((await from.reinvite({ emergency })).status).toBe(200);
    await reinvited(to);
    expect(await raisers()).toEqual(expected);
  }
  await call.bye();
  await leg.next('BYE');
  expect(await raisers()).toEqual([]);
});
