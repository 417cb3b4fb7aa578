import { expect } from 'vitest';
import { acceptContact } from '../support/handset/bodies.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: {}, ops: { type: 'chat' } } };
const two = { users: ['ann', 'bob'] };

async function open(handset, script = {}) {
  const session = await handset.invite(script).established();
  await handset.barrier();
  return session;
}

scene('the 200 has the session URI, the service identity and ICE candidates on both ports', two, async ({ ann }) => {
  const ok = await ann.invite({ sdp: { ice: true } }).final();
  expect(ok.contact).toMatch(/^sip:[0-9a-f]{32}@/);
  expect(ok.header('P-Asserted-Identity')).toBe('<sip:mcptt@example.org>');
  expect(ok.header('Supported')).toContain('norefersub');
  expect(ok.header('Session-Expires')).toBe('1800;refresher=uac');
  expect(ok.sdp).toContain('a=ice-lite');
  const ports = [...ok.sdp.matchAll(/^m=\w+ (\d+)/gm)].map(([, port]) => port);
  expect([...ok.sdp.matchAll(/^a=candidate:.* (\d+) typ host/gm)].map(([, port]) => port)).toEqual(ports);
});

scene(
  'each check of the set-up refuses with its own status',
  { users: { ann: {}, barred: { deny: ['pre-established-session'] } } },
  async ({ ann, barred }) => {
    expect(await verdictOf(ann.invite({ uri: 'sip:unallocated@example.org' }))).toBe(
      '404 the Request-URI is no service, group or session of this system',
    );
    expect(await verdictOf(barred.invite())).toBe(
      '403 100 function not allowed due to pre-established sessions being barred for this user',
    );
    expect(await verdictOf(ann.invite({ sdp: { codec: 'PCMU/8000' } }))).toBe(
      '488 the SDP offer has no usable AMR-WB speech stream',
    );
  },
);

for (const form of ['published', 'draft']) {
  for (const inDialog of [false, true]) {
    scene(
      `a ${form} REFER ${inDialog ? 'inside' : 'outside'} the dialog starts each type of call, and the session stays`,
      three,
      async ({ ann, bob, fire, ops }) => {
        const session = await open(ann, { implicit: true });
        for (const [script, sessionType] of [
          [{ group: fire }, 3],
          [{ group: ops, type: 'chat' }, 4],
          [{ callee: bob.id, answerMode: 'Auto' }, 1],
        ]) {
          const accepted = await session.refer({ ...script, form, inDialog });
          expect([accepted.verdict, accepted.header('Refer-Sub')]).toEqual(['200', 'false']);
          const answered = script.type ? undefined : await bob.answer();
          const { values } = await session.media.next('Connect');
          expect([values.sessionType, values.group]).toEqual([sessionType, script.group]);
          const leg = answered ?? (await bob.invite(script).established());
          await Promise.all([session.media.next('Granted'), leg.media.next('Taken')]);
          const said = session.media.talk();
          expect(await leg.media.hear()).toEqual(said);
          expect((await session.refer({ leave: values.session, inDialog })).status).toBe(200);
          await leg.bye();
        }
        await ann.expectNothing();
      },
    );
  }
}

scene('a delayed REFER to leave does not end a return to the same call', three, async ({ ann, bob, ops }) => {
  await bob.invite({ group: ops, type: 'chat' }).established();
  const session = await open(ann);
  async function join() {
    await session.refer({ group: ops, type: 'chat' });
    return (await session.media.next('Connect')).values.session;
  }
  const leave = { leave: await join(), headers: { 'Call-ID': 'leaving@handset.invalid' } };
  expect((await session.refer(leave)).status).toBe(200);
  expect(await join()).toBe(leave.leave);
  expect((await session.refer(leave)).status).toBe(404);
  expect((await session.media.press()).type).toBe('Granted');
});

scene("the drafts' REFER to a chat group needs no body", three, async ({ ann, ops }) => {
  const session = await open(ann);
  await session.refer({ group: ops, form: 'draft', info: false });
  expect((await session.media.next('Connect')).values).toMatchObject({ sessionType: 4, group: ops });
});

