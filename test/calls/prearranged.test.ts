import { expect } from 'vitest';
import { acceptContact, icsi } from '../support/handset/bodies.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: {} } };

scene(
  'members hear the frames that the caller sent, each in its own format',
  three,
  async ({ ann, bob, cat, fire }) => {
    const call = ann.invite({ group: fire, implicit: true });
    const format = { payloadType: 104, octetAlign: false };
    const bobs = await bob.answer({ sdp: format });
    Object.assign(bobs.media.remote, format);
    const cats = await cat.answer();
    await call.established();
    await call.media.next('Granted');
    for (const leg of [bobs, cats]) expect((await leg.media.next('Taken')).values.talker).toBe(ann.id);
    const said = call.media.talk(10);
    expect(await bobs.media.hear(10)).toEqual(said);
    expect(await cats.media.hear(10)).toEqual(said);

    await call.media.releaseToIdle();
    await bobs.media.next('Idle');
    expect((await bobs.media.press()).type).toBe('Granted');
    const reply = bobs.media.talk(3);
    expect(await call.media.hear(3)).toEqual(reply);
  },
);

scene('an invitation has every header of the controlling function', three, async ({ ann, bob, fire }) => {
  const claimed = { 'mcptt-calling-user-id': bob.id, 'mcptt-calling-group-id': 'sip:other@example.org' };
  ann.invite({ group: fire, answerMode: 'Manual', privAnswerMode: 'Auto', info: claimed });
  const invite = await bob.next('INVITE');
  expect(invite.header('Contact')).toMatch(/^<sip:[0-9a-f]{32}@[^>]+>.*\+g\.3gpp\.mcptt.*icsi-ref=.*isfocus/);
  expect(invite.headers('Accept-Contact')).toEqual(acceptContact);
  expect(invite.header('P-Asserted-Service')).toBe(icsi);
  expect(invite.header('P-Asserted-Service-Id')).toBeUndefined();
  expect(invite.header('P-Asserted-Identity')).toBe('<sip:mcptt@example.org>');
  expect(invite.header('Referred-By')).toBe(`<${ann.id}>`);
  expect(invite.header('Session-Expires')).toBe('1800');
  expect(invite.header('Supported')).toContain('timer');
  expect(invite.header('Answer-Mode')).toBe('Manual');
  expect(invite.header('Priv-Answer-Mode')).toBeUndefined();
  expect(invite.header('Privacy')).toBeUndefined();
  expect(invite.parts.map(({ type }) => type)).toEqual(['application/sdp', 'application/vnd.3gpp.mcptt-info+xml']);
  const elements = ['session-type', 'mcptt-request-uri', 'mcptt-calling-user-id', 'mcptt-calling-group-id'];
  expect(elements.map((name) => invite.info(name))).toEqual(['prearranged', bob.id, ann.id, fire]);
});

scene('the 200 has the session identity, the session timer and the grant', three, async ({ ann, bob, fire }) => {
  const call = ann.invite({ group: fire, implicit: true, sdp: { granted: true } });
  await bob.answer();
  const ok = await call.final();
  expect(ok.verdict).toBe('200');
  expect(ok.header('Contact')).toMatch(/^<sip:[0-9a-f]{32}@.*isfocus/);
  expect(ok.header('Require')).toBe('timer');
  expect(ok.header('Session-Expires')).toBe('1800;refresher=uac');
  expect(call.media.remote.floorParameters).toEqual(expect.arrayContaining(['mc_granted', 'mc_implicit_request']));
});

scene('an INVITE without mc_implicit_request leaves the floor idle', three, async ({ ann, bob, fire }) => {
  const [call] = await setUp(ann, { group: fire, sdp: { granted: true } }, bob);
  expect(call.media.remote.floorParameters).toEqual(['mc_queueing']);
  expect((await call.media.next()).type).toBe('Idle');
});

scene('the group may be the Request-URI, with no mcptt-info', three, async ({ ann, bob, fire }) => {
  ann.invite({ uri: fire });
  expect((await bob.next('INVITE')).info('mcptt-calling-group-id')).toBe(fire);
});

