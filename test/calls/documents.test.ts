import { expect } from 'vitest';
import { listPart } from '../support/handset/bodies.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const profile = (user) => `org.3gpp.mcptt.user-profile/users/${user.id}/`;
const group = (id) => `org.openmobilealliance.groups/global/byGroupID/${id}`;
const service = 'org.3gpp.mcptt.service-config/global/service-config.xml';

function watch(handset, paths, script = {}) {
  const { dialog, exchange } = handset.subscribe('xcap-diff', { parts: [listPart(paths)], ...script });
  /** By path: the previous and the new entity tag. */
  const next = async () => {
    const notify = await dialog.next('NOTIFY');
    const entries = [...notify.part('xcap-diff').matchAll(/<document ([^>]*)>/g)].map(([, text]) => {
      const attribute = (name) => new RegExp(`${name}="([^"]*)"`).exec(text)?.[1];
      return [attribute('sel'), [attribute('previous-etag'), attribute('new-etag')]];
    });
    return Object.defineProperty(Object.fromEntries(entries), 'notify', { value: notify });
  };
  return { dialog, exchange, next };
}

const call = (platform, path, options = {}) =>
  fetch(`${platform.admin}/${path}`, {
    ...options,
    headers: {
      authorization: `Bearer ${platform.adminToken}`,
      ...(options.body && { 'content-type': 'application/json' }),
    },
  });
const patch = async (platform, kind, id, fields) =>
  expect((await call(platform, `api/v1/${kind}/${id}`, { method: 'PATCH', body: JSON.stringify(fields) })).status).toBe(
    200,
  );
const tagAt = async (platform, path) => JSON.parse((await call(platform, `xcap/${path}`)).headers.get('etag'));

const cast = {
  admin: true,
  users: { ann: { groups: [] }, bob: { groups: [] } },
  groups: { fire: {}, police: { members: ['bob'] } },
};

scene('the first NOTIFY lists what the user may read, with the tags that HTTP gives', cast, async (set) => {
  const { ann, bob, fire, police, platform } = set;
  const spelt = `org.openmobilealliance.groups/global/byGroup/${encodeURIComponent(fire)}`;
  const device = 'org.3gpp.mcptt.ue-config/users/urn:uuid:1/urn:uuid:1';
  const { next } = watch(ann, [profile(ann), profile(bob), service, spelt, group(police), device, 'no/such/thing']);
  const first = await next();
  const fetchable = [`${profile(ann)}mcptt-user-profile-1.xml`, service, spelt];
  expect(Object.keys(first)).toEqual([...fetchable, device]);
  for (const path of fetchable) expect(first[path]).toEqual([undefined, await tagAt(platform, path)]);
});

scene('a subscription to nothing that the user may read is refused', cast, async ({ ann, bob, police }) => {
  expect(await verdictOf(watch(ann, [profile(bob), group(police), group('sip:none@example.org')]).exchange)).toMatch(
    /^403 /,
  );
  expect(await verdictOf(ann.subscribe('xcap-diff').exchange)).toBe('400 the SUBSCRIBE has no resource list');
  expect(await verdictOf(watch(ann, ['a'.repeat(1025)]).exchange)).toMatch(/^413 /);
});

scene('each change is notified: of a group, a name and a membership', cast, async (set) => {
  const { ann, bob, fire, police, platform } = set;
  const [groups, own] = [watch(ann, [group('')]), watch(ann, [profile(ann)])];
  const [, before] = (await groups.next())[group(fire)];
  await own.next();

  await patch(platform, 'groups', fire, { maxParticipants: 9 });
  expect(await groups.next()).toEqual({ [group(fire)]: [before, await tagAt(platform, group(fire))] });
  await patch(platform, 'users', bob.id, { name: 'Bob' });
  expect((await groups.next())[group(fire)][1]).toBe(await tagAt(platform, group(fire)));

  await patch(platform, 'groups', police, { members: [ann.id] });
  expect(await groups.next()).toEqual({ [group(police)]: [undefined, await tagAt(platform, group(police))] });
  const [[path, [, tag]]] = Object.entries(await own.next());
  expect(tag).toBe(await tagAt(platform, path));

  const last = await tagAt(platform, group(fire));
  await patch(platform, 'groups', fire, { members: [bob.id] });
  expect(await groups.next()).toEqual({ [group(fire)]: [last, undefined] });
  await own.next();
  await patch(platform, 'groups', fire, { maxParticipants: 10 });
  await ann.expectNothing('NOTIFY');
});