scene('a REFER asks for the floor in the three cases of 6.4, and in no other', two, async ({ ann, bob }) => {
  for (const [inSession, inRefer, floor] of [
    [true, undefined, 'Taken'],
    [true, true, 'Taken'],
    [false, true, 'Taken'],
    [true, false, 'Idle'],
    [false, undefined, 'Idle'],
  ]) {
    const session = await open(ann, { implicit: inSession });
    await session.refer({ callee: bob.id, implicit: inRefer });
    const leg = await bob.answer();
    await session.media.next('Connect');
    expect((await session.media.next(['Granted', 'Idle'])).type).toBe(floor === 'Taken' ? 'Granted' : 'Idle');
    await session.bye();
    await leg.next('BYE');
  }
});

scene('allow-listed URI headers reach the callee, and no others', two, async ({ ann, bob }) => {
  const session = await open(ann);
  const uriHeaders = {
    'P-Asserted-Identity': '<sip:chief@example.org>',
    Route: '<sip:elsewhere.invalid;lr>',
    'Answer-Mode': 'Automatic;require',
    'Accept-Contact': null,
  };
  await session.refer({ callee: bob.id, form: 'draft', uriHeaders });
  const invite = await bob.next('INVITE');
  expect([invite.header('P-Asserted-Identity'), invite.header('Answer-Mode')]).toEqual([`<${ann.id}>`, 'Auto;require']);
  expect(invite.headers('Accept-Contact')).toEqual(acceptContact);
  expect(invite.header('Supported')).toContain('tdialog');
  expect(invite.text).not.toMatch(/chief|elsewhere/);
  invite.ring();
  await ann.expectNothing();
});

scene(
  "the participating function's refusals answer the REFER, and later ones come by Disconnect",
  { users: { ann: { maxCalls: 1, groups: [] }, bob: {}, barred: { deny: ['private-call'] } }, groups: { fire: {} } },
  async ({ ann, bob, barred, fire }) => {
    expect((await (await open(barred)).refer({ callee: bob.id })).verdict).toBe(
      '403 107 user not authorised to make private calls',
    );
    const session = await open(ann);
    expect((await session.refer({ group: fire })).status).toBe(200);
    expect((await session.media.next('Disconnect')).values.warning).toBe('120 user is not affiliated to this group');
    await session.refer({ callee: bob.id });
    expect((await session.refer({ callee: bob.id })).verdict).toBe('486 the pre-established session is in a call');
    (await bob.next('INVITE')).respond(486);
    expect((await session.media.next('Disconnect')).values.cause).toBe(0);
    expect((await session.refer({ leave: session.target })).status).toBe(404);
    expect((await session.refer({ callee: bob.id, headers: { 'Refer-To': null } })).status).toBe(400);

    await setUp(ann, { callee: bob.id, sockets: await ann.openSockets() }, bob);
    expect((await session.refer({ callee: bob.id })).verdict).toBe('486 124 maximum number of private calls reached');
  },
);

scene('only its owner may use a session, which Target-Dialog alone can name', three, async ({ ann, bob, cat }) => {
  const [session, own] = [await open(ann), await open(cat)];
  const stolen = await own.refer({ callee: bob.id, uri: session.target, headers: { 'Target-Dialog': null } });
  expect(stolen.verdict).toBe('404 the pre-established session does not exist');
  expect((await session.refer({ callee: bob.id, headers: { 'Target-Dialog': 'another-call' } })).status).toBe(481);
  await bob.expectNothing();
  expect((await session.refer({ callee: bob.id, uri: ann.service })).status).toBe(200);
});

scene('a REFER without Refer-Sub gets one NOTIFY that ends its subscription', two, async ({ ann, bob }) => {
  const session = await open(ann);
  expect((await session.refer({ callee: bob.id, headers: { 'Refer-Sub': null } })).header('Refer-Sub')).toBeUndefined();
  const notify = await ann.next('NOTIFY');
  expect([notify.header('Event'), notify.header('Subscription-State')]).toEqual([
    'refer',
    'terminated;reason=noresource',
  ]);
});

scene(
  'an automatic call comes by Connect alone, beside members on demand, and ends by Disconnect',
  three,
  async ({ ann, bob, cat, fire }) => {
    const session = await open(bob, { sdp: { payloadType: 101, octetAlign: false } });
    for (let round = 0; round < 3; round++) {
      const [call, cats] = await setUp(ann, { group: fire, implicit: true }, cat);
      const { values } = await session.media.next('Connect');
      expect(values).toMatchObject({ sessionType: 3, group: fire, inviter: ann.id });
      await Promise.all([session.media.next('Taken'), call.media.next('Granted')]);
      const said = call.media.talk();
      expect([await session.media.hear(), await cats.media.hear()]).toEqual([said, said]);
      await call.bye();
      await cats.bye();
      expect((await session.media.next('Disconnect')).values).toMatchObject({ session: values.session, cause: 5 });
    }
    await bob.expectNothing();
  },
);

