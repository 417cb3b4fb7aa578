import { expect } from 'vitest';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: {} } };
const abandoned = '112 group call abandoned due to required group members not part of the group session';
const proceeded = '200 111 group call proceeded without all required group members';

const needingCat = (onTimeout, ann = {}) => ({
  users: { ann, bob: {}, cat: {} },
  groups: {
    fire: { acknowledgement: { timeout: '5s', onTimeout }, members: ['ann', 'bob', { id: 'cat', required: true }] },
  },
});

/** Whatever the members have sent so far has had its effect on the caller's INVITE. */
async function expectStillWaiting({ inspect, fire }, call, ...members) {
  for (const member of members) await member.barrier();
  await inspect('group', fire);
  await call.handset.barrier();
  expect(call.exchange.isAnswered).toBe(false);
}

scene(
  "a member is invited in the caller's Answer-Mode, or else in its own setting",
  { users: { ann: {}, bob: {}, cat: { answerMode: 'manual' } }, groups: { fire: {} } },
  async ({ ann, bob, cat, fire }) => {
    const modes = async (script) => {
      const call = ann.invite({ group: fire, ...script });
      const invites = await Promise.all([bob, cat].map((member) => member.next('INVITE')));
      for (const invite of invites) invite.decline();
      await call.final();
      return invites.map((invite) => invite.header('Answer-Mode'));
    };
    expect(await modes({})).toEqual(['Auto', 'Manual']);
    expect(await modes({ answerMode: 'Auto' })).toEqual(['Auto', 'Auto']);
    expect(await modes({ headers: { 'Answer-Mode': 'Manual;require' } })).toEqual(['Manual;require', 'Manual;require']);
    await bob.publishSettings('manual');
    await cat.publishSettings('auto');
    expect(await modes({})).toEqual(['Manual', 'Auto']);
  },
);

scene(
  '183 Unconfirmed gives the caller an early 200, and a late listener the first syllable',
  three,
  async ({ ann, bob, fire, advance, platform }) => {
    const call = ann.invite({ group: fire, implicit: true });
    const invite = await bob.next('INVITE');
    invite.unconfirmed();
    expect((await call.final()).header('P-Answer-State')).toBe('Unconfirmed');
    await call.media.next('Granted');
    const said = call.media.talk(10);
    const leg = invite.accept();
    await leg.media.next('Taken');
    if (!platform.config.cluster) await advance(500);
    expect(await leg.media.hear(10)).toEqual(said);
  },
);

scene('an automatic client that is slow is assumed to answer', { ...three, timed: true }, async (set) => {
  const { ann, bob, cat, fire, advance } = set;
  const call = ann.invite({ group: fire });
  await Promise.all([bob.next('INVITE'), cat.next('INVITE')]);
  await advance(290);
  await expectStillWaiting(set, call);
  await advance(20);
  expect((await call.final()).header('P-Answer-State')).toBe('Unconfirmed');
});

scene(
  'with earlyAnswer none the caller waits for a real answer',
  { ...three, config: { calls: { earlyAnswer: 'none' } } },
  async (set) => {
    const call = set.ann.invite({ group: set.fire });
    const invite = await set.bob.next('INVITE');
    invite.unconfirmed();
    await expectStillWaiting(set, call, set.bob);
    invite.accept();
    expect((await call.final()).header('P-Answer-State')).toBeUndefined();
  },
);

scene('a reliable 183 gets its PRACK', three, async ({ ann, bob, fire }) => {
  ann.invite({ group: fire });
  const invite = await bob.next('INVITE');
  invite.respond(183, { headers: { Require: '100rel', RSeq: 7 } });
  expect((await bob.next('PRACK')).header('RAck')).toBe(`7 ${invite.cseq} INVITE`);
});

