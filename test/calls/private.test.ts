import { expect } from 'vitest';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const two = { users: ['ann', 'bob'] };

scene(
  'a private call carries speech both ways under floor control, and ends with either side',
  two,
  async ({ ann, bob }) => {
    const call = ann.invite({ callee: bob.id, implicit: true });
    const invite = await bob.next('INVITE');
    expect(invite.header('P-Asserted-Identity')).toBe(`<${ann.id}>`);
    expect(invite.header('Contact')).toMatch(/\+g\.3gpp\.mcptt.*isfocus/);
    expect(['Referred-By', 'P-Asserted-Service', 'Session-Expires'].map((name) => invite.header(name))).toEqual([
      `<${ann.id}>`,
      'urn:urn-7:3gpp-service.ims.icsi.mcptt',
      '1800',
    ]);
    expect(invite.header('Supported')).toContain('timer');
    expect(invite.text).toMatch(/Accept-Contact: \*;\+g\.3gpp\.mcptt;require;explicit/);
    expect(['session-type', 'mcptt-calling-user-id', 'mcptt-request-uri'].map((name) => invite.info(name))).toEqual([
      'private',
      ann.id,
      bob.id,
    ]);
    const leg = invite.accept();
    await call.established();
    await Promise.all([call.media.next('Granted'), leg.media.next('Taken')]);
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);
    leg.media.send('Request');
    await leg.media.next('QueuePositionInfo');
    call.media.release();
    await leg.media.next('Granted');
    const reply = leg.media.talk();
    expect(await call.media.hear()).toEqual(reply);
    await leg.bye();
    await call.next('BYE');
  },
);

scene('without floor control both talk at once', two, async ({ ann, bob }) => {
  const call = ann.invite({ callee: bob.id, sdp: { floor: false } });
  const leg = await bob.answer();
  await call.established();
  expect([call.media.remote.floor.port, leg.media.remote.floor.port]).toEqual([0, 0]);
  const said = [call.media.talk(), leg.media.talk()];
  expect([await leg.media.hear(), await call.media.hear()]).toEqual(said);
});

scene("the drafts' private INVITE, with session type chat, is a private call", two, async ({ ann, bob }) => {
  ann.invite({ callee: bob.id, type: 'chat' });
  expect((await bob.next('INVITE')).info('session-type')).toBe('private');
});

scene(
  'a further service identity takes private calls',
  { ...two, config: { sip: { services: ['sip:private@example.org'] } } },
  async ({ ann, bob }) => {
    await setUp(ann, { callee: bob.id, uri: 'sip:private@example.org' }, bob);
  },
);

scene('manual commencement relays 180, then the answer or warning 110', two, async ({ ann, bob }) => {
  for (const [respond, verdict] of [
    [(invite) => invite.decline(), '480 110 user declined the call invitation'],
    [(invite) => invite.respond(486), '486'],
    [(invite) => invite.accept(), '200'],
  ]) {
    const call = ann.invite({ callee: bob.id, answerMode: 'Manual' });
    const invite = await bob.next('INVITE');
    expect(invite.header('Answer-Mode')).toBe('Manual');
    invite.ring();
    await call.provisional(180);
    respond(invite);
    expect(await verdictOf(call)).toBe(verdict);
  }
});

scene(
  'a ringing private call is cancelled by the caller, or when the time is up',
  { ...two, timed: true },
  async ({ ann, bob, advance }) => {
    for (const [end, verdict] of [
      [(call) => call.cancel(), '487'],
      [() => advance(30_000), '480 nobody answered in time'],
    ]) {
      const call = ann.invite({ callee: bob.id, answerMode: 'Manual' });
      (await bob.next('INVITE')).ring();
      await call.provisional(180);
      await end(call);
      await bob.next('CANCEL');
      expect(await verdictOf(call)).toBe(verdict);
    }
  },
);

scene(
  'a slow automatic callee gives the caller 183 Unconfirmed, and 200 when it answers',
  { ...two, timed: true },
  async ({ ann, bob, advance }) => {
    const call = ann.invite({ callee: bob.id, answerMode: 'Auto' });
    const invite = await bob.next('INVITE');
    await advance(300);
    expect((await call.provisional(183)).header('P-Answer-State')).toBe('Unconfirmed');
    invite.accept();
    expect(await verdictOf(call)).toBe('200');
  },
);

scene(
  'with earlyAnswer all, a private caller gets an early 200',
  { ...two, config: { calls: { earlyAnswer: 'all' } } },
  async ({ ann, bob }) => {
    const call = ann.invite({ callee: bob.id });
    (await bob.next('INVITE')).unconfirmed();
    expect((await call.final()).header('P-Answer-State')).toBe('Unconfirmed');
  },
);

scene(
  'Priv-Answer-Mode Auto reaches the callee, and Manual is dropped',
  { users: { ann: { allow: ['force-auto-answer'] }, bob: { answerMode: 'manual' } } },
  async ({ ann, bob }) => {
    const seen = [];
    for (const privAnswerMode of ['Auto', 'Manual']) {
      ann.invite({ callee: bob.id, privAnswerMode });
      const invite = await bob.next('INVITE');
      seen.push([invite.header('Priv-Answer-Mode'), invite.header('Answer-Mode')]);
    }
    expect(seen).toEqual([
      ['Auto', undefined],
      [undefined, 'Manual'],
    ]);
  },
);