scene(
  'Privacy id in the session hides who answers by Connect, and the caller can hide too',
  two,
  async ({ ann, bob }) => {
    const session = await open(bob, { privacy: true });
    const call = await ann.invite({ callee: bob.id, privacy: true }).established();
    expect((await session.media.next('Connect')).values.inviter).toBe('sip:anonymous@anonymous.invalid');
    await session.media.next('Idle');
    await session.media.press();
    expect((await call.media.next('Taken')).values.talker).not.toBe(bob.id);
  },
);

scene(
  'a manual call comes by re-INVITE, which the user accepts or declines, or the caller cancels',
  two,
  async ({ ann, bob }) => {
    const session = await open(bob);
    const ringing = async () => {
      const call = ann.invite({ callee: bob.id, answerMode: 'Manual', implicit: true });
      const invite = await session.next('re-INVITE');
      expect([invite.info('session-type'), invite.info('mcptt-calling-user-id')]).toEqual(['private', ann.id]);
      invite.ring();
      await call.provisional(180);
      return [call, invite];
    };
    const [declined, first] = await ringing();
    first.decline();
    expect(await verdictOf(declined)).toBe('480 110 user declined the call invitation');
    const [cancelled] = await ringing();
    await cancelled.cancel();
    await bob.next('CANCEL');

    const [call, invite] = await ringing();
    invite.accept();
    await call.established();
    await Promise.all([call.media.next('Granted'), session.media.next('Taken')]);
    const said = call.media.talk();
    expect(await session.media.hear()).toEqual(said);
    await call.bye();
    await session.media.next('Disconnect');
    await bob.expectNothing('BYE');
  },
);

scene('a 200 to a re-INVITE whose call was cancelled meanwhile gets a Disconnect', two, async ({ ann, bob }) => {
  const session = await open(bob);
  bob.autoAnswer.delete('CANCEL');
  const call = ann.invite({ callee: bob.id, answerMode: 'Manual' });
  const invite = await session.next('re-INVITE');
  invite.ring();
  await call.cancel();
  await bob.next('CANCEL');
  invite.accept();
  expect((await session.media.next('Disconnect')).values.session.split('@')[0]).toBe(invite.contact.split('@')[0]);
});

scene(
  'an emergency starts by REFER, arrives by re-INVITE, and is cancelled in the dialog',
  three,
  async ({ ann, bob, fire }) => {
    const [anns, bobs] = [await open(ann, { implicit: true }), await open(bob)];
    await anns.refer({ group: fire, emergency: true });
    const invite = await bobs.next('re-INVITE');
    expect([invite.info('emergency-ind'), invite.header('Resource-Priority')]).toEqual(['true', 'mcpttp.15']);
    invite.accept();
    await Promise.all([anns.media.next('Connect'), anns.media.next('Granted')]);
    expect((await bobs.reinvite({ emergency: false })).status).toBe(403);
    expect((await anns.reinvite({ emergency: false })).status).toBe(200);
    const cancellation = await bobs.next('re-INVITE');
    expect([cancellation.info('emergency-ind'), cancellation.info('session-type')]).toEqual(['false', undefined]);
    cancellation.accept();
    await bobs.next('ACK', (ack) => ack.cseq === cancellation.cseq);
    ann.autoAnswer.add('re-INVITE');
    expect((await bobs.reinvite({ emergency: true, implicit: true })).status).toBe(200);
    await anns.media.next('Revoke');
  },
);

scene('a private call by REFER can do without floor control', two, async ({ ann, bob }) => {
  const [anns, bobs] = [await open(ann), await open(bob)];
  await anns.refer({ callee: bob.id, sdp: { floor: 'mc_no_floor_ctrl' } });
  await Promise.all([anns.media.next('Connect'), bobs.media.next('Connect')]);
  const said = [anns.media.talk(), bobs.media.talk()];
  expect([await bobs.media.hear(), await anns.media.hear()]).toEqual(said);
});