scene(
  'while TNG1 runs the caller waits for the required members, whoever else answers',
  needingCat('abandon'),
  async (set) => {
    const { ann, bob, cat, fire } = set;
    const call = ann.invite({ group: fire });
    const required = await cat.next('INVITE');
    required.unconfirmed();
    await bob.answer();
    await expectStillWaiting(set, call, bob, cat);
    required.accept();
    expect(await verdictOf(call)).toBe('200');
  },
);

scene(
  'TNG1 expires and the call proceeds with warning 111, and an INFO names who is missing',
  { ...needingCat('proceed', { allow: ['non-acknowledged-users'] }), timed: true },
  async (set) => {
    const { ann, bob, cat, fire, advance } = set;
    const call = ann.invite({ group: fire });
    await bob.answer();
    const required = await cat.next('INVITE');
    required.ring();
    await advance(4900);
    await expectStillWaiting(set, call, bob, cat);
    await advance(200);
    expect(await verdictOf(call)).toBe(proceeded);
    expect((await call.next('INFO')).info('non-acknowledged-user')).toBe(cat.id);
    await required.accept().media.next('Idle');
  },
);

scene(
  'TNG1 expires and the call is abandoned with warning 112',
  { ...needingCat('abandon'), timed: true },
  async ({ ann, bob, cat, fire, advance }) => {
    const call = ann.invite({ group: fire });
    const answered = await bob.answer();
    (await cat.next('INVITE')).ring();
    await cat.barrier();
    await advance(5000);
    expect(await verdictOf(call)).toBe(`480 ${abandoned}`);
    await answered.next('BYE');
    await cat.next('CANCEL');
  },
);

scene(
  "a required member's refusal abandons the call with its status",
  needingCat('abandon'),
  async ({ ann, bob, cat, fire }) => {
    const call = ann.invite({ group: fire });
    const answered = await bob.answer();
    (await cat.next('INVITE')).respond(486);
    expect(await verdictOf(call)).toBe(`486 ${abandoned}`);
    await answered.next('BYE');
  },
);

scene(
  "after a required member's refusal the call may proceed, with warning 111",
  needingCat('proceed'),
  async ({ ann, bob, cat, fire }) => {
    const call = ann.invite({ group: fire });
    (await cat.next('INVITE')).decline();
    await bob.answer();
    expect(await verdictOf(call)).toBe(proceeded);
    await ann.expectNothing('INFO');
  },
);

scene(
  'the caller waits for the minimum number, and is refused if that cannot be reached',
  { users: ['ann', 'bob', 'cat'], groups: { fire: { minToStart: 2 } } },
  async (set) => {
    const { ann, bob, cat, fire } = set;
    for (const refusalFirst of [false, true]) {
      const failing = ann.invite({ group: fire });
      const [toBob, toCat] = [await bob.next('INVITE'), await cat.next('INVITE')];
      if (refusalFirst) toCat.decline();
      await cat.barrier();
      const alone = toBob.accept();
      await bob.barrier();
      if (!refusalFirst) toCat.decline();
      expect(await verdictOf(failing)).toBe(`480 ${abandoned}`);
      await alone.next('BYE');
    }

    const call = ann.invite({ group: fire });
    await bob.answer();
    await expectStillWaiting(set, call, bob);
    await cat.answer();
    expect(await verdictOf(call)).toBe('200');
  },
);

scene(
  'the participant limit gives warning 122, refuses a joiner, and lets another member stand in for one who fails',
  {
    users: ['ann', 'bob', 'cat', 'dan'],
    groups: {
      fire: {
        maxParticipants: 2,
        members: ['ann', { id: 'bob', priority: 30 }, { id: 'cat', priority: 20 }, { id: 'dan', priority: 10 }],
      },
    },
  },
  async ({ ann, bob, cat, dan, fire }) => {
    const call = ann.invite({ group: fire });
    const first = await bob.next('INVITE');
    await cat.expectNothing();
    first.decline();
    await cat.answer();
    expect(await verdictOf(call)).toBe('200 122 too many participants');
    await dan.expectNothing();
    expect(await verdictOf(dan.invite({ group: fire }))).toBe('486 122 too many participants');
  },
);

