import { expect } from 'vitest';
import { readAlarms } from '../../shared/cluster/alarm-store.ts';
import { alarmOf, alarmWhere, edit, handleAlarm } from '../calls/operator.ts';
import { perform, reinvited, scene, setUp } from '../calls/stage.ts';
import { infoPart } from '../support/handset/bodies.ts';
import { eventually } from '../support/platform.ts';

const users = ['ann', 'bob', 'cat', 'dan'];
const groups = { fire: { members: ['ann', 'bob', 'dan'] }, police: { members: ['cat', 'dan'] } };
const patched = { users, groups: { ...groups, storm: { constituents: ['fire', 'police'] } } };
const apart = { users, groups, timed: true };
const storm = 'sip:storm@example.org';
const subject = (message) => ['mcptt-calling-user-id', 'mcptt-calling-group-id'].map((name) => message.info(name));

async function expectHeard(talker, ...listeners) {
  for (const { media } of [talker, ...listeners]) media.sockets.control.drain();
  expect((await talker.media.press()).type).toBe('Granted');
  for (const { media } of listeners) await media.next('Taken');
  const said = talker.media.talk();
  for (const { media } of listeners) expect(await media.hear()).toEqual(said);
  talker.media.release();
  for (const { media } of [talker, ...listeners]) await media.next('Idle');
}

scene(
  'a call on one group reaches the other, each member once and in the name of its own group',
  patched,
  async (set) => {
    const { ann, bob, cat, dan, fire, police } = set;
    const [anns, bobs, cats, dans] = await setUp(ann, { group: fire }, bob, cat, dan);
    expect([bob, cat, dan].map(({ requests }) => subject(requests.all[0])[1])).toEqual([fire, police, fire]);
    await expectHeard(anns, bobs, cats, dans);
    await expectHeard(cats, anns, bobs, dans);
    await dan.expectNothing('INVITE');
  },
);

scene('a caller who cancels stops the ringing in both groups', patched, async ({ ann, bob, cat, fire }) => {
  const call = ann.invite({ group: fire, answerMode: 'Manual' });
  for (const handset of [bob, cat]) (await handset.next('INVITE')).respond(180);
  await call.cancel();
  for (const handset of [bob, cat]) await handset.next('CANCEL');
});

scene('an emergency and an alert cross, and so do their cancellations', patched, async (set) => {
  const { ann, bob, cat, dan, fire, police, platform } = set;
  await cat.alert(police);
  expect(subject(await ann.next('MESSAGE'))).toEqual([cat.id, fire]);
  expect(subject(await dan.next('MESSAGE'))).toEqual([cat.id, police]);
  await dan.expectNothing('MESSAGE');
  await cat.alert(police, { info: { 'alert-ind': false } });
  expect((await ann.next('MESSAGE')).info('alert-ind')).toBe('false');
  await alarmWhere(platform, cat, ({ cancelledAt, group }) => cancelledAt && group === police);

  const [anns, , cats] = await setUp(ann, { group: fire }, bob, cat, dan);
  await anns.reinvite({ emergency: true });
  expect(subject(await reinvited(cats))).toEqual([ann.id, police]);
  expect(await alarmOf(platform, ann)).toMatchObject({ kind: 'emergency', group: fire });
  await cats.bye();
  await anns.bye();
  await ann.alert(fire, { info: { 'alert-ind': undefined, 'emergency-ind': false } });
  const end = await cat.next('MESSAGE', (message) => message.info('emergency-ind') === 'false');
  expect(subject(end)).toEqual([ann.id, police]);
  await alarmWhere(platform, ann, ({ cancelledAt }) => cancelledAt);
});

scene('a new patch joins a running call at once, with its emergency under the right name', apart, async (set) => {
  const { ann, bob, cat, dan, fire, police, platform } = set;
  for (const handset of [ann, bob, dan]) handset.autoAnswer.add('re-INVITE');
  const [anns, bobs] = await setUp(ann, { group: fire }, bob, dan);
  await bobs.reinvite({ emergency: true });
  await edit(platform, 'group', storm, { constituents: [fire, police] });
  const cats = await cat.answer();
  const first = cat.requests.all.find(({ method }) => method === 'INVITE');
  expect(subject(first.info('emergency-ind') ? first : await reinvited(cats))).toEqual([bob.id, police]);
  await expectHeard(anns, cats, bobs);
  await expectHeard(cats, anns, bobs);
  expect((await readAlarms(platform.cluster, 'open')).map(({ user }) => user)).toEqual([bob.id]);

  await handleAlarm(platform, bob, 'close');
  expect((await reinvited(cats)).info('emergency-ind')).toBe('false');
  await edit(platform, 'group', storm);
  await cats.next('BYE');
  await expectHeard(anns, bobs);
});

