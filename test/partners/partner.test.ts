import { expect } from 'vitest';
import { perform, scene, setUp, verdictOf } from '../calls/stage.ts';
import { acceptContact, icsi } from '../support/handset/bodies.ts';
import { elementsIn } from '../support/handset/message.ts';

const [zoe, rescue, flood] = ['zoe', 'rescue', 'flood'].map((name) => `sip:${name}@county.example`);
const partner = true;
const open = { partner, users: ['ann', 'bob'], groups: { fire: { partners: ['county.example'] } } };
const shared = { partner, users: ['ann', 'bob'], groups: { fire: { members: ['ann', 'bob', zoe] } } };
const patched = { partner, users: ['ann', 'bob'], groups: { fire: {}, storm: { constituents: ['fire', rescue] } } };
const foreign = "403 the asserted identity is not of the partner's domain";
const identities = (message) =>
  ['mcptt-request-uri', 'mcptt-calling-user-id', 'mcptt-calling-group-id'].map((name) => message.info(name));

/** The INVITE of the partner's controlling function, and that of its participating function. */
function invitation(county, target, script = {}, group = flood) {
  const info = {
    'mcptt-request-uri': target,
    'mcptt-calling-user-id': zoe,
    'mcptt-calling-group-id': group,
    ...script.info,
  };
  return county.invite({
    type: 'prearranged',
    ...script,
    info,
    headers: { Contact: `${county.contact};isfocus`, ...script.headers },
  });
}

function callFromZoe(county, group, script = {}) {
  return county.invite({ group, ...script, info: { 'mcptt-calling-user-id': zoe, ...script.info } });
}

