import { expect } from 'vitest';
import { perform, scene, setUp, verdictOf } from '../calls/stage.ts';

const patched = {
  users: ['ann', 'bob', 'cat', 'dan'],
  groups: {
    fire: { members: ['ann', 'bob', 'dan'] },
    police: { members: ['cat', 'dan'] },
    storm: { constituents: ['fire', 'police'] },
  },
};
const apart = {
  users: patched.users,
  groups: { fire: patched.groups.fire, police: patched.groups.police },
  timed: true,
};
const temporaryGroupBit = 0x100;

async function regroup(
  {
    embedded: {
      context: { directory },
    },
  },
  id,
  constituents?,
) {
  await directory.change('test', (draft) => draft.put('group', id, constituents && { id, constituents }));
  await directory.notified();
}

scene(
  'a temporary group invites the members of its constituents, each once',
  patched,
  async ({ ann, bob, cat, dan, police, storm }) => {
    const [call, ...legs] = await setUp(ann, { group: storm, implicit: true }, bob, cat, dan);
    const [invite] = cat.requests.all;
    expect([invite.info('mcptt-calling-group-id'), invite.info('associated-group-id')]).toEqual([storm, police]);
    expect((await call.media.next('Granted')).values.indicator & temporaryGroupBit).toBe(temporaryGroupBit);
    const said = call.media.talk();
    for (const leg of legs) expect(await leg.media.hear()).toEqual(said);
    await dan.expectNothing('INVITE');
  },
);

scene(
  'only a member of a constituent may call the temporary group',
  { ...patched, users: { ann: { groups: [] }, bob: {}, cat: {}, dan: {}, stranger: {} } },
  async ({ ann, stranger, fire, storm }) => {
    const vouching = { group: storm, info: { 'associated-group-id': fire } };
    expect(await verdictOf(stranger.invite(vouching))).toBe('403 116 user is not part of the MCPTT group');
    expect(await verdictOf(ann.invite(vouching))).toBe('403 120 user is not affiliated to this group');
  },
);

scene(
  "a member who calls a constituent is put through to the temporary group's call",
  patched,
  async ({ ann, bob, cat, dan, fire, storm }) => {
    const [call] = await setUp(cat, { group: storm, implicit: true }, ann, dan);
    (await bob.next('INVITE')).decline();
    await bob.barrier();
    const joined = bob.invite({ group: fire });
    expect(await verdictOf(joined)).toBe('200 123 MCPTT session already exists');
    expect((await joined.media.next('Taken')).values.talker).toBe(cat.id);
    const said = call.media.talk();
    expect(await joined.media.hear()).toEqual(said);
  },
);

scene(
  "a constituent's running call is merged with its talker, and is its own again afterwards",
  patched,
  async ({ ann, bob, cat, dan, fire, storm, inspect }) => {
    const [call, bobs] = await setUp(ann, { group: fire, implicit: true }, bob, dan);
    await call.media.next('Granted');
    await inspect('group', storm);
    const joining = await cat.invite({ group: storm }).established();
    expect((await joining.media.next('Taken')).values.talker).toBe(ann.id);
    const said = call.media.talk();
    expect([await joining.media.hear(), await bobs.media.hear()]).toEqual([said, said]);
    expect((await joining.media.press()).type).toBe('QueuePositionInfo');
    call.media.release();
    await joining.media.next('Granted');
    const reply = joining.media.talk();
    expect(await bobs.media.hear()).toEqual(reply);
    await dan.expectNothing('INVITE');

    bob.sockets.control.drain();
    await joining.bye();
    await bobs.media.next('Idle');
    await cat.barrier();
    for (const group of [storm, fire]) await inspect('group', group);
    expect((await bobs.media.press()).type).toBe('Granted');
  },
);

scene(
  'a temporary group is made and dissolved while the system runs',
  apart,
  async ({ ann, bob, cat, dan, fire, police, platform }) => {
    const storm = 'sip:storm@example.org';
    await regroup(platform, storm, [fire, police]);
    await ann.barrier();
    const legs = await setUp(ann, { group: storm }, bob, cat, dan);
    await regroup(platform, storm);
    for (const leg of legs) await leg.next('BYE');
    expect(await verdictOf(ann.invite({ group: storm }))).toBe('404 113 group document does not exist');
    await setUp(ann, { group: fire }, bob, dan);
    await cat.expectNothing('INVITE');
  },
);

scene(
  'a constituent that is added joins the running call, and one that is taken out leaves it',
  apart,
  async ({ ann, bob, cat, dan, fire, police, platform }) => {
    const storm = 'sip:storm@example.org';
    const rescue = 'sip:rescue@example.org';
    await platform.embedded.context.directory.change('test', (draft) =>
      draft.put('group', rescue, { id: rescue, members: [] }),
    );
    await regroup(platform, storm, [fire, rescue]);
    await ann.barrier();
    await setUp(ann, { group: storm }, bob, dan);
    await regroup(platform, storm, [fire, police]);
    const cats = await cat.answer();
    await regroup(platform, storm, [fire, rescue]);
    await cats.next('BYE');
    await dan.expectNothing();
    await regroup(platform, storm);
  },
);

perform();