scene('a member who is in both running calls keeps one of them', apart, async (set) => {
  const { ann, bob, cat, dan, fire, police, platform, inspect } = set;
  const [anns] = await setUp(ann, { group: fire }, bob, dan);
  const cats = cat.invite({ group: police });
  await dan.answer({ sockets: await dan.openSockets() });
  await cats.established();
  await edit(platform, 'group', storm, { constituents: [fire, police] });
  await dan.next('BYE');
  await eventually(
    'the calls to be merged',
    async () => (await inspect('group', storm)).call.participants.length === 2,
  );
  await expectHeard(cats, anns);
  await dan.expectNothing('BYE');
  expect((await inspect('user', dan.id)).calls).toBe(1);
});

scene(
  "a member of two groups stays in the patch's call when the one whose call it was in is taken out",
  { ...apart, users: [...users, 'eve'], groups: { ...groups, ops: { members: ['eve'] } } },
  async (set) => {
    const { ann, bob, cat, dan, fire, police, platform, inspect } = set;
    await setUp(cat, { group: police }, dan);
    const anns = ann.invite({ group: fire });
    (await dan.next('INVITE')).decline();
    await bob.answer();
    await anns.established();
    set.eve.autoAnswer.add('INVITE');
    await edit(platform, 'group', storm, { constituents: [fire, police, set.ops] });
    await eventually('the merge', async () => (await inspect('group', storm))?.call?.participants.length === 3);
    await edit(platform, 'group', storm, { constituents: [fire, set.ops] });
    expect(subject(await dan.next('INVITE'))[1]).toBe(fire);
  },
);

scene(
  'what stands when a patch is made goes to the other group, and comes back when it is dissolved',
  apart,
  async (set) => {
    const { ann, bob, cat, dan, fire, police, platform, inspect } = set;
    const call = ann.invite({ group: fire, emergency: true, alert: true });
    for (const handset of [bob, dan]) (await handset.next('INVITE')).decline();
    await call.final();
    await edit(platform, 'group', storm, { constituents: [fire, police] });
    expect(subject(await cat.next('MESSAGE', (message) => message.info('emergency-ind') === 'true'))).toEqual([
      ann.id,
      police,
    ]);

    await edit(platform, 'group', storm);
    await cat.next('MESSAGE', (message) => message.info('emergency-ind') === 'false');
    await eventually('the group to have it back', async () => (await inspect('group', fire)).emergency);
    expect(await inspect('group', fire)).toMatchObject({ emergency: { user: ann.id }, alerts: [{ user: ann.id }] });
    await bob.expectNothing('MESSAGE');
    await ann.alert(fire, { info: { 'alert-ind': false, 'emergency-ind': false } });
    await alarmWhere(platform, ann, ({ cancelledAt }) => cancelledAt);
  },
);

scene(
  'a chat and a prearranged group stay joined past the hang time, and the chat outlasts the patch',
  {
    users: ['ann', 'bob', 'cat'],
    groups: {
      ops: { type: 'chat', members: ['ann', 'bob'] },
      police: { members: ['cat'] },
      both: { constituents: ['ops', 'police'] },
    },
    config: { calls: { hangTime: '2s' } },
  },
  async ({ ann, bob, cat, ops, police, both, platform, advance }) => {
    const anns = await ann.invite({ group: ops, type: 'chat' }).established();
    const cats = await cat.answer();
    const bobs = await bob.invite({ group: ops, type: 'chat' }).established();
    await expectHeard(anns, cats, bobs);
    await advance(5000);
    await expectHeard(cats, anns, bobs);

    await cats.reinvite({ emergency: true });
    for (const leg of [anns, bobs]) expect(subject(await reinvited(leg))).toEqual([cat.id, ops]);
    await bobs.reinvite({ emergency: true });
    expect(subject(await cat.next('MESSAGE'))).toEqual([bob.id, police]);
    await cats.reinvite({ emergency: false });
    await bobs.reinvite({ emergency: false });
    for (const leg of [anns, cats]) expect((await reinvited(leg)).info('emergency-ind')).toBe('false');
    for (const user of [bob, cat]) await alarmWhere(platform, user, ({ cancelledAt }) => cancelledAt);

    await edit(platform, 'group', both);
    await cats.next('BYE');
    await ann.barrier();
    await expectHeard(anns, bobs);
  },
);

