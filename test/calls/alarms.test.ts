import { expect } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import { elementsIn } from '../support/handset/message.ts';
import { eventually } from '../support/platform.ts';
import { alarmOf, alarmWhere, edit, handleAlarm } from './operator.ts';
import { perform, reinvited, scene, setUp, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: {} } };
const timed = true;
const [north, south] = [60, 40].map((latitude) => ({ latitude, longitude: 10 }));
const latitudeOf = ({ location }) => Math.round(location.latitude);
const latitudeIn = (message) => Math.round((elementsIn(message.part('location'), 'latitude')[0].text * 90) / 2 ** 23);
const named = (message) => message.info('mcptt-calling-user-id');
const cancelAlert = { info: { 'alert-ind': false } };

scene(
  'two people in one group have an alarm each, and one cancels only their own',
  three,
  async ({ ann, bob, cat, fire, platform, inspect }) => {
    const [anns, bobs, cats] = await setUp(ann, { group: fire, emergency: true, location: north }, bob, cat);
    await bobs.reinvite({ emergency: true, location: south });
    expect(named(await cat.next('MESSAGE'))).toBe(bob.id);
    expect([latitudeOf(await alarmOf(platform, ann)), latitudeOf(await alarmOf(platform, bob))]).toEqual([60, 40]);

    expect((await anns.reinvite({ emergency: false })).verdict).toBe('200 149 SIP INFO request pending');
    expect((await anns.next('INFO')).info('emergency-ind')).toBe('true');
    const remaining = await cat.next('MESSAGE');
    expect([remaining.info('emergency-ind'), named(remaining), latitudeIn(remaining)]).toEqual(['true', bob.id, 40]);
    await cat.expectNothing('INVITE');
    expect((await inspect('group', fire)).emergency.user).toBe(bob.id);
    await alarmWhere(platform, ann, ({ cancelledAt }) => cancelledAt);
    await handleAlarm(platform, ann, 'acknowledge');
    expect(await alarmOf(platform, ann)).toBeUndefined();

    await handleAlarm(platform, bob, 'acknowledge');
    expect(await alarmOf(platform, bob)).toMatchObject({ kind: 'emergency', group: fire, acknowledgedBy: 'Olga' });
    await bobs.reinvite({ emergency: false });
    expect((await reinvited(cats)).info('emergency-ind')).toBe('false');
    const closed = await eventually('the alarm to close', () => alarmOf(platform, bob, 'closed'));
    expect([closed.acknowledgedBy, closed.closedBy]).toEqual(['Olga', undefined]);
  },
);

scene('an emergency with an alert is one alarm, and a repeat without a place keeps the last', three, async (set) => {
  const { ann, bob, cat, fire, platform, inspect } = set;
  const [call] = await setUp(ann, { group: fire, emergency: true, alert: true, location: north }, bob, cat);
  const { id } = await alarmOf(platform, ann);
  await ann.alert(fire, { location: south });
  await handleAlarm(platform, ann, 'acknowledge');
  await ann.alert(fire);
  for (const latitude of [40, 40]) expect(latitudeIn(await bob.next('MESSAGE'))).toBe(latitude);
  const alarm = await alarmOf(platform, ann);
  expect([alarm.id, alarm.kind, latitudeOf(alarm), alarm.acknowledgedBy]).toEqual([id, 'emergency', 40, undefined]);
  const { emergency, alerts } = await inspect('group', fire);
  expect([emergency, ...alerts].map(latitudeOf)).toEqual([40, 40]);

  await call.reinvite({ emergency: false });
  expect((await alarmWhere(platform, ann, ({ kind }) => kind === 'alert')).cancelledAt).toBeUndefined();
  await ann.alert(fire, cancelAlert);
  await alarmWhere(platform, ann, ({ cancelledAt }) => cancelledAt);
});