scene(
  'each check of a private call refuses with its own warning',
  {
    users: {
      ann: {},
      bob: {},
      barred: { deny: ['private-call'] },
      modest: { deny: ['automatic-commencement', 'manual-commencement', 'first-to-answer'] },
      narrow: { callees: ['ann'] },
      quiet: { deny: ['receive-private-call'] },
      choosy: { callers: ['bob'] },
      away: { offline: true },
    },
  },
  async ({ ann, bob, barred, modest, narrow, quiet, choosy, away }) => {
    const first = { type: 'first-to-answer', callee: [bob.id, quiet.id] };
    for (const [caller, script, verdict] of [
      [barred, {}, '403 107 user not authorised to make private calls'],
      [ann, { callee: [], type: 'private' }, '403 145 unable to determine called party'],
      [ann, { callee: [bob.id, quiet.id] }, '403 145 unable to determine called party'],
      [modest, { answerMode: 'Auto' }, '403 125 user not authorised to make private call with automatic commencement'],
      [modest, { answerMode: 'Manual' }, '403 126 user not authorised to make private call with manual commencement'],
      [narrow, {}, '403 144 user not authorised to call this particular user'],
      [ann, { sdp: { codec: 'PCMA/8000' } }, '488 the SDP offer has no usable AMR-WB speech stream'],
      [ann, { privAnswerMode: 'Auto' }, '403 143 not authorised to force auto answer'],
      [ann, { callee: 'nobody' }, '404 the called user does not exist'],
      [ann, { callee: away }, '480 146 T-PF unable to determine the service settings for the called user'],
      [ann, { callee: quiet.id }, '403 127 user not authorised to be called in private call'],
      [ann, { callee: choosy.id }, '403 159 user not authorised to be called by this originating user'],
      [modest, first, '403 156 user not authorised to originate a first-to-answer call'],
      [narrow, first, '403 153 user not authorised to call any of the users requested in the first-to-answer call'],
      [ann, { imminentPeril: true }, '403 150 invalid combinations of data received in MIME body'],
    ])
      expect(await verdictOf(caller.invite({ callee: bob.id, ...script }))).toBe(verdict);
    await bob.expectNothing();
  },
);

scene(
  'the first to answer wins, and the others are cancelled or released',
  { users: ['ann', 'bob', 'cat', 'dan'] },
  async ({ ann, bob, cat, dan }) => {
    dan.autoAnswer.delete('CANCEL');
    const call = ann.invite({ type: 'first-to-answer', callee: [bob.id, cat.id, dan.id] });
    const invites = await Promise.all([bob, cat, dan].map((callee) => callee.next('INVITE')));
    for (const invite of invites) {
      expect([invite.header('Priv-Answer-Mode'), invite.info('session-type')]).toEqual(['Manual', 'first-to-answer']);
      invite.ring();
    }
    invites[1].accept();
    expect((await call.final()).info('mcptt-called-party-id')).toBe(cat.id);
    await bob.next('CANCEL');
    await dan.next('CANCEL');
    await invites[2].accept().next('BYE');
    await cat.expectNothing('BYE');
  },
);

scene("all of a user's clients ring, and the one that answers has the call", two, async ({ ann, bob, join }) => {
  const [tablet, desk] = [await join('bob'), await join('bob', { transport: 'tcp' })];
  const call = ann.invite({ callee: bob.id, implicit: true });
  const invites = await Promise.all([bob, tablet, desk].map((client) => client.next('INVITE')));
  invites[0].ring();
  invites[1].decline();
  await call.provisional(180);
  const leg = invites[2].accept();
  await call.established();
  await bob.next('CANCEL');
  await call.media.next('Granted');
  const said = call.media.talk();
  expect(await leg.media.hear()).toEqual(said);
});

scene("a user's own refusal outweighs a failure of its other client", two, async ({ ann, bob, join }) => {
  const tablet = await join('bob');
  const call = ann.invite({ callee: bob.id });
  (await bob.next('INVITE')).decline();
  await bob.barrier();
  (await tablet.next('INVITE')).respond(500);
  expect(await verdictOf(call)).toBe('480 110 user declined the call invitation');
});

scene(
  "a group invites each of a user's affiliated clients, and no other",
  { users: ['ann', 'bob'], groups: { fire: {} } },
  async ({ ann, bob, fire, join }) => {
    const [tablet, desk] = [await join('bob', { groups: [fire] }), await join('bob')];
    const [call, ...legs] = await setUp(ann, { group: fire, implicit: true }, bob, tablet);
    await call.media.next('Granted');
    const said = call.media.talk();
    for (const leg of legs) expect(await leg.media.hear()).toEqual(said);
    await desk.expectNothing();
  },
);

scene('a key in the offer reaches the callee unchanged', two, async ({ ann, bob }) => {
  const mikey = Buffer.from('an opaque I_MESSAGE').toString('base64');
  const call = ann.invite({ callee: bob.id, sdp: { secure: true, mikey } });
  const invite = await bob.next('INVITE');
  expect(invite.sdp).toContain('RTP/SAVP');
  expect(invite.sdp).toContain(`a=key-mgmt:mikey ${mikey}`);
  invite.respond(488, { warning: '136 authentication of the MIKEY-SAKKE I_MESSAGE failed' });
  expect(await verdictOf(call)).toBe('488 136 authentication of the MIKEY-SAKKE I_MESSAGE failed');
});

perform();