scene(
  'a chat takes back from the patch a person who raises their emergency there again, so that their cancellation ends it',
  {
    users: ['ann', 'bob', 'cat'],
    groups: {
      ops: { type: 'chat', members: ['ann', 'bob'] },
      police: { members: ['cat'] },
      both: { constituents: ['ops', 'police'] },
    },
    timed: true,
  },
  async ({ ann, bob, cat, ops, both, inspect }) => {
    const inPatch = async () => {
      const { emergency, otherEmergencies = [] } = await inspect('group', both);
      return emergency ? [emergency, ...otherEmergencies] : [];
    };
    for (const handset of [ann, bob, cat]) handset.autoAnswer.add('re-INVITE');
    const first = await ann.invite({ group: ops, type: 'chat', emergency: true }).established();
    await cat.answer();
    await first.bye();
    await eventually('the patch to keep it', async () => (await inPatch()).some(({ reportedBy }) => !reportedBy));

    cat.autoAnswer.add('INVITE');
    await bob.invite({ group: ops, type: 'chat', emergency: true }).established();
    (await ann.next('INVITE')).decline();
    await eventually('the merge', async () => (await inPatch()).length === 2);
    const again = await ann.invite({ group: ops, type: 'chat', emergency: true }).established();
    await again.reinvite({ emergency: false });
    await eventually('only Bob to be left', async () => (await inPatch()).map(({ user }) => user).join() === bob.id);
  },
);

scene(
  'a group in two patches sends its calls to the one whose id sorts first, and none to one with separate calls',
  {
    users: ['ann', 'bob', 'cat', 'dan'],
    groups: {
      ...Object.fromEntries(users.map((name) => [`${name}s`, { members: [name] }])),
      zulu: { constituents: ['anns', 'bobs'] },
      mike: { constituents: ['anns', 'cats'] },
      alfa: { constituents: ['anns', 'dans'], separateCalls: true },
    },
  },
  async ({ ann, bob, cat, dan, anns }) => {
    await setUp(ann, { group: anns }, cat);
    for (const handset of [bob, dan]) await handset.expectNothing('INVITE');
  },
);

const [zoe, rescue, flood] = ['zoe', 'rescue', 'flood'].map((name) => `sip:${name}@county.example`);
const noticeIn = (message) => /<patch-notice [^>]*>(\w+)</.exec(message.part('mcptt-info'))?.[1];

/** The mcptt-info of a notice from the partner's group `from`. */
function notice(kind, from, target) {
  const { body } = infoPart({ 'mcptt-request-uri': target, 'mcptt-calling-group-id': from });
  const element = `<patch-notice xmlns="urn:mcptt-platform:patch:1" detail="1">${kind}</patch-notice>`;
  return { info: body.replace('</mcptt-Params>', `<anyExt>${element}</anyExt>$&`) };
}

scene(
  "a call and an alert on our constituent reach a partner's, and a partner's patch reaches ours",
  {
    partner: true,
    users: ['ann', 'bob'],
    groups: { fire: { partners: ['county.example'] }, both: { constituents: ['fire', rescue] } },
  },
  async ({ ann, bob, fire, both, county, platform }) => {
    expect(noticeIn(await county.next('MESSAGE'))).toBe('joined');
    await setUp(ann, { group: fire }, bob);
    const invite = await county.next('INVITE');
    expect([invite.info('mcptt-request-uri'), ...subject(invite)]).toEqual([rescue, ann.id, both]);
    const leg = invite.accept();
    await leg.next('ACK');
    await ann.alert(fire);
    const alert = await county.next('MESSAGE');
    expect([alert.info('mcptt-request-uri'), ...subject(alert)]).toEqual([rescue, ann.id, both]);
    await bob.next('MESSAGE');

    const fromPatch = { 'mcptt-calling-user-id': zoe, 'mcptt-calling-group-id': flood };
    expect((await county.alert(fire, { info: fromPatch })).status).toBe(200);
    expect(subject(await bob.next('MESSAGE'))).toEqual([zoe, fire]);
    await county.alert(fire, { info: { ...fromPatch, 'alert-ind': false } });
    await alarmWhere(platform, { id: zoe }, ({ cancelledAt }) => cancelledAt);
    await county.expectNothing('MESSAGE');

    // A constituent that names nobody is not itself the person in distress.
    for (const handset of [ann, bob]) handset.autoAnswer.add('re-INVITE');
    await leg.reinvite({ emergency: true });
    await alarmWhere(platform, { id: 'sip:anonymous@anonymous.invalid' });
    expect(await alarmOf(platform, { id: rescue })).toBeUndefined();
    await leg.bye();
  },
);