scene(
  'an attempt opens an alarm whatever becomes of it',
  {
    users: { ann: {}, barred: { deny: ['emergency-call'] }, lost: {}, busy: {}, off: { offline: true }, lone: {} },
    groups: { fire: { members: ['barred'] }, ops: { type: 'chat' }, remote: { members: ['lone'] } },
  },
  async ({ ann, barred, lost, busy, off, lone, fire, ops, remote, platform }) => {
    const location = north;
    expect((await ann.invite({ callee: off, emergency: true, location }).final()).status).toBe(480);
    expect((await barred.invite({ group: fire, emergency: true, location }).final()).status).toBe(403);
    expect((await lost.alert('nowhere', { location })).status).toBe(404);
    expect(await verdictOf(lone.invite({ group: remote, emergency: true, location }))).toBe(
      '480 no member or dispatcher can be reached, and the alarm has been raised',
    );
    const session = await busy.invite().established();
    await session.refer({ group: ops, type: 'chat' });
    expect((await session.refer({ group: fire, imminentPeril: true, inDialog: true, location })).status).toBe(486);

    for (const [user, expected] of [
      [ann, { kind: 'emergency', callee: off }],
      [barred, { kind: 'emergency', group: fire }],
      [lost, { kind: 'alert', group: 'sip:nowhere@example.org' }],
      [lone, { kind: 'emergency', group: remote }],
      [busy, { kind: 'imminent-peril', group: fire }],
    ]) {
      const alarm = await alarmWhere(platform, user);
      expect([alarm, latitudeOf(alarm)]).toMatchObject([expected, 60]);
    }
  },
);

scene(
  "no timer, hang-up, directory change or other person's cancellation closes an alarm",
  {
    users: { ann: {}, bob: {}, cat: {}, chief: { allow: ['cancel-any-emergency'], groups: [] } },
    groups: { fire: {} },
    config: { calls: { emergencyTimeLimit: '10s' } },
  },
  async ({ ann, bob, cat, chief, fire, platform, advance, inspect }) => {
    for (const handset of [ann, bob, cat]) handset.autoAnswer.add('INVITE').add('re-INVITE');
    await ann.invite({ group: fire, emergency: true }).established();
    await bob.alert(fire);
    const call = await cat.invite({ callee: bob.id, emergency: true }).established();
    for (const user of [ann, bob, cat]) await handleAlarm(platform, user, 'acknowledge');
    await advance(10_000);
    expect((await inspect('group', fire)).emergency).toBeUndefined();
    await chief.alert(fire, { info: { 'alert-ind': false, 'originated-by': bob.id } });
    await call.bye();
    await edit(platform, 'group', fire);
    await advance(60_000);
    for (const user of [ann, bob, cat]) expect((await alarmOf(platform, user)).cancelledAt).toBeUndefined();
  },
);

scene('both parties of a private call can be in emergency', three, async ({ ann, bob, platform }) => {
  const [anns, bobs] = await setUp(ann, { callee: bob.id, emergency: true, location: north }, bob);
  await bobs.reinvite({ emergency: true, location: south });
  await reinvited(anns);
  expect(await alarmOf(platform, ann)).toMatchObject({ callee: bob.id, location: { latitude: expect.closeTo(60) } });
  expect(await alarmOf(platform, bob)).toMatchObject({ callee: ann.id, location: { latitude: expect.closeTo(40) } });
  expect((await anns.reinvite({ emergency: false })).verdict).toBe('200 149 SIP INFO request pending');
  await alarmWhere(platform, ann, ({ cancelledAt }) => cancelledAt);
  await bob.expectNothing('INVITE');

  await handleAlarm(platform, bob, 'close');
  for (const leg of [anns, bobs]) expect((await reinvited(leg)).info('emergency-ind')).toBe('false');
  const clearing = await bob.next('MESSAGE');
  expect([clearing.info('alert-ind'), clearing.info('originated-by')]).toEqual(['false', bob.id]);
  await bobs.reinvite({ emergency: true });
  expect((await alarmOf(platform, bob)).raisedAgain).toBe(true);
});

scene("an operator's close reaches a radio that raised its alert under privacy", three, async (set) => {
  const { ann, bob, fire, platform } = set;
  await ann.alert(fire, { headers: { Privacy: 'id' } });
  await handleAlarm(platform, ann, 'close');
  const isCancellation = (message) => message.info('alert-ind') === 'false';
  expect((await ann.next('MESSAGE', isCancellation)).info('originated-by')).toBe(ann.id);
  await bob.next('MESSAGE', isCancellation);
  expect(bob.transcript.join('')).not.toContain(ann.id);
});