function affiliateZoe(county, group, user = zoe, more = {}) {
  const tuple = `<tuple id="${user}"><status><m:affiliation client="urn:uuid:1"/></status></tuple>`;
  const body = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="${group}">${tuple}</presence>`;
  const script = {
    headers: { Event: 'presence', Expires: 4294967295 },
    ...more,
    parts: [{ type: 'application/pidf+xml', body }],
  };
  return county.dialog().send('PUBLISH', script).final();
}

scene(
  "the participating function checks a partner's invitation, and passes it to the client",
  open,
  async ({ ann, county, bob }) => {
    const notFocus = { headers: { Contact: county.contact } };
    expect(await verdictOf(invitation(county, ann.id, notFocus))).toBe('403 104 isfocus not assigned');
    await ann.expectNothing();

    const call = invitation(county, ann.id, { headers: { 'Answer-Mode': 'Manual;require' } });
    const invite = await ann.next('INVITE');
    expect([...identities(invite), invite.header('Answer-Mode')]).toEqual([ann.id, zoe, flood, 'Manual;require']);
    invite.ring();
    await call.provisional(180);
    const leg = invite.accept();
    await call.established();
    call.media.send('Taken', { talker: zoe });
    expect((await leg.media.next('Taken')).values.talker).toBe(zoe);
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);
    await call.bye();
    await leg.next('BYE');

    invitation(county, bob.id, {
      type: 'private',
      privAnswerMode: 'Auto',
      privacy: true,
      info: { 'mcptt-calling-group-id': undefined },
    });
    const forced = await bob.next('INVITE');
    expect([forced.header('Priv-Answer-Mode'), forced.header('Answer-Mode')]).toEqual([undefined, 'Auto']);
    expect(forced.text).not.toContain('zoe');
  },
);

scene(
  'a partner asserts identities of its own domain only, and nothing is passed through',
  shared,
  async ({ ann, bob, fire, county }) => {
    const asBob = { info: { 'mcptt-calling-user-id': bob.id, 'mcptt-calling-group-id': undefined } };
    for (const call of [
      callFromZoe(county, fire, asBob),
      invitation(county, ann.id, { type: 'private', ...asBob }),
      invitation(county, ann.id, { type: 'private', info: { 'mcptt-calling-user-id': bob.id } }),
      invitation(county, ann.id, {}, fire),
      callFromZoe(county, fire, { info: { 'mcptt-calling-user-id': bob.id, 'mcptt-calling-group-id': flood } }),
    ])
      expect((await call.final()).status).toBe(403);
    expect((await affiliateZoe(county, fire, bob.id)).verdict).toBe(foreign);
    expect(
      (await county.alert(fire, { info: { 'mcptt-calling-user-id': bob.id, 'mcptt-calling-group-id': flood } }))
        .verdict,
    ).toBe(foreign);
    expect(await verdictOf(invitation(county, rescue))).toBe(
      '482 the request is for another system, and is not passed on',
    );
    expect((await invitation(county, ann.id, { headers: { 'Max-Forwards': 0 } }).final()).status).toBe(483);
    await ann.expectNothing();
  },
);

scene(
  "a partner's user affiliates to our group, calls it, and is invited",
  shared,
  async ({ ann, bob, fire, county }) => {
    expect(await verdictOf(callFromZoe(county, fire))).toBe('403 120 user is not affiliated to this group');
    expect((await affiliateZoe(county, fire, 'sip:yan@county.example')).verdict).toBe(
      '403 116 user is not part of the MCPTT group',
    );
    expect((await affiliateZoe(county, fire)).verdict).toBe('200');
    for (const tags of [null, ...acceptContact])
      expect(await verdictOf(callFromZoe(county, fire, { headers: { 'Accept-Contact': tags } }))).toMatch(
        /^403 Accept-Contact lacks/,
      );

    const call = callFromZoe(county, fire, { implicit: true });
    const legs = [await ann.answer(), await bob.answer()];
    await call.established();
    expect((await legs[0].media.next('Taken')).values.talker).toBe(zoe);
    await call.bye();
    await legs[0].bye();
    await legs[1].next('BYE');

    ann.invite({ group: fire, privacy: true });
    const invite = await county.next('INVITE');
    expect([invite.uri, ...identities(invite), invite.header('Privacy')]).toEqual([
      'sip:mcptt@county.example',
      zoe,
      ann.id,
      fire,
      'id',
    ]);
    expect(invite.header('Max-Forwards')).toBe('69');
    invite.decline();
  },
);

scene(
  "our user affiliates to a partner's group by PUBLISH, which is repeated while the partner is down",
  { ...open, timed: true },
  async ({ ann, fire, county, advance }) => {
    const { dialog } = ann.subscribe('presence');
    await dialog.next('NOTIFY');
    await ann.publishAffiliation([fire, rescue, flood]);
    expect((await dialog.next('NOTIFY')).affiliations()).toEqual({
      [fire]: 'affiliated',
      [rescue]: 'affiliating',
      [flood]: 'affiliating',
    });
    const about = (group) => county.next('PUBLISH', (publish) => publish.info('mcptt-request-uri') === group);
    (await about(flood)).respond(403);
    const first = await about(rescue);
    expect([first.header('Event'), first.header('Expires'), first.info('mcptt-calling-user-id')]).toEqual([
      'presence',
      '4294967295',
      ann.id,
    ]);
    expect(elementsIn(first.part('pidf'), 'tuple')[0].attributes.id).toBe(ann.id);
    first.respond(503);
    await dialog.next('NOTIFY');
    await county.dialog().send('OPTIONS').final();
    await advance(10_000);
    (await about(rescue)).respond(200);
    // A partner on the previous release serves no subscription, so its 200 is the outcome.
    (await county.next('SUBSCRIBE')).respond(405);
    expect((await dialog.next('NOTIFY')).affiliations()).toEqual({ [fire]: 'affiliated', [rescue]: 'affiliated' });
    await ann.publishAffiliation([]);
    const last = await about(rescue);
    expect(last.header('Expires')).toBe('0');
    last.respond(200);
  },
);

scene("a partner's NOTIFY decides our user's affiliation, and can end it later", open, async ({ ann, county }) => {
  const { dialog } = ann.subscribe('presence');
  await dialog.next('NOTIFY');
  await ann.publishAffiliation([rescue]);
  await dialog.next('NOTIFY');
  (await county.next('PUBLISH')).respond(200);
  const subscribe = await county.next('SUBSCRIBE');
  expect([subscribe.info('mcptt-request-uri'), subscribe.info('mcptt-calling-user-id')]).toEqual([rescue, ann.id]);
  await ann.expectNothing('NOTIFY');

  const notify = (cseq, status) => {
    const body = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="${rescue}"><tuple id="${ann.id}"><status>${status}</status></tuple></presence>`;
    const headers = {
      From: `${subscribe.header('To')};tag=owner`,
      To: subscribe.header('From'),
      'Call-ID': subscribe.callId,
      CSeq: `${cseq} NOTIFY`,
      Contact: county.contact,
      Event: 'presence',
      'Subscription-State': 'active;expires=600',
    };
    return county.dialog().send('NOTIFY', { headers, parts: [{ type: 'application/pidf+xml', body }] });
  };
  notify(1, '<m:affiliation client="a"/>');
  expect((await dialog.next('NOTIFY')).affiliations()).toEqual({ [rescue]: 'affiliated' });
  notify(2, '');
  expect((await dialog.next('NOTIFY')).affiliations()).toEqual({});
  expect((await county.next('SUBSCRIBE')).header('Expires')).toBe('0');
});

