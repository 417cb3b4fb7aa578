import { expect } from 'vitest';
import { elementsIn } from '../support/handset/message.ts';
import { perform, scene, setUp, verdictOf, reinvited } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: {} } };
const location = { latitude: 52.5, longitude: 13.4 };
const said = (message) => ['emergency-ind', 'alert-ind', 'imminentperil-ind'].map((name) => message.info(name));

scene(
  'an emergency call affiliates its caller, and tells the members who and where',
  { users: { ann: { groups: [], organisation: 'Station 4' }, bob: {} }, groups: { fire: { minAffiliated: 2 } } },
  async ({ ann, bob, fire, inspect }) => {
    const call = ann.invite({ group: fire, emergency: true, alert: true, location });
    const invite = await bob.next('INVITE');
    expect(said(invite)).toEqual(['true', 'true', undefined]);
    expect([invite.header('Resource-Priority'), invite.info('mc-org')]).toEqual(['mcpttp.15', 'Station 4']);
    expect(elementsIn(invite.part('location'), 'latitude')[0].text).toBe('4893354');
    invite.accept();
    expect(await verdictOf(call)).toBe('200');
    const report = await inspect('group', fire);
    expect(report.affiliated).toContain(ann.id);
    expect(report.emergency).toMatchObject({ priority: 'emergency', user: ann.id });
    expect(report.alerts[0].location.longitude).toBeCloseTo(13.4, 3);
  },
);

scene(
  'an upgrade re-INVITEs the others and pre-empts the talker; a cancellation undoes it',
  three,
  async ({ ann, bob, cat, fire }) => {
    const [call, bobs] = await setUp(ann, { group: fire, implicit: true }, bob);
    (await cat.next('INVITE')).decline();
    await cat.barrier();
    await call.media.next('Granted');
    expect((await bobs.reinvite({ emergency: true, implicit: true })).verdict).toBe('200');
    const upgrade = await reinvited(call);
    expect([
      upgrade.info('emergency-ind'),
      upgrade.info('mcptt-calling-user-id'),
      upgrade.header('Resource-Priority'),
    ]).toEqual(['true', bob.id, 'mcpttp.15']);
    expect((await cat.next('MESSAGE')).info('emergency-ind')).toBe('true');
    expect((await call.media.next('Revoke')).values.cause).toBe(4);
    call.media.release();
    await bobs.media.next('Granted');

    const refused = await call.reinvite({ emergency: false });
    expect([refused.verdict, refused.info('emergency-ind')]).toEqual([
      '403 the user may not cancel this emergency',
      'true',
    ]);
    expect((await bobs.reinvite({ emergency: false })).verdict).toBe('200');
    const cancellation = await reinvited(call);
    expect([cancellation.info('emergency-ind'), cancellation.header('Resource-Priority')]).toEqual([
      'false',
      'mcpttp.0',
    ]);
    expect((await cat.next('MESSAGE')).info('emergency-ind')).toBe('false');
  },
);

scene('a second user in emergency is announced by MESSAGE', three, async ({ ann, bob, cat, fire }) => {
  const [, bobs] = await setUp(ann, { group: fire, emergency: true }, bob, cat);
  await bobs.reinvite({ emergency: true });
  expect((await cat.next('MESSAGE')).info('mcptt-calling-user-id')).toBe(bob.id);
  await cat.expectNothing('INVITE');
});

scene(
  'an emergency outlives its call until somebody with the right cancels it',
  { users: { ann: {}, bob: {}, chief: { allow: ['cancel-any-emergency'], groups: [] } }, groups: { fire: {} } },
  async ({ ann, bob, chief, fire, inspect }) => {
    const [call, leg] = await setUp(ann, { group: fire, emergency: true }, bob);
    await call.bye();
    await leg.next('BYE');
    const next = bob.invite({ group: fire });
    const invite = await ann.next('INVITE');
    expect(invite.info('emergency-ind')).toBe('true');
    invite.decline();
    await next.final();

    const cancel = { info: { 'alert-ind': undefined, 'emergency-ind': false } };
    expect((await bob.alert(fire, cancel)).verdict).toBe('403 the user may not cancel this emergency');
    expect((await chief.alert(fire, cancel)).verdict).toBe('200');
    expect((await ann.next('MESSAGE')).info('emergency-ind')).toBe('false');
    expect((await inspect('group', fire)).emergency).toBeUndefined();
  },
);

scene(
  'TNG2 ends the emergency and not the call, and TNG3 then starts afresh',
  { users: ['ann', 'bob'], groups: { fire: { maxDuration: '8s' } }, config: { calls: { emergencyTimeLimit: '10s' } } },
  async ({ ann, bob, fire, advance, inspect }) => {
    const legs = await setUp(ann, { group: fire, emergency: true, alert: true }, bob);
    await advance(9900);
    await bob.expectNothing();
    await advance(100);
    for (const leg of legs) expect((await reinvited(leg)).info('emergency-ind')).toBe('false');
    expect((await inspect('group', fire)).alerts).toHaveLength(1);
    await advance(7900);
    await bob.expectNothing('BYE');
    await advance(100);
    await legs[1].next('BYE');
  },
);

