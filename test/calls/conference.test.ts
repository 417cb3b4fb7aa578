import { expect } from 'vitest';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: {} } };
const anonymous = 'sip:anonymous@anonymous.invalid';

async function watch(handset, leg, group, script = {}) {
  const { dialog, exchange } = handset.subscribe('conference', { uri: leg.target, group, ...script });
  await exchange.ok();
  return () => dialog.next('NOTIFY');
}

/** The user part is in no SIP message and no floor message that the handset has had. */
function expectUnknownTo(handset, hidden) {
  const name = hidden.id.slice(4, hidden.id.indexOf('@'));
  const floor = handset.sockets.control.all.map(({ values }) => JSON.stringify(values));
  expect([...handset.transcript, ...floor].join('')).not.toContain(name);
}

scene('a subscriber gets the whole state, then each change, then the end', three, async ({ ann, bob, cat, fire }) => {
  const [call, bobs] = await setUp(ann, { group: fire }, bob);
  const next = await watch(bob, bobs, fire);
  const first = await next();
  expect(first.info('mcptt-calling-group-id')).toBe(fire);
  expect(first.conference).toMatchObject({ entity: fire, state: 'full', version: 1 });
  expect(first.conference.present.sort()).toEqual([ann.id, bob.id]);
  const cats = await cat.answer();
  expect((await next()).conference).toMatchObject({ state: 'partial', version: 2, present: [cat.id] });
  await cats.bye();
  expect((await next()).conference).toMatchObject({ state: 'partial', version: 3, present: [], gone: [cat.id] });
  const joined = await cat.invite({ group: fire }).established();
  expect((await next()).conference.present).toEqual([cat.id]);
  await joined.bye();
  await call.bye();
  await bob.next('NOTIFY', (notify) => notify.header('Subscription-State') === 'terminated;reason=noresource');
});

scene(
  'only a participant may subscribe, and only if the group allows it',
  {
    users: ['ann', 'bob', 'cat'],
    groups: { fire: { members: ['ann', 'bob'] }, secret: { deny: ['conference-state'] } },
  },
  async ({ ann, bob, cat, fire, secret }) => {
    const forbidden = '403 138 subscription of conference events not allowed';
    const ask = (handset, uri, group) => verdictOf(handset.subscribe('conference', { uri, group }).exchange);
    expect(await ask(ann, ann.service, fire)).toBe('404 137 the indicated group call does not exist');
    const [call] = await setUp(ann, { group: fire }, bob);
    expect(await ask(cat, call.target, fire)).toBe(forbidden);
    const [hidden] = await setUp(ann, { group: secret }, bob, cat);
    expect(await ask(ann, hidden.target, secret)).toBe(forbidden);
    const fetched = await watch(ann, call, fire, { expires: 0 });
    expect((await fetched()).header('Subscription-State')).toMatch(/^terminated/);
  },
);

const crowd = Array.from({ length: 60 }, (_, index) => `member${index}x`);

scene(
  'in a large call, changes are gathered into one NOTIFY',
  { users: ['ann', 'bob', ...crowd], groups: { fire: {} }, timed: true },
  async (set) => {
    const { ann, bob, fire, advance } = set;
    const [call] = await setUp(ann, { group: fire }, bob);
    const next = await watch(ann, call, fire);
    await next();
    await Promise.all(crowd.map(async (name) => (await set[name].answer()).media.next('Idle')));
    await ann.expectNothing('NOTIFY');
    await advance(500);
    expect((await next()).conference.present).toHaveLength(crowd.length);
  },
);

scene(
  'with Privacy id the caller is named in no header, body, floor message or conference state',
  three,
  async ({ ann, bob, cat, fire }) => {
    const [call, bobs] = await setUp(ann, { group: fire, implicit: true, privacy: true }, bob, cat);
    const [invite] = bob.requests.all;
    expect([invite.header('Privacy'), invite.info('mcptt-calling-user-id')]).toEqual(['id', anonymous]);
    expect((await (await watch(bob, bobs, fire))()).conference.present).toHaveLength(3);
    await call.reinvite({ emergency: true, alert: true });
    (await bobs.next('re-INVITE')).accept();
    await ann.alert(fire, { info: { 'alert-ind': false } });
    await bob.next('MESSAGE');
    await call.bye();
    await bob.next('NOTIFY');
    expectUnknownTo(bob, ann);
  },
);

scene('a member who answers with Privacy id stays unnamed when it talks', three, async ({ ann, bob, fire }) => {
  const call = ann.invite({ group: fire });
  const leg = await bob.answer({ headers: { Privacy: 'id' } });
  await call.established();
  await leg.media.next('Idle');
  await leg.media.press();
  await call.media.next('Taken');
  await (
    await watch(ann, call, fire)
  )();
  expectUnknownTo(ann, bob);
});

scene(
  'a private caller is hidden by Privacy id, and by an anonymised entry',
  { users: ['ann', 'bob'] },
  async ({ ann, bob }) => {
    for (const script of [{ privacy: true }, { anonymize: true }]) {
      const [call, leg] = await setUp(ann, { callee: bob.id, implicit: true, ...script }, bob);
      await call.bye();
      await leg.next('BYE');
    }
    expect(bob.requests.all[0].header('From')).toContain(anonymous);
    expectUnknownTo(bob, ann);
  },
);

scene(
  'a callee who answers first with Privacy id is not named to the caller',
  { users: ['ann', 'bob', 'cat'] },
  async ({ ann, bob, cat }) => {
    const call = ann.invite({ type: 'first-to-answer', callee: [bob.id, cat.id] });
    const leg = await bob.answer({ headers: { Privacy: 'id' } });
    await call.established();
    await leg.media.press();
    await call.media.next('Taken');
    expectUnknownTo(ann, bob);
  },
);

perform();