scene(
  "a patch keeps telling a partner's constituent, logs a refusal once, and rings nobody for a call that is over",
  { partner: true, users: ['ann'], groups: { fire: {}, both: { constituents: ['fire', rescue] } } },
  async ({ ann, both, county, platform, advance }) => {
    await county.next('MESSAGE');
    county.autoAnswer.delete('MESSAGE');
    for (const status of [403, 403, 200]) {
      await county.barrier();
      await advance(30_000);
      const repeated = await county.next('MESSAGE');
      expect([noticeIn(repeated), repeated.info('mcptt-calling-group-id')]).toEqual(['joined', both]);
      repeated.respond(status);
    }
    county.autoAnswer.add('MESSAGE');
    const refusals = platform.logs.filter(({ msg }) => msg.includes('has not accepted the patch'));
    expect(refusals).toMatchObject([{ group: both, to: rescue, status: 403 }]);

    expect((await county.alert(both, notice('call', flood, both))).status).toBe(403);
    expect((await county.alert(both, notice('call', rescue, both))).status).toBe(200);
    const invite = await county.next('INVITE');
    expect(noticeIn(invite)).toBe('merge');
    invite.respond(404);
    await platform.expectNoCalls();
    await ann.expectNothing('INVITE');

    await edit(platform, 'group', both);
    expect(noticeIn(await county.next('MESSAGE'))).toBe('left');
  },
);

scene(
  "a group reports to a partner's patch only if it is open to it, waits for it only if nobody answers, and forgets it",
  { partner: true, users: ['ann', 'bob'], groups: { fire: { partners: ['county.example'] }, police: {} } },
  async ({ ann, bob, fire, police, county, advance }) => {
    expect((await county.alert(police, notice('joined', flood, police))).status).toBe(403);
    expect((await ann.alert(fire, notice('joined', flood, fire))).status).toBeGreaterThanOrEqual(400);
    expect((await county.alert(fire, notice('joined', flood, fire))).status).toBe(200);
    const [anns] = await setUp(ann, { group: fire }, bob);
    const report = await county.next('MESSAGE');
    expect([noticeIn(report), report.info('mcptt-request-uri'), ...subject(report)]).toEqual([
      'call',
      flood,
      ann.id,
      fire,
    ]);
    await anns.bye();
    await advance(3000);
    await bob.next('BYE');
    expect(noticeIn(await county.next('MESSAGE'))).toBe('idle');

    const lone = ann.invite({ group: fire });
    (await bob.next('INVITE')).decline();
    await bob.barrier();
    await advance(3000);
    expect((await lone.final()).status).toBe(480);
    for (const kind of ['call', 'idle']) await county.next('MESSAGE', (message) => noticeIn(message) === kind);

    await advance(100_000);
    await ann.alert(fire);
    await bob.next('MESSAGE');
    await county.expectNothing('MESSAGE');
  },
);

scene(
  "a partner's patch that times out ends our merged call, but not a chat, which it takes in again, nor an emergency",
  {
    partner: true,
    users: { ann: {}, bob: {} },
    groups: { fire: { partners: ['county.example'] }, ops: { type: 'chat', partners: ['county.example'] } },
  },
  async ({ ann, bob, fire, ops, county }) => {
    const nextNotice = (kind) => county.next('MESSAGE', (message) => noticeIn(message) === kind);
    const merge = (group) => {
      const headers = { Contact: `${county.contact};isfocus` };
      return county.invite({ type: 'prearranged', headers, ...notice('merge', flood, group) });
    };
    const timeOut = (leg, group) => leg.bye({ info: notice('ended', flood, group).info.replace('"1"', '"inactive"') });
    county.autoAnswer.add('re-INVITE');
    for (const group of [fire, ops]) await county.alert(group, notice('joined', flood, group));
    expect((await merge(fire).final()).status).toBe(404);

    const lone = ann.invite({ group: fire });
    (await bob.next('INVITE')).decline();
    await bob.barrier();
    const upstream = await merge(fire).established();
    await lone.established();
    await timeOut(upstream, fire);
    await lone.next('BYE');
    for (const kind of ['call', 'idle']) await nextNotice(kind);

    for (const script of [
      { group: ops, type: 'chat' },
      { group: fire, emergency: true },
    ]) {
      bob.autoAnswer.add('INVITE');
      const call = await ann.invite(script).established();
      const first = await nextNotice('call');
      await timeOut(await merge(script.group).established(), script.group);
      expect((await nextNotice('call')).part('mcptt-info')).not.toBe(first.part('mcptt-info'));
      await ann.expectNothing('BYE');
      await call.bye();
    }
  },
);

perform();