scene(
  'an emergency caller gets into a full call, in place of the member who matters least',
  {
    users: ['ann', 'bob', 'cat', 'dan'],
    groups: {
      fire: {
        maxParticipants: 3,
        members: ['ann', { id: 'bob', priority: 30 }, { id: 'cat', priority: 20 }, { id: 'dan', priority: 10 }],
      },
    },
  },
  async ({ ann, bob, cat, dan, fire }) => {
    const [, bobs, cats] = await setUp(ann, { group: fire }, bob, cat);
    const call = await dan.invite({ group: fire, emergency: true, implicit: true }).established();
    await cats.next('BYE');
    await reinvited(bobs);
    await call.media.next('Granted');
  },
);

for (const type of ['prearranged', 'chat']) {
  scene(
    `a ${type} group refuses what it does not allow with warnings 129 to 132`,
    {
      users: { ann: {}, bob: {}, barred: { deny: ['emergency-call', 'imminent-peril-call'], groups: [] } },
      groups: {
        alerts: { type, deny: ['emergency-call'] },
        neither: { type, deny: ['emergency-call', 'emergency-alert', 'imminent-peril-call'] },
        calls: { type, deny: ['emergency-alert'] },
      },
    },
    async ({ ann, bob, barred, alerts, neither, calls }) => {
      await bob.affiliate(alerts, calls);
      const text = 'group not authorised for emergency group call';
      const noEmergency = ['false', 'false', undefined];
      const noPeril = ['403 an imminent peril call is not allowed', [undefined, undefined, 'false']];
      const invalid = ['403 150 invalid combinations of data received in MIME body', [undefined, undefined, undefined]];
      const unfounded = '403 Resource-Priority claims an emergency or imminent peril that is not indicated';
      for (const [caller, script, verdict, indications] of [
        [
          ann,
          { group: alerts, emergency: true, alert: true },
          `403 129 ${text}, authorised for emergency alert`,
          noEmergency,
        ],
        [
          ann,
          { group: neither, emergency: true, alert: true },
          `403 130 ${text}, not authorised for emergency alert`,
          noEmergency,
        ],
        [ann, { group: alerts, emergency: true }, `403 131 ${text}`, noEmergency],
        [barred, { group: calls, emergency: true }, '403 the user may not make this emergency call', noEmergency],
        [ann, { group: neither, imminentPeril: true }, ...noPeril],
        [barred, { group: calls, imminentPeril: true }, ...noPeril],
        [ann, { group: calls, emergency: true, imminentPeril: true }, ...invalid],
        [ann, { group: calls, alert: true }, ...invalid],
        [ann, { group: calls, headers: { 'Resource-Priority': 'mcpttp.15' } }, unfounded, invalid[1]],
      ]) {
        const response = await caller.invite({ type, ...script }).final();
        expect([response.verdict, said(response)]).toEqual([verdict, indications]);
      }
      expect((await bob.next('MESSAGE')).info('alert-ind')).toBe('true');

      bob.autoAnswer.add('INVITE');
      const call = ann.invite({ type, group: calls, emergency: true, alert: true, ack: false });
      expect((await call.final()).warnings).toEqual([
        '149 SIP INFO request pending',
        '132 emergency group call authorised, emergency alert not authorised',
      ]);
      call.ack();
      const info = await call.next('INFO');
      expect(said(info)).toEqual(['true', 'false', undefined]);
      expect([info.header('Info-Package'), info.header('Content-Disposition')]).toEqual([
        'g.3gpp.mcptt-info',
        'Info-Package',
      ]);
    },
  );
}

scene(
  'the INFO waits for the ACK',
  { users: { ann: { deny: ['emergency-alert'] }, bob: {} }, timed: true },
  async ({ ann, bob }) => {
    const call = ann.invite({ callee: bob.id, emergency: true, alert: true, ack: false });
    await bob.answer();
    expect(await verdictOf(call)).toBe('200 149 SIP INFO request pending');
    await ann.expectNothing('INFO');
    call.ack();
    expect(said(await call.next('INFO'))).toEqual(['true', 'false', undefined]);
  },
);

scene(
  'a missing Resource-Priority is corrected by UPDATE, also for a client without PRACK',
  three,
  async ({ ann, bob, fire }) => {
    const call = ann.invite({ group: fire, emergency: true, headers: { 'Resource-Priority': null } });
    expect((await call.provisional(183)).header('Require')).toBeUndefined();
    await bob.answer();
    expect((await call.next('UPDATE')).header('Resource-Priority')).toBe('mcpttp.15');
  },
);