scene(
  'an alert that fails is logged and repeated, until a cancellation replaces it',
  { ...three, timed },
  async ({ ann, bob, fire, platform, advance }) => {
    const refuse = async () => {
      const failures = platform.logs.length;
      (await bob.next('MESSAGE')).respond(503);
      return eventually('the log', () =>
        platform.logs.slice(failures).find(({ msg }) => msg.includes('not delivered')),
      );
    };
    bob.autoAnswer.delete('MESSAGE');
    await ann.alert(fire);
    expect(await refuse()).toMatchObject({ user: ann.id, to: bob.id, group: fire, status: 503, retrying: true });
    await advance(2000);
    await refuse();
    await ann.alert(fire, cancelAlert);
    const cancellation = await bob.next('MESSAGE');
    expect(cancellation.info('alert-ind')).toBe('false');
    cancellation.respond(200);
    await bob.barrier();
    await advance(20_000);
    await bob.expectNothing('MESSAGE');
    bob.autoAnswer.add('MESSAGE');
  },
);

scene(
  'whoever comes late is told the present state',
  { users: { ann: {}, bob: {}, cat: { groups: [] }, dan: { groups: [] }, eve: { groups: [] } }, groups: { fire: {} } },
  async ({ ann, bob, cat, dan, eve, fire }) => {
    ann.autoAnswer.add('re-INVITE');
    const [anns, bobs] = await setUp(ann, { group: fire, location: north }, bob);
    await bobs.reinvite({ emergency: true, alert: true, location: south });
    await cat.affiliate(fire);
    const during = await cat.next('INVITE');
    expect([named(during), latitudeIn(during), during.info('alert-ind')]).toEqual([bob.id, 40, 'true']);
    during.decline();
    expect(named(await cat.next('MESSAGE'))).toBe(bob.id);

    await bobs.reinvite({ emergency: false, alert: false });
    await dan.affiliate(fire);
    const after = await dan.next('INVITE');
    expect([named(after), after.info('emergency-ind'), after.part('location')]).toEqual([ann.id, undefined, undefined]);
    after.decline();
    await dan.expectNothing('MESSAGE');

    await bobs.reinvite({ emergency: true, location: south });
    await anns.bye();
    await bobs.bye();
    await eve.affiliate(fire);
    const state = await eve.next('MESSAGE');
    expect([state.info('emergency-ind'), named(state), latitudeIn(state)]).toEqual(['true', bob.id, 40]);
    ann.invite({ group: fire, location: north });
    const next = await eve.next('INVITE');
    expect([named(next), next.info('originated-by'), next.part('location')]).toEqual([ann.id, bob.id, undefined]);
  },
);

scene(
  'a second emergency call on a chat invites the members again',
  { users: { ann: { groups: ['ops'] }, bob: { groups: ['ops'] } }, groups: { ops: { type: 'chat' } } },
  async ({ ann, bob, ops }) => {
    for (const location of [north, south]) {
      const call = await ann.invite({ group: ops, type: 'chat', emergency: true, location }).established();
      const invite = await bob.next('INVITE');
      expect(latitudeIn(invite)).toBe(location.latitude);
      invite.decline();
      await bob.barrier();
      await call.bye();
    }
  },
);

const strict = {
  members: ['ann', 'bob', { id: 'cat', required: true }, { id: 'dan', affiliationRequired: true }],
  acknowledgement: { timeout: '2s', onTimeout: 'abandon' },
  endsWithInitiator: true,
};
const four = { ann: {}, bob: {}, cat: {}, dan: {} };

scene(
  'no rule of the group refuses or ends an emergency call',
  { users: { ...four, dan: { groups: [] } }, groups: { fire: { ...strict, minToStart: 3, minAffiliated: 4 } }, timed },
  async ({ ann, bob, cat, fire, advance }) => {
    expect((await ann.invite({ group: fire }).final()).status).toBe(480);
    const call = ann.invite({ group: fire, emergency: true, implicit: true });
    (await cat.next('INVITE')).decline();
    await cat.barrier();
    const bobs = await bob.answer();
    expect((await call.final()).status).toBe(200);
    await cat.affiliate();
    await advance(3000);
    await call.media.next('Granted');
    const said = call.media.talk();
    expect(await bobs.media.hear()).toEqual(said);
    await bobs.bye();
    await ann.expectNothing('BYE');
  },
);