scene(
  'each check of a new call refuses with its own warning',
  {
    users: { ann: {}, bob: {}, barred: { deny: ['prearranged-call'] }, away: { groups: [] }, mute: {}, stranger: {} },
    groups: {
      fire: { members: ['ann', 'bob', 'barred', 'away', { id: 'mute', mayInitiate: false }] },
      talk: { type: 'chat' },
      closed: { disabled: true, members: [] },
      quorum: { members: ['ann', 'bob'], minAffiliated: 3 },
      chief: { members: ['ann', 'bob', { id: 'away', affiliationRequired: true }] },
      lonely: { members: ['ann'] },
    },
  },
  async ({ ann, bob, barred, away, mute, stranger, fire, talk, closed, quorum, chief, lonely }) => {
    const noTags = '403 Accept-Contact lacks the g.3gpp.mcptt or the MCPTT g.3gpp.icsi-ref feature tag';
    const abandoned = '480 112 group call abandoned due to required group members not part of the group session';
    for (const [caller, script, verdict] of [
      [ann, { sdp: { codec: 'PCMU/8000' } }, '488 the SDP offer has no usable AMR-WB speech stream'],
      [ann, { sdp: false }, '488 the SDP offer has no usable AMR-WB speech stream'],
      [ann, { headers: { 'Accept-Contact': acceptContact[0] } }, noTags],
      [ann, { headers: { 'Accept-Contact': acceptContact[1] } }, noTags],
      [ann, { headers: { Contact: `${ann.contact};isfocus` } }, '403 128 isfocus already assigned'],
      [barred, {}, '403 109 user not authorised to make prearranged group calls'],
      [ann, { group: 'nowhere' }, '404 113 group document does not exist'],
      [ann, { group: closed }, '403 115 group is disabled'],
      [stranger, {}, '403 116 user is not part of the MCPTT group'],
      [ann, { group: talk }, '404 118 the group identity indicated in the request is a chat group'],
      [away, {}, '403 120 user is not affiliated to this group'],
      [mute, {}, '403 119 user is not authorised to initiate the group call'],
      [ann, { group: quorum }, abandoned],
      [ann, { group: chief }, abandoned],
      [ann, { group: lonely }, abandoned],
      [ann, { uri: 'sip:nobody@example.org' }, '404 the Request-URI is no service, group or session of this system'],
      [ann, { info: { 'mcptt-request-uri': undefined } }, '404 142 unable to determine the controlling function'],
      [ann, { info: { 'session-type': 'adhoc' } }, '403 the session type is not served'],
      [ann, { headers: { 'Session-Expires': 30 } }, '422'],
    ])
      expect(await verdictOf(caller.invite({ group: fire, ...script }))).toBe(verdict);
    await bob.expectNothing();
  },
);

scene(
  'a member joins the running call with warning 123, unless a check refuses it',
  {
    users: { ann: {}, bob: {}, cat: {}, dan: {}, guest: {}, away: { groups: [] } },
    groups: { fire: { members: ['ann', 'bob', 'cat', 'dan', 'away', { id: 'guest', mayJoin: false }] } },
  },
  async ({ ann, bob, cat, guest, away, fire }) => {
    const [call] = await setUp(ann, { group: fire, implicit: true }, bob);
    for (const member of [cat, guest]) (await member.next('INVITE')).decline();
    expect(await verdictOf(away.invite({ group: fire }))).toBe('403 120 user is not affiliated to this group');
    expect(await verdictOf(guest.invite({ group: fire }))).toBe(
      '403 121 user is not authorised to join the group call',
    );
    expect(await verdictOf(cat.invite({ group: fire, sdp: { secure: true } }))).toBe(
      '488 the call and the SDP offer differ in media protection',
    );
    const joined = cat.invite({ group: fire });
    expect(await verdictOf(joined)).toBe('200 123 MCPTT session already exists');
    expect((await joined.final()).contact).toBe((await call.final()).contact);
    expect((await joined.media.next('Taken')).values.talker).toBe(ann.id);
    const said = call.media.talk();
    expect(await joined.media.hear()).toEqual(said);
  },
);

scene('two members who call at once end up in one call', three, async ({ ann, bob, cat, fire, inspect }) => {
  cat.autoAnswer.add('INVITE');
  const calls = [ann, bob].map((member) => member.invite({ group: fire }));
  const answers = await Promise.all(calls.map((call) => call.final()));
  expect(answers.map(({ verdict }) => verdict).sort()).toEqual(['200', '200 123 MCPTT session already exists']);
  expect(answers[0].contact).toBe(answers[1].contact);
  expect((await inspect('group', fire)).call.participants).toHaveLength(3);
});