scene('imminent peril can be cancelled, and gives way to an emergency', three, async ({ ann, bob, cat, fire }) => {
  const [call, bobs, cats] = await setUp(ann, { group: fire, imminentPeril: true }, bob, cat);
  const [invite] = bob.requests.all;
  expect([invite.info('imminentperil-ind'), invite.header('Resource-Priority')]).toEqual(['true', 'mcpttp.10']);
  const refused = await bobs.reinvite({ imminentPeril: false });
  expect([refused.status, refused.info('imminentperil-ind')]).toEqual([403, 'true']);
  await call.reinvite({ imminentPeril: false });
  for (const leg of [bobs, cats]) expect((await reinvited(leg)).info('imminentperil-ind')).toBe('false');
  await call.reinvite({ imminentPeril: true });
  for (const leg of [bobs, cats]) await reinvited(leg);

  await bobs.reinvite({ emergency: true });
  for (const leg of [call, cats]) expect((await reinvited(leg)).info('emergency-ind')).toBe('true');
  expect((await cats.reinvite({ imminentPeril: true })).verdict).toBe('200 149 SIP INFO request pending');
  expect(said(await cats.next('INFO'))).toEqual(['true', undefined, 'false']);
});

scene(
  'an alert reaches the members with its location, earns a receipt, and can be cancelled',
  { users: { ann: { groups: [] }, bob: {}, chief: { allow: ['cancel-any-emergency'] } }, groups: { fire: {} } },
  async ({ ann, bob, chief, fire, inspect }) => {
    expect((await ann.alert(fire, { location })).verdict).toBe('200');
    const alert = await bob.next('MESSAGE');
    const elements = ['alert-ind', 'mcptt-request-uri', 'mcptt-calling-user-id', 'mcptt-calling-group-id'];
    expect(elements.map((name) => alert.info(name))).toEqual(['true', bob.id, ann.id, fire]);
    expect(alert.part('location')).toBeDefined();
    expect((await ann.next('MESSAGE')).info('alert-ind-rcvd')).toBe('true');
    expect((await inspect('user', ann.id)).clients[0].affiliations).toEqual([{ group: fire, status: 'affiliated' }]);

    const cancel = { info: { 'alert-ind': false, 'originated-by': ann.id } };
    const refused = await bob.alert(fire, cancel);
    expect([refused.verdict, refused.info('alert-ind')]).toEqual(['403 the user may not cancel this alert', 'true']);
    expect((await chief.alert(fire, cancel)).verdict).toBe('200');
    const ended = await ann.next('MESSAGE');
    expect([ended.info('alert-ind'), ended.info('originated-by')]).toEqual(['false', ann.id]);
    expect((await inspect('group', fire)).alerts).toEqual([]);
  },
);

scene(
  'an alert from a non-member, or without the right, is refused',
  {
    users: { ann: {}, barred: { deny: ['emergency-alert'] }, stranger: {} },
    groups: { fire: { members: ['ann', 'barred'] } },
  },
  async ({ ann, barred, stranger, fire, inspect }) => {
    for (const [sender, verdict] of [
      [stranger, '403 116 user is not part of the MCPTT group'],
      [barred, '403 an emergency alert is not allowed'],
    ]) {
      const response = await sender.alert(fire);
      expect([response.verdict, response.info('alert-ind')]).toEqual([verdict, 'false']);
    }
    expect((await ann.alert(fire, { info: false })).verdict).toBe(
      '403 no procedure of this system takes such a MESSAGE',
    );
    await ann.expectNothing();
    expect((await inspect('group', fire)).affiliated).not.toContain(stranger.id);
  },
);

scene(
  'a private call is an emergency from its start or by upgrade, and its raiser cancels that',
  { users: { ann: {}, bob: {}, barred: { deny: ['emergency-private-call'] } } },
  async ({ ann, bob, barred }) => {
    expect(await verdictOf(barred.invite({ callee: bob.id, emergency: true }))).toBe(
      '403 the user may not make this emergency call',
    );
    const [call, leg] = await setUp(ann, { callee: bob.id, emergency: true, implicit: true }, bob);
    const [invite] = bob.requests.all;
    expect([invite.info('emergency-ind'), invite.header('Resource-Priority')]).toEqual(['true', 'mcpttp.15']);
    expect((await leg.reinvite({ emergency: false })).status).toBe(403);
    expect((await call.reinvite({ emergency: false })).status).toBe(200);
    expect((await reinvited(leg)).info('emergency-ind')).toBe('false');

    await leg.reinvite({ emergency: true, implicit: true });
    expect((await reinvited(call)).info('emergency-ind')).toBe('true');
    await call.media.next('Revoke');
  },
);

perform();