scene(
  'an emergency that enters a full call answers its caller, and outlasts the initiator',
  { users: four, groups: { fire: { ...strict, maxParticipants: 3 } }, timed },
  async ({ ann, bob, cat, dan, fire, advance }) => {
    const first = ann.invite({ group: fire });
    await cat.next('INVITE');
    const bobs = await bob.answer();
    const dans = await dan.invite({ group: fire, emergency: true }).established();
    await first.established();
    for (const leg of [first, bobs]) await reinvited(leg);
    await first.bye();
    await advance(3000);
    expect((await dans.media.press()).type).toBe('Granted');
    const said = dans.media.talk();
    expect(await bobs.media.hear()).toEqual(said);
  },
);

scene(
  'neither the hang time nor the longest duration ends an emergency call, until it is cancelled or has lasted too long',
  {
    users: four,
    groups: { fire: { members: ['ann', 'bob'] } },
    config: { calls: { hangTime: '2s', maxDuration: '4s', emergencyTimeLimit: '30s' } },
  },
  async ({ ann, bob, cat, dan, fire, advance }) => {
    const [anns, bobs] = await setUp(ann, { group: fire, emergency: true }, bob);
    const [cats, dans] = await setUp(cat, { callee: dan.id, emergency: true }, dan);
    await advance(10_000);
    for (const handset of [ann, bob, cat, dan]) await handset.expectNothing('BYE');
    await anns.reinvite({ emergency: false });
    await reinvited(bobs);
    await advance(5000);
    for (const leg of [anns, bobs]) await leg.next('BYE');
    await cat.expectNothing('BYE');
    await advance(15_000);
    for (const leg of [cats, dans]) await leg.next('BYE');
  },
);

scene(
  'an emergency gets a listener in a group of one, and the floor in a broadcast',
  { users: ['ann', 'bob'], groups: { solo: { maxParticipants: 1 }, fire: {} } },
  async ({ ann, bob, solo, fire }) => {
    const [call] = await setUp(ann, { group: solo, emergency: true }, bob);
    await call.bye();
    const [anns, bobs] = await setUp(ann, { group: fire, broadcast: true }, bob);
    await bobs.reinvite({ emergency: true });
    await reinvited(anns);
    expect((await bobs.media.press()).type).toBe('Granted');
  },
);

scene(
  'a responsible console is invited to emergencies alone, past every limit and without being a member',
  {
    users: { ann: {}, bob: {}, desk: { role: 'dispatcher', responsibleFor: ['fire', 'ops'], maxCalls: 1 } },
    groups: { fire: { members: ['ann', 'bob'], maxParticipants: 2 }, ops: { type: 'chat', members: ['ann'] } },
  },
  async ({ ann, bob, desk, fire, ops, platform }) => {
    const message = { type: 'console-groups', clientId: desk.clientId, groups: [fire, ops] };
    await platform.cluster.tell(addressOf('user', desk.id), message);
    const [anns, bobs] = await setUp(ann, { group: fire }, bob);
    await desk.expectNothing('INVITE');
    await anns.reinvite({ emergency: true, implicit: true });
    await reinvited(bobs);
    const desks = await desk.answer();
    await desks.media.next('Taken');
    const said = anns.media.talk();
    expect(await desks.media.hear()).toEqual(said);

    const chat = await ann.invite({ group: ops, type: 'chat', emergency: true }).established();
    const inChat = await desk.answer();
    desk.autoAnswer.add('re-INVITE');
    await chat.reinvite({ emergency: false });
    await inChat.next('BYE');
  },
);