scene(
  'a client that affiliates during a call is invited, and one that de-affiliates is released',
  { users: { ann: {}, bob: {}, cat: { groups: [] } }, groups: { fire: {} } },
  async ({ ann, bob, cat, fire }) => {
    await setUp(ann, { group: fire, implicit: true }, bob);
    await cat.affiliate(fire);
    const late = await cat.answer();
    expect((await late.media.next('Taken')).values.talker).toBe(ann.id);
    await cat.affiliate();
    await late.next('BYE');
    await bob.expectNothing('BYE');
  },
);

scene('a client that restarts during a call is invited again', three, async ({ ann, bob, cat, fire, join }) => {
  await setUp(ann, { group: fire }, bob, cat);
  const restarted = await join('bob', { clientId: bob.clientId });
  (await restarted.next('INVITE', (invite) => invite.isInDialog)).respond(481);
  const again = await restarted.answer();
  await again.media.next('Idle');
});

scene('a member rejoins by the session identity while the call lasts', three, async ({ ann, bob, cat, fire }) => {
  const [call, bobs, cats] = await setUp(ann, { group: fire }, bob, cat);
  const uri = (await call.final()).contact;
  await bobs.bye();
  const again = bob.invite({ uri, group: fire, implicit: true });
  expect(await verdictOf(again)).toBe('200');
  expect(again.media.remote.floorParameters).not.toContain('mc_implicit_request');
  await again.bye();
  await cats.bye();
  await call.next('BYE');
  expect(await verdictOf(bob.invite({ uri, group: fire }))).toBe('404 137 the indicated group call does not exist');
});

scene(
  "a session identity does not let a member of one group into another's call",
  { users: ['ann', 'bob', 'cat'], groups: { fire: { members: ['ann', 'bob'] }, police: { members: ['cat'] } } },
  async ({ ann, bob, cat, fire, police }) => {
    const [call] = await setUp(ann, { group: fire }, bob);
    const uri = (await call.final()).contact;
    expect(await verdictOf(cat.invite({ uri, group: police }))).toBe('404 137 the indicated group call does not exist');
    expect(await verdictOf(cat.invite({ uri, group: fire }))).toBe('403 116 user is not part of the MCPTT group');
  },
);

scene(
  'the call outlives its initiator unless the group says otherwise, and ends with its last two',
  { users: ['ann', 'bob', 'cat'], groups: { fire: {}, led: { endsWithInitiator: true } } },
  async ({ ann, bob, cat, fire, led }) => {
    const [call, bobs, cats] = await setUp(ann, { group: fire }, bob, cat);
    await call.bye();
    expect((await bobs.media.press()).type).toBe('Granted');
    await bobs.bye();
    await cats.next('BYE');

    const [leader, ...followers] = await setUp(ann, { group: led }, bob, cat);
    await leader.bye();
    for (const leg of followers) await leg.next('BYE');
  },
);

scene(
  'the call ends when too few members stay affiliated',
  { users: ['ann', 'bob', 'cat'], groups: { fire: { minAffiliated: 3 } } },
  async ({ ann, bob, cat, fire }) => {
    const legs = await setUp(ann, { group: fire }, bob, cat);
    await cat.affiliate();
    for (const leg of legs) await leg.next('BYE');
  },
);

scene('T4 ends a call whose floor stays idle', { ...three, timed: true }, async ({ ann, bob, cat, fire, advance }) => {
  const legs = await setUp(ann, { group: fire }, bob, cat);
  await advance(29_000);
  await bob.expectNothing('BYE');
  await advance(1100);
  for (const leg of legs) await leg.next('BYE');
});

scene(
  'TNG3 ends a call at its longest duration',
  { users: ['ann', 'bob'], groups: { fire: { maxDuration: '20s' } }, timed: true },
  async ({ ann, bob, fire, advance }) => {
    const legs = await setUp(ann, { group: fire }, bob);
    await advance(19_900);
    await bob.expectNothing('BYE');
    await advance(200);
    for (const leg of legs) await leg.next('BYE');
  },
);

