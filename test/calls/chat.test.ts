import { expect } from 'vitest';
import { acceptContact } from '../support/handset/bodies.ts';
import { perform, scene, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { ops: { type: 'chat' } } };
const chat = (group, script = {}) => ({ type: 'chat', group, ...script });

scene(
  'members join a chat by themselves, share one session, and nobody is invited',
  three,
  async ({ ann, bob, cat, ops }) => {
    await cat.affiliate(ops);
    const first = await ann.invite(chat(ops, { implicit: true })).established();
    await first.media.next('Granted');
    const second = await bob.invite(chat(ops, { implicit: true })).established();
    const ok = await second.final();
    expect(ok.verdict).toBe('200');
    expect(ok.contact).toBe((await first.final()).contact);
    expect(ok.header('Contact')).toMatch(/\+g\.3gpp\.mcptt.*icsi-ref=.*isfocus/);
    expect(ok.header('Session-Expires')).toBe('1800;refresher=uac');
    expect(ok.header('Require')).toBe('timer');
    expect(ok.header('Supported').split(/, */)).toEqual(expect.arrayContaining(['norefersub', 'tdialog']));
    expect(second.media.remote.floorParameters).not.toContain('mc_implicit_request');
    await second.media.next('Taken');
    const said = first.media.talk();
    expect(await second.media.hear()).toEqual(said);
    await cat.expectNothing();
  },
);

scene(
  'a chat lasts while one member is in it, however long the floor is idle',
  { ...three, timed: true },
  async ({ ann, bob, ops, advance, inspect }) => {
    const staying = await ann.invite(chat(ops)).established();
    await (await bob.invite(chat(ops)).established()).bye();
    await advance(120_000);
    await ann.expectNothing('BYE');
    await staying.bye();
    await ann.barrier();
    expect((await inspect('group', ops)).call).toBeUndefined();
  },
);

scene(
  'each check of a chat call refuses with its own warning',
  {
    users: { ann: {}, barred: { deny: ['chat-call'] }, guest: {}, stranger: {} },
    groups: { ops: { type: 'chat', members: ['ann', 'barred', { id: 'guest', mayJoin: false }] }, fire: {} },
  },
  async ({ ann, barred, guest, stranger, ops, fire }) => {
    const noTags = '403 Accept-Contact lacks the g.3gpp.mcptt or the MCPTT g.3gpp.icsi-ref feature tag';
    for (const [caller, script, verdict] of [
      [ann, { headers: { 'Accept-Contact': acceptContact[0] } }, noTags],
      [ann, { headers: { 'Accept-Contact': acceptContact[1] } }, noTags],
      [ann, { headers: { Contact: `${ann.contact};isfocus` } }, '403 128 isfocus already assigned'],
      [barred, {}, '403 108 user not authorised to make chat group calls'],
      [stranger, {}, '403 106 user not authorised to join chat group'],
      [guest, {}, '403 106 user not authorised to join chat group'],
      [ann, { group: fire }, '404 117 the group identity indicated in the request is a prearranged group'],
      [ann, { sdp: { codec: 'PCMU/8000' } }, '488 the SDP offer has no usable AMR-WB speech stream'],
    ])
      expect(await verdictOf(caller.invite(chat(ops, script)))).toBe(verdict);
  },
);

scene(
  'joining a chat affiliates the client, which is told so and stays affiliated',
  three,
  async ({ ann, ops, inspect }) => {
    const { dialog } = ann.subscribe('presence');
    expect((await dialog.next('NOTIFY')).affiliations()).toEqual({});
    const call = await ann.invite(chat(ops)).established();
    expect((await dialog.next('NOTIFY')).affiliations()).toEqual({ [ops]: 'affiliated' });
    await call.bye();
    expect((await inspect('group', ops)).affiliated).toEqual([ann.id]);
  },
);

scene(
  'an implicit affiliation is rolled back when the call is refused',
  { users: ['ann', 'bob', 'cat'], groups: { ops: { type: 'chat', maxParticipants: 2 } } },
  async ({ ann, bob, cat, ops, inspect }) => {
    for (const member of [ann, bob]) await member.invite(chat(ops)).established();
    expect(await verdictOf(cat.invite(chat(ops)))).toBe('486 122 too many participants');
    expect((await inspect('group', ops)).affiliated.sort()).toEqual([ann.id, bob.id]);
    expect((await inspect('user', cat.id)).clients[0].affiliations).toEqual([]);
  },
);

scene(
  'an implicit affiliation counts against N2, which does not stop an emergency',
  { users: { ann: { maxAffiliations: 1 } }, groups: { ops: { type: 'chat' }, works: { type: 'chat' } } },
  async ({ ann, ops, works }) => {
    const both = [ann.invite(chat(ops)), ann.invite(chat(works))];
    expect(await Promise.all(both.map(verdictOf))).toEqual(['200', '486 102 too many simultaneous affiliations']);
    expect(await verdictOf(ann.invite(chat(works, { emergency: true })))).toBe('200');
  },
);

scene(
  'an emergency in a chat re-INVITEs those in it and invites the affiliated rest',
  three,
  async ({ ann, bob, cat, ops }) => {
    await cat.affiliate(ops);
    const present = await bob.invite(chat(ops, { implicit: true })).established();
    await present.media.next('Granted');
    const call = await ann.invite(chat(ops, { emergency: true, implicit: true })).established();
    for (const invite of [await present.next('re-INVITE'), await cat.next('INVITE')]) {
      expect([invite.info('emergency-ind'), invite.info('mcptt-calling-user-id')]).toEqual(['true', ann.id]);
      expect(invite.header('Resource-Priority')).toBe('mcpttp.15');
      invite.accept();
    }
    await present.media.next('Revoke');
    present.media.release();
    await call.media.next('Granted');
  },
);

scene('whoever joins a chat in emergency has its Resource-Priority corrected', three, async ({ ann, bob, ops }) => {
  await ann.invite(chat(ops, { emergency: true })).established();
  const call = bob.invite(chat(ops, { headers: { Supported: 'timer, 100rel' } }));
  expect((await call.provisional(183)).header('Require')).toContain('100rel');
  expect((await call.next('UPDATE')).header('Resource-Priority')).toBe('mcpttp.15');
  expect((await call.final()).info('emergency-ind')).toBe('true');
});

perform();