scene(
  "a partner subscribes to its user's affiliation, and is told when it ends",
  { ...shared, admin: true },
  async (set) => {
    const { fire, county, platform } = set;
    const about = (user) => ({ group: fire, info: { 'mcptt-calling-user-id': user } });
    expect((await county.subscribe('presence', about('sip:eve@other.example')).exchange.final()).status).toBe(403);
    const { dialog } = county.subscribe('presence', about(zoe));
    const clients = async () =>
      elementsIn((await dialog.next('NOTIFY')).part('pidf'), 'affiliation').map(({ attributes }) => attributes.client);
    expect(await clients()).toEqual([]);
    await affiliateZoe(county, fire, zoe, { info: { 'mcptt-request-uri': fire, 'mcptt-calling-user-id': zoe } });
    expect(await clients()).toEqual(['urn:uuid:1']);
    const headers = { authorization: `Bearer ${platform.adminToken}` };
    await fetch(`${platform.admin}/api/v1/groups/${fire}/members/${zoe}`, { method: 'DELETE', headers });
    expect(await clients()).toEqual([]);
  },
);

scene(
  "our user calls a partner's group, with rights checked here and refusals passed back",
  { partner, users: { ann: {}, barred: { deny: ['emergency-call'] } } },
  async ({ ann, barred, county }) => {
    expect(await verdictOf(barred.invite({ group: rescue, emergency: true }))).toBe(
      '403 the user may not make this emergency call',
    );
    const refused = ann.invite({ group: rescue });
    (await county.next('INVITE')).respond(403, { warning: '120 user is not affiliated to this group' });
    expect(await verdictOf(refused)).toBe('403 120 user is not affiliated to this group');

    const call = ann.invite({ group: rescue, implicit: true });
    const invite = await county.next('INVITE');
    expect(identities(invite)).toEqual([rescue, ann.id, undefined]);
    expect([invite.header('P-Asserted-Identity'), invite.header('P-Asserted-Service')]).toEqual([`<${ann.id}>`, icsi]);
    expect(invite.header('Contact')).not.toContain('isfocus');
    expect(invite.sdp).toContain('mc_implicit_request');
    const leg = invite.accept({ sdp: { implicit: true } });
    await call.established();
    leg.media.send('Granted', { duration: 30 });
    await call.media.next('Granted');
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);

    const upgrade = call.reinvite({ emergency: true });
    const crossed = await leg.next('re-INVITE');
    expect([crossed.info('emergency-ind'), crossed.header('Resource-Priority')]).toEqual(['true', 'mcpttp.15']);
    crossed.respond(403, { info: { 'emergency-ind': false } });
    expect([(await upgrade).status, (await upgrade).info('emergency-ind')]).toEqual([403, 'false']);
  },
);

scene(
  "a partner's constituent gets one INVITE, and a slow partner delays nobody",
  patched,
  async ({ ann, bob, storm, county, advance }) => {
    const [call] = await setUp(ann, { group: storm, implicit: true }, bob);
    const invite = await county.next('INVITE');
    expect(identities(invite)).toEqual([rescue, ann.id, storm]);
    expect(invite.header('Contact')).toContain('isfocus');
    expect(invite.headers('Accept-Contact')).toEqual(acceptContact);
    const leg = invite.accept();
    expect((await leg.media.next('Taken')).values.talker).toBe(ann.id);
    const said = call.media.talk();
    await advance(200);
    expect(await leg.media.hear()).toEqual(said);
    await leg.bye();
  },
);

scene(
  'a partner constituent with required members is waited for under TNG1',
  patched,
  async ({ ann, bob, storm, county }) => {
    const call = ann.invite({ group: storm });
    const invite = await county.next('INVITE');
    invite.respond(183, { info: { required: true } });
    await county.dialog().send('OPTIONS').final();
    await (await bob.answer()).media.next('Idle');
    await ann.barrier();
    expect(call.exchange.isAnswered).toBe(false);
    invite.accept();
    await call.established();
  },
);