scene(
  'a user at its limit of calls neither calls nor is invited, except in an emergency',
  {
    users: { ann: {}, bob: { maxCalls: 1 }, cat: {} },
    groups: { fire: { members: ['ann', 'bob'] }, police: { members: ['bob', 'cat'] } },
  },
  async ({ ann, bob, cat, fire, police }) => {
    await setUp(ann, { group: fire }, bob);
    const limit = '486 103 maximum simultaneous MCPTT group calls reached';
    expect(await verdictOf(bob.invite({ group: police }))).toBe(limit);
    expect(await verdictOf(cat.invite({ group: police }))).toBe(limit);
    expect(await verdictOf(bob.invite({ callee: cat.id }))).toBe('486 124 maximum number of private calls reached');
    await setUp(cat, { group: police, emergency: true }, bob);
  },
);

scene(
  'floor priority is capped by the group, and a receive-only member is denied',
  {
    users: ['ann', 'bob', 'cat'],
    groups: { fire: { members: [{ id: 'ann', priority: 3 }, 'bob', { id: 'cat', receiveOnly: true }] } },
  },
  async ({ ann, bob, cat, fire }) => {
    const [call, , cats] = await setUp(ann, { group: fire, sdp: { priority: 200 } }, bob, cat);
    expect(call.media.remote.floorParameters).toContain('mc_priority=3');
    expect((await cats.media.press()).values.cause).toBe(5);
    expect((await call.media.press({ priority: 200 })).values.priority).toBe(3);
  },
);

scene('a member whose answer has no floor control listens', three, async ({ ann, bob, cat, fire }) => {
  const call = ann.invite({ group: fire, implicit: true });
  const listener = await bob.answer({ sdp: { floor: false } });
  await call.established();
  await (await cat.answer()).media.next('Taken');
  await call.media.next('Granted');
  const said = call.media.talk();
  expect(await listener.media.hear()).toEqual(said);
});

scene(
  'in a broadcast call only the caller talks, and its talk ends the call',
  { ...three, timed: true },
  async ({ ann, bob, cat, fire, advance }) => {
    const [call, bobs] = await setUp(ann, { group: fire, broadcast: true, implicit: true }, bob, cat);
    expect(bob.requests.all[0].info('broadcast-ind')).toBe('true');
    expect((await bobs.media.press()).type).toBe('Deny');
    const { exchange } = bob.subscribe('conference', { uri: bobs.target, group: fire });
    expect(await verdictOf(exchange)).toBe('480 105 subscription not allowed in a broadcast group call');
    const said = call.media.talk();
    expect(await bobs.media.hear()).toEqual(said);
    call.media.send('Release', {}, true);
    await call.media.next('Ack');
    await advance(1000);
    await bobs.next('BYE');
  },
);

scene(
  'a user who may not broadcast is refused',
  { users: { ann: { deny: ['broadcast-call'] } }, groups: { fire: {} } },
  async ({ ann, fire }) => {
    expect(await verdictOf(ann.invite({ group: fire, broadcast: true }))).toBe(
      '403 100 function not allowed due to broadcast calls being barred',
    );
  },
);

scene(
  "dialect draft sends the drafts' media type and warning numbers",
  {
    users: { ann: { maxCalls: 1 }, bob: {}, barred: { deny: ['prearranged-call'], groups: [] }, guest: {} },
    groups: { fire: { members: ['ann', 'bob', 'barred', { id: 'guest', mayJoin: false }] } },
    config: { dialect: 'draft' },
  },
  async ({ ann, bob, barred, guest, fire }) => {
    await setUp(ann, { group: fire }, bob);
    const invite = await guest.next('INVITE');
    expect(invite.parts[1].type).toBe('application/vnd.3gpp.mcptt-info');
    invite.decline();
    expect(await verdictOf(barred.invite({ group: fire }))).toBe(
      '403 101 user not authorised to make pre-arranged group calls',
    );
    expect(await verdictOf(guest.invite({ group: fire }))).toBe('403 121 user is not allowed to join the group call');
    expect(await verdictOf(ann.invite({ callee: bob.id }))).toBe('486 105 maximum simultaneous MCPTT sessions reached');
  },
);

perform();
