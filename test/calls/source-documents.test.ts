// Steps of the source documents that show only where two features meet, or with a partner that follows the drafts.
import { expect } from 'vitest';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const [zoe, flood] = ['zoe', 'flood'].map((name) => `sip:${name}@county.example`);
const withParameters = (elements: string) => (text: string) => text.replace('</mcptt-Params>', `${elements}$&`);

for (const dialect of ['published', 'draft']) {
  const cast = {
    partner: true,
    users: ['ann'],
    groups: { fire: { partners: ['county.example'] } },
    config: { dialect },
  };
  const isDraft = dialect === 'draft';

  scene(
    `towards a partner, the ${dialect} dialect addresses a callee and asks for the floor in its way`,
    cast,
    async (set) => {
      const { ann, county } = set;
      const call = ann.invite({ callee: zoe });
      const invite = await county.next('INVITE');
      expect(invite.uri).toBe(isDraft ? zoe : 'sip:mcptt@county.example');
      invite.decline();
      await call.final();
      ann.invite({ group: flood, implicit: true });
      const toGroup = await county.next('INVITE');
      expect([toGroup.uri, toGroup.sdp.includes('\r\na=mc_implicit_request\r\n')]).toEqual([
        'sip:mcptt@county.example',
        isDraft,
      ]);
      toGroup.decline();
    },
  );

  scene(`the ${dialect} dialect passes Referred-By and Answer-Mode on with their parameters`, cast, async (set) => {
    const { ann, fire, county } = set;
    const referredBy = `"Zoe" <${zoe}>;cid="1@county.example"`;
    for (const privacy of [undefined, 'id']) {
      const call = county.invite({
        group: fire,
        info: { 'mcptt-calling-user-id': zoe, 'mcptt-calling-group-id': flood },
        headers: {
          Contact: `${county.contact};isfocus`,
          'Referred-By': referredBy,
          'Answer-Mode': 'Automatic;x=1',
          Privacy: privacy,
        },
      });
      const invite = await ann.next('INVITE');
      expect(invite.header('Answer-Mode')).toBe(isDraft ? 'Automatic;x=1' : 'Auto;x=1');
      expect(invite.header('Referred-By')).toBe(privacy ? '<sip:anonymous@anonymous.invalid>' : referredBy);
      invite.decline();
      await call.final();
    }
  });
}

scene(
  "a partner's private call of session type chat is offered as private",
  { partner: true, users: ['ann'] },
  async (set) => {
    const { ann, county } = set;
    const info = { 'mcptt-request-uri': ann.id, 'mcptt-calling-user-id': zoe };
    county.invite({ type: 'chat', info, headers: { Contact: `${county.contact};isfocus` } });
    const invite = await ann.next('INVITE');
    expect(invite.info('session-type')).toBe('private');
    invite.decline();
  },
);

scene(
  'unknown elements of mcptt-info are passed on, except under privacy',
  { users: ['ann', 'bob'], groups: { fire: {} } },
  async (set) => {
    const { ann, bob, fire } = set;
    const edit = withParameters('<vehicle>L4</vehicle><anyExt><incident>77</incident></anyExt>');
    for (const target of [{ group: fire }, { callee: bob.id }]) {
      for (const privacy of [false, true]) {
        const call = ann.invite({ ...target, privacy, edit });
        const invite = await bob.next('INVITE');
        expect([/>L4</, />77</].map((text) => text.test(invite.part('mcptt-info')))).toEqual([!privacy, !privacy]);
        invite.decline();
        await call.final();
      }
    }
  },
);

const abandon = { timeout: '5s', onTimeout: 'abandon' };
const required = (...names) => names.map((id) => ({ id, required: true }));

scene(
  "a user's second client counts neither towards the limit nor towards the minimum",
  {
    users: ['ann', 'bob', 'cat'],
    groups: {
      fire: { members: ['ann', ...required('bob', 'cat')], maxParticipants: 3, acknowledgement: abandon },
      police: { minToStart: 2 },
      small: { members: ['ann', ...required('bob', 'cat')], maxParticipants: 2, acknowledgement: abandon },
    },
  },
  async ({ ann, bob, cat, fire, police, small, join }) => {
    const [ann2, bob2] = await Promise.all(['ann', 'bob'].map((name) => join(name, { groups: [fire, police] })));
    await setUp(ann, { group: fire }, ann2, bob, bob2, cat);
    const call = ann.invite({ group: police });
    for (const handset of [ann2, bob, bob2]) await handset.answer();
    (await cat.next('INVITE')).decline();
    expect((await call.final()).status).toBe(480);
    expect(await verdictOf(ann.invite({ group: small }))).toMatch(/^480 112 /);
  },
);

scene(
  'an early 200 has warning 122 if the group has more members than the limit, affiliated or not',
  { users: { ann: {}, bob: {}, cat: { offline: true } }, groups: { fire: { maxParticipants: 2 } } },
  async ({ ann, bob, fire }) => {
    const call = ann.invite({ group: fire });
    (await bob.next('INVITE')).respond(183, { headers: { 'P-Answer-State': 'Unconfirmed' } });
    expect(await verdictOf(call)).toBe('200 122 too many participants');
  },
);

scene(
  'an emergency by REFER has its Resource-Priority corrected, and learns that its alert was refused',
  { users: ['ann'], groups: { ops: { type: 'chat', deny: ['emergency-alert'] } } },
  async ({ ann, ops }) => {
    const session = await ann.invite().established();
    const withoutPriority = (text: string) => text.replace(/Resource-Priority(=|: )mcpttp\.15(&amp;|&|\r\n)?/g, '');
    await session.refer({ group: ops, type: 'chat', emergency: true, alert: true, edit: withoutPriority });
    expect((await session.media.next('Connect')).values.warning).toMatch(/^132 /);
    const correction = await session.next('re-INVITE');
    expect(correction.header('Resource-Priority')).toBe('mcpttp.15');
    correction.accept();
  },
);

scene(
  "a pre-established session's privacy covers an emergency call that it answers automatically",
  { users: ['ann', 'bob'], groups: { fire: {} } },
  async ({ ann, bob, fire }) => {
    const session = await bob.invite({ privacy: true }).established();
    await bob.barrier();
    const call = ann.invite({ group: fire, emergency: true });
    (await session.next('re-INVITE')).accept();
    await call.established();
    await session.media.next('Idle');
    await session.media.press();
    expect((await call.media.next('Taken')).values.talker).not.toBe(bob.id);
  },
);

perform();