scene(
  'the non-controlling function invites each member with every header of 6.3.4.1.2',
  open,
  async ({ ann, bob, fire, county }) => {
    invitation(county, fire, {
      headers: { 'Referred-By': `<${zoe}>`, 'Answer-Mode': 'Manual;require', Privacy: 'header;session' },
    });
    const invites = [await ann.next('INVITE'), await bob.next('INVITE')];
    const [invite] = invites;
    expect(new Set(invites.map(({ contact }) => contact)).size).toBe(2);
    expect(invite.header('Contact')).toMatch(/\+g\.3gpp\.mcptt.*icsi-ref=.*isfocus/);
    expect(invite.headers('Accept-Contact')).toEqual(acceptContact);
    expect([...identities(invite), invite.info('associated-group-id')]).toEqual([ann.id, zoe, flood, fire]);
    const headers = ['P-Asserted-Service', 'P-Asserted-Identity', 'Referred-By', 'Session-Expires', 'Answer-Mode'];
    expect(headers.map((name) => invite.header(name))).toEqual([
      icsi,
      '<sip:mcptt@example.org>',
      `<${zoe}>`,
      '1800',
      'Manual;require',
    ]);
    expect(invite.header('Privacy')).toBe('header;session');
    expect(invite.header('Supported')).toContain('timer');
    for (const one of invites) one.decline();
  },
);

scene(
  'the non-controlling function keeps Privacy, relays the floor with Track Info, and fans one stream out',
  open,
  async ({ ann, bob, fire, county }) => {
    const upstream = invitation(county, fire, { privacy: true });
    const legs = [await ann.answer(), await bob.answer()];
    expect((await upstream.final()).info('floor-state')).toBe('floor-idle');
    expect(ann.requests.all[0].header('Privacy')).toBe('id');
    upstream.media.send('Taken', { sequence: 1 });
    for (const leg of legs) await leg.media.next('Taken');
    const said = upstream.media.talk();
    for (const leg of legs) expect(await leg.media.hear()).toEqual(said);

    legs[0].media.send('Request');
    const request = await upstream.media.next('Request');
    expect(request.values.user).toBe(ann.id);
    upstream.media.send('Granted', { duration: 30, 11: request.fields.get(11) });
    await legs[0].media.next('Granted');
    const reply = legs[0].media.talk();
    expect(await upstream.media.hear()).toEqual(reply);
    expect(ann.transcript.join('')).not.toContain('zoe');
    await upstream.bye();
    for (const leg of legs) await leg.next('BYE');
  },
);

scene(
  'a group is closed to partners unless it says otherwise, and is no part of two calls or of a loop',
  {
    partner,
    users: ['ann'],
    groups: {
      fire: { partners: ['county.example'] },
      police: {},
      storm: { constituents: ['fire', rescue], partners: ['county.example'] },
    },
  },
  async ({ ann, fire, police, storm, county }) => {
    expect(await verdictOf(invitation(county, police))).toBe(
      '403 100 function not allowed due to the group being closed to this partner',
    );
    expect(await verdictOf(invitation(county, storm))).toBe('482 a temporary group cannot be a constituent');
    expect(await verdictOf(invitation(county, fire, { headers: { 'Accept-Contact': null } }))).toMatch(
      /^403 Accept-Contact lacks/,
    );
    const first = invitation(county, fire);
    await ann.answer();
    await first.established();
    expect(await verdictOf(invitation(county, fire, {}, 'sip:quake@county.example'))).toBe(
      "486 the group is in another temporary group's call",
    );
  },
);

scene('alerts cross in both directions', shared, async ({ ann, fire, county }) => {
  await affiliateZoe(county, fire);
  await ann.alert(fire);
  expect(identities(await county.next('MESSAGE'))).toEqual([zoe, ann.id, fire]);
  await ann.next('MESSAGE');
  expect((await county.alert(fire, { info: { 'mcptt-calling-user-id': zoe } })).status).toBe(200);
  expect(identities(await ann.next('MESSAGE'))).toEqual([ann.id, zoe, fire]);
  expect((await county.next('MESSAGE')).info('alert-ind-rcvd')).toBe('true');

  county.autoAnswer.delete('MESSAGE');
  const alert = ann.alert(rescue);
  const forwarded = await county.next('MESSAGE');
  expect(identities(forwarded)).toEqual([rescue, ann.id, undefined]);
  forwarded.respond(403, { warning: '116 user is not part of the MCPTT group' });
  expect((await alert).verdict).toBe('403 116 user is not part of the MCPTT group');
});

perform();