scene(
  'warning 122 also comes with an early 200, and with one that waited for a required member',
  {
    users: ['ann', 'bob', 'cat'],
    groups: {
      early: { maxParticipants: 2, members: ['ann', { id: 'bob', priority: 30 }, 'cat'] },
      acknowledged: {
        maxParticipants: 2,
        members: ['ann', { id: 'bob', priority: 30 }, { id: 'cat', required: true }],
      },
    },
  },
  async ({ ann, bob, cat, early, acknowledged }) => {
    const unconfirmed = ann.invite({ group: early });
    (await bob.next('INVITE')).unconfirmed();
    expect(await verdictOf(unconfirmed)).toBe('200 122 too many participants');
    const [waited] = await setUp(ann, { group: acknowledged }, cat);
    expect(await verdictOf(waited)).toBe('200 122 too many participants');
  },
);

scene('when all members fail, the caller gets the last refusal', three, async ({ ann, bob, cat, fire }) => {
  const call = ann.invite({ group: fire });
  for (const member of [bob, cat]) (await member.next('INVITE')).decline();
  expect(await verdictOf(call)).toBe('480 110 user declined the call invitation');
});

scene('when all members fail after an early 200, the caller gets BYE', three, async ({ ann, bob, cat, fire }) => {
  const call = ann.invite({ group: fire });
  const invites = [await bob.next('INVITE'), await cat.next('INVITE')];
  invites[0].unconfirmed();
  await call.established();
  for (const invite of invites) invite.decline();
  await call.next('BYE');
});

scene(
  'a member whose answer has no speech codec is released, and the call goes on',
  three,
  async ({ ann, bob, cat, fire }) => {
    const call = ann.invite({ group: fire });
    const deaf = await bob.answer({ sdp: { codec: 'PCMU/8000' } });
    await deaf.next('BYE');
    await cat.answer();
    expect(await verdictOf(call)).toBe('200');
  },
);

scene(
  'members that only ring are cancelled when the time is up',
  { users: { ann: {}, bob: { answerMode: 'manual' } }, groups: { fire: {} }, timed: true },
  async ({ ann, bob, fire, advance }) => {
    const call = ann.invite({ group: fire });
    (await bob.next('INVITE')).ring();
    await bob.barrier();
    await advance(30_000);
    await bob.next('CANCEL');
    expect(await verdictOf(call)).toBe('480 nobody answered in time');
  },
);

scene(
  'a CANCEL right behind its INVITE gets 487 and leaves no member in a call',
  three,
  async ({ ann, bob, fire, inspect }) => {
    const call = ann.invite({ group: fire });
    const cancelled = call.cancel();
    expect([(await cancelled).status, (await call.final()).status]).toEqual([200, 487]);
    await ann.barrier();
    expect((await inspect('group', fire)).call).toBeUndefined();
    await bob.barrier();
    for (const invite of bob.requests.unread.filter(({ method }) => method === 'INVITE')) {
      invite.ring();
      await bob.next('CANCEL');
    }
  },
);

scene('a 200 that crosses our CANCEL gets ACK and BYE along its route set', three, async ({ ann, bob, fire }) => {
  bob.autoAnswer.delete('CANCEL');
  const call = ann.invite({ group: fire });
  const invite = await bob.next('INVITE');
  invite.ring();
  await call.cancel();
  const cancel = await bob.next('CANCEL');
  invite.accept({ headers: { 'Record-Route': ['<sip:near.invalid;lr>', '<sip:far.invalid;lr>'] } });
  cancel.respond(200);
  for (const method of ['ACK', 'BYE'])
    expect((await bob.next(method)).header('Route')).toBe('<sip:far.invalid;lr>, <sip:near.invalid;lr>');
});

perform();