scene('one NOTIFY is out at a time, and one that fails is sent again', { ...cast, timed: true }, async (set) => {
  const { ann, fire, platform, advance } = set;
  ann.autoAnswer.delete('NOTIFY');
  const { next } = watch(ann, [group(fire)]);
  const first = await next();
  await patch(platform, 'groups', fire, { name: 'Fire' });
  await ann.expectNothing('NOTIFY');
  first.notify.respond(500);
  await ann.barrier();
  await advance(10_000);
  ann.autoAnswer.add('NOTIFY');
  const again = await next();
  expect(again).toEqual({ [group(fire)]: [undefined, await tagAt(platform, group(fire))] });
});

scene('a refresh with no body repeats the state, and Expires 0 fetches it', cast, async ({ ann, fire }) => {
  const { next, dialog } = watch(ann, [group(fire)]);
  const first = await next();
  dialog.send('SUBSCRIBE', { headers: { Event: 'xcap-diff', Expires: 0 } });
  const last = await next();
  expect([last, last.notify.header('Subscription-State')]).toEqual([first, 'terminated;reason=timeout']);
});

scene(
  "a group's key goes to its members alone, is wrapped once, and changes by period",
  { ...cast, groups: { fire: { encrypted: true, members: ['ann'] } }, config: { kms: { groupKeyPeriod: '1m' } } },
  async ({ ann, bob, fire, platform, advance }) => {
    const keys = [`org.3gpp.MCPTT-GKTP/global/byGroupID/${fire}/~~/group/list-service/mgktp:GKTPs`];
    expect(await verdictOf(watch(bob, keys).exchange)).toMatch(/^403 /);
    const { next, dialog } = watch(ann, keys);
    const payloads = async () => (await next()).notify.part('xcap-diff').match(/(?<=<k:GKTP [^>]*>)011A[0-9A-F]+/g);
    const first = await payloads();
    dialog.send('SUBSCRIBE', { headers: { Event: 'xcap-diff', Expires: 600 } });
    expect([first.length, await payloads()]).toEqual([1, first]);
    await advance(60_000);
    const keyIds = (all) => all.map((text) => text.slice(8, 16));
    expect(keyIds(await payloads())).toEqual([expect.not.stringMatching(keyIds(first)[0]), ...keyIds(first)]);
    await patch(platform, 'groups', fire, { encrypted: false });
    expect(await payloads()).toBeNull();
  },
);

scene(
  'with kms.groupKeyLead, the old key stays listed until the new one is due',
  { ...cast, groups: { fire: { encrypted: true } }, config: { kms: { groupKeyLead: '3s' } } },
  async ({ ann, bob, fire, platform }) => {
    const keys = [`org.3gpp.MCPTT-GKTP/global/byGroupID/${fire}/~~/group/list-service/mgktp:GKTPs`];
    const [atAnn, atBob] = [watch(ann, keys), watch(bob, keys)];
    const times = async ({ next }) =>
      (await next()).notify
        .part('xcap-diff')
        .match(/(?<=activationtime=")[^"]+/g)
        ?.map(Date.parse);
    const [[first]] = [await times(atAnn), await times(atBob)];
    const now = Math.floor(platform.embedded.context.clock.now() / 1000) * 1000;
    await patch(platform, 'groups', fire, { members: [ann.id] });
    expect([await times(atAnn), await times(atBob)]).toEqual([[now + 3000, first], undefined]);
    await patch(platform, 'groups', fire, { encrypted: false });
  },
);

scene(
  'a call in the clear ends when its group becomes encrypted',
  { admin: true, users: ['ann', 'bob'], groups: { fire: {} } },
  async (set) => {
    const { ann, bob, fire, platform } = set;
    const [, leg] = await setUp(ann, { group: fire }, bob);
    await patch(platform, 'groups', fire, { encrypted: true });
    await leg.next('BYE');
    expect(await verdictOf(ann.invite({ group: fire }))).toMatch(/^488 the group is encrypted/);
  },
);

scene('a group is read without its members by POST', cast, async ({ ann, fire, platform }) => {
  const post = (operation) =>
    fetch(`${platform.admin}/xcap/${group(fire)}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${platform.adminToken}`, 'content-type': 'application/vnd.3gpp.GMOP+xml' },
      body: `<document><request><${operation}/></request></document>`,
    });
  const document = await (await post('get-excluding-memberlist')).text();
  expect([document.includes(fire), document.includes(ann.id), />PT\d/.test(document)]).toEqual([true, false, false]);
  expect((await post('group-regroup-creation')).status).toBe(400);
});

perform();