scene(
  'a lost Connect or Acknowledge is made good under T55',
  { ...two, timed: true },
  async ({ ann, bob, advance }) => {
    const session = await open(bob);
    bob.sockets.autoAcknowledge = false;
    const call = ann.invite({ callee: bob.id });
    const first = await session.media.next('Connect');
    bob.sockets.autoAcknowledge = true;
    await advance(2000);
    expect((await session.media.next('Connect')).values).toEqual(first.values);
    await call.established();

    bob.sockets.autoAcknowledge = false;
    await call.bye();
    await session.media.next('Disconnect');
    bob.sockets.autoAcknowledge = true;
    await advance(2000);
    await session.media.next('Disconnect');
  },
);

scene(
  'a client that acknowledges no Connect is invited on demand',
  { ...two, timed: true },
  async ({ ann, bob, advance }) => {
    const session = await open(bob);
    bob.sockets.autoAcknowledge = false;
    const call = ann.invite({ callee: bob.id });
    await session.media.next('Connect');
    await advance(10_000);
    await bob.answer({ sockets: await bob.openSockets() });
    await call.established();
    bob.sockets.autoAcknowledge = true;
  },
);

scene('an Acknowledge that says busy refuses the call', two, async ({ ann, bob }) => {
  const session = await open(bob);
  bob.sockets.autoAcknowledge = false;
  const call = ann.invite({ callee: bob.id });
  await session.media.next('Connect');
  bob.sockets.autoAcknowledge = true;
  session.media.send('Acknowledge', { reason: 1 });
  expect(await verdictOf(call)).toBe('486');
  await session.media.next('Disconnect');
});

scene(
  'when a REFER crosses an incoming call, the first has the session and neither call is lost',
  { users: ['ann', 'bob', 'cat'], timed: true },
  async ({ ann, bob, cat }) => {
    const session = await open(bob);
    bob.sockets.autoAcknowledge = false;
    const incoming = ann.invite({ callee: bob.id });
    await session.media.next('Connect');
    expect((await session.refer({ callee: cat.id })).status).toBe(486);
    bob.sockets.autoAcknowledge = true;
    session.media.send('Acknowledge', { reason: 0 });
    await (await incoming.established()).bye();
    await session.media.next('Disconnect');

    const referred = session.refer({ callee: cat.id });
    const crossing = ann.invite({ callee: bob.id });
    expect((await referred).status).toBe(200);
    await Promise.all([cat.answer(), bob.answer({ sockets: await bob.openSockets() })]);
    await Promise.all([crossing.established(), session.media.next('Connect')]);
  },
);

scene(
  'a session is modified by re-INVITE or UPDATE, and its next call uses the new media',
  two,
  async ({ ann, bob }) => {
    const session = await open(bob);
    expect((await session.reinvite({ sdp: { codec: 'PCMU/8000' } })).status).toBe(488);
    expect((await session.reinvite({ emergency: true, sdp: { codec: 'AMR-WB/16000' } })).status).toBe(403);
    expect((await session.reinvite({ sdp: { payloadType: 99 } })).status).toBe(200);
    expect((await session.update({ sdp: { payloadType: 111, octetAlign: false } })).status).toBe(200);
    const call = await ann.invite({ callee: bob.id, implicit: true }).established();
    await Promise.all([call.media.next('Granted'), session.media.next('Taken')]);
    const said = call.media.talk();
    expect([session.media.remote.payloadType, await session.media.hear()]).toEqual([111, said]);
  },
);

scene(
  'a session lives while it is refreshed, and is cleaned up when its client vanishes',
  { ...two, config: { calls: { sessionExpires: '120s' } } },
  async ({ ann, advance, platform, inspect }) => {
    const session = await open(ann);
    await advance(80_000);
    await session.update();
    await advance(80_000);
    expect((await inspect('user', ann.id)).preEstablishedSessions).toBe(1);
    ann.close();
    await advance(10_000);
    await platform.expectNoCalls();
    expect((await inspect('user', ann.id)).preEstablishedSessions).toBe(0);
  },
);

scene('a fifth session of one client replaces its first', { users: ['ann'], timed: true }, async ({ ann, advance }) => {
  const sessions = [];
  for (let index = 0; index < 5; index++) {
    sessions.push(await open(ann));
    await advance(1);
  }
  await sessions[0].next('BYE');
  await ann.expectNothing('BYE');
});

perform();