scene(
  "a private emergency call that its callee does not take goes to a console that is responsible for the caller's group",
  {
    users: { ann: {}, bob: {}, off: { offline: true }, desk: { role: 'dispatcher', responsibleFor: ['fire', 'ops'] } },
    groups: { fire: { members: ['ann'] }, ops: { members: ['ann'] } },
    timed,
  },
  async ({ ann, bob, off, desk, fire, ops, platform, join, advance }) => {
    const desksRadio = await join('desk');
    const message = { type: 'console-groups', clientId: desk.clientId, groups: [fire, ops] };
    await platform.cluster.tell(addressOf('user', desk.id), message);
    expect((await ann.invite({ callee: off }).final()).status).toBe(480);
    expect((await bob.invite({ callee: off, emergency: true }).final()).status).toBe(480);
    await desk.expectNothing('INVITE');

    for (const callee of [off, bob.id]) {
      const call = ann.invite({ callee, emergency: true, implicit: true, answerMode: 'Manual' });
      if (callee === bob.id) {
        (await bob.next('INVITE')).ring();
        await call.provisional(180);
        await advance(platform.config.calls.answerTimeout);
      }
      const invite = await desk.next('INVITE');
      const shown = [named(invite), invite.info('emergency-ind'), invite.header('Priv-Answer-Mode')];
      expect(shown).toEqual([ann.id, 'true', 'Auto']);
      const leg = invite.accept();
      expect((await call.final()).info('mcptt-called-party-id')).toBe(desk.id);
      await call.media.next('Granted');
      await leg.media.next('Taken');
      const said = call.media.talk();
      expect(await leg.media.hear()).toEqual(said);
      await call.bye();
      await leg.next('BYE');
      for (const { media } of [call, leg]) media.sockets.control.drain();
    }

    const call = ann.invite({ callee: off, emergency: true });
    (await desk.next('INVITE')).respond(486);
    expect((await call.final()).status).toBe(480);
    await desksRadio.expectNothing('INVITE');
  },
);

scene(
  'a right that is taken away acts on running calls',
  { users: four, groups: { fire: { members: ['ann', 'bob', 'cat'] }, ops: { type: 'chat' } }, timed },
  async ({ ann, bob, cat, dan, fire, ops, platform }) => {
    const [anns, bobs, cats] = await setUp(ann, { group: fire, emergency: true }, bob, cat);
    await edit(platform, 'user', ann.id, { deny: ['emergency-call'] });
    for (const leg of [anns, bobs, cats]) expect((await reinvited(leg)).info('emergency-ind')).toBe('false');
    expect((await alarmOf(platform, ann)).cancelledAt).toBeUndefined();
    await edit(platform, 'group', fire, { members: [ann.id, bob.id, { id: cat.id, mayJoin: false }] });
    await cats.next('BYE');

    for (const [user, keys] of [
      [cat, { deny: ['private-call'] }],
      [cat, { callees: [ann.id] }],
      [dan, { deny: ['receive-private-call'] }],
      [dan, { callers: [] }],
    ]) {
      const legs = await setUp(cat, { callee: dan.id }, dan);
      await edit(platform, 'user', user.id, keys);
      for (const leg of legs) await leg.next('BYE');
      await edit(platform, 'user', user.id, { deny: undefined, callees: undefined, callers: undefined });
    }
    const kept = [await dan.invite({ group: ops, type: 'chat' }).established(), await dan.invite().established()];
    await edit(platform, 'user', dan.id, { name: 'Dan' });
    await dan.expectNothing('BYE');
    await edit(platform, 'user', dan.id, { deny: ['chat-call', 'pre-established-session'] });
    for (const leg of kept) await leg.next('BYE');
  },
);

scene("the next holder of a removed user's id has no part in that user's alarm", { ...three, timed }, async (set) => {
  const { ann, fire, platform, join, inspect } = set;
  await ann.alert(fire, { location: north });
  await handleAlarm(platform, ann, 'acknowledge');
  const { id } = await alarmOf(platform, ann);
  await edit(platform, 'user', ann.id);
  await edit(platform, 'user', ann.id, { password: 'a-test-password' });
  await eventually('the alert to end', async () => (await inspect('group', fire)).alerts.length === 0);
  await (await join('ann')).alert(fire, cancelAlert);
  expect(await alarmOf(platform, ann)).toMatchObject({ id, ownerRemoved: true });
});

perform();
