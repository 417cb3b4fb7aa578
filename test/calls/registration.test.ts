import { expect } from 'vitest';
import { elementsIn } from '../support/handset/message.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const pair = { users: { ann: {}, bob: { offline: true } } };
const at = (handset, name) => `<sip:${name}@${handset.address.slice(4)}>`;
const register = (handset, Contact, headers = {}) =>
  handset.register({ headers: { Contact, ...headers }, info: false });
const listed = (response) =>
  response
    .headers('Contact')
    .map((value) => /sip:(\w+)@/.exec(value)[1])
    .sort();
const outbound = (handset, regId) => `${handset.contact};+sip.instance="<urn:uuid:1>";reg-id=${regId}`;

async function invitedAt(caller, callee) {
  const call = caller.invite({ callee: callee.id });
  const invite = await callee.next('INVITE');
  invite.respond(486);
  await call.final();
  return /sip:([\w-]+)@/.exec(invite.uri)[1];
}

scene('each Contact is a binding, and a client lasts as long as its last', pair, async ({ ann, connect }) => {
  const bob = await connect('bob');
  const [one, two, three] = ['one', 'two', 'three'].map((name) => at(bob, name));
  expect(listed(await register(bob, `${one}, ${two}`))).toEqual(['one', 'two']);
  expect(await invitedAt(ann, bob)).toBe('one');
  await bob.expectNothing('INVITE');
  expect(listed(await register(bob, `${one};expires=0, ${three}`))).toEqual(['three', 'two']);
  expect(listed(await register(bob, `${at(bob, 'never')};expires=0`))).toEqual(['three', 'two']);
  expect(listed(await register(bob, `${three};expires=0`))).toEqual(['two']);
  expect(await invitedAt(ann, bob)).toBe('two');
  expect(listed(await register(bob, `${two};expires=0`))).toEqual([]);
  expect((await ann.invite({ callee: bob.id }).final()).status).toBe(480);
});

scene('a client that replaces its Contact keeps its call', { users: ['ann', 'bob'] }, async ({ ann, bob, inspect }) => {
  await setUp(ann, { callee: bob.id }, bob);
  await bob.register({ headers: { Contact: `${bob.contact};expires=0, ${at(bob, 'new')}` } });
  await bob.expectNothing('BYE');
  expect(await inspect('user', bob.id)).toMatchObject({
    calls: 1,
    clients: [{ contact: expect.stringContaining('new@') }],
  });
});

scene('each binding expires on its own', { ...pair, timed: true }, async ({ ann, connect, advance }) => {
  const bob = await connect('bob');
  await register(bob, `${at(bob, 'short')};expires=60, ${at(bob, 'long')};expires=600`);
  await advance(61_000);
  expect(await invitedAt(ann, bob)).toBe('long');
});

scene("the Contact of another service does not take a client's calls", pair, async ({ ann, connect }) => {
  const bob = await connect('bob');
  await register(bob, `${at(bob, 'data')};+g.3gpp.mcdata, ${at(bob, 'voice')};+g.3gpp.mcptt`);
  expect(await invitedAt(ann, bob)).toBe('voice');
});

scene('a REGISTER with a bad Contact changes nothing', pair, async ({ connect }) => {
  const bob = await connect('bob');
  const good = at(bob, 'good');
  const viaProxy = (text) => text.replace('\r\nFrom:', '\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK0\r\nFrom:');
  expect((await register(bob, `${good}, <sip:bob@192.0.2.1:50x>`)).verdict).toBe('400 Contact is malformed');
  expect((await register(bob, `${good}, *`)).status).toBe(400);
  expect((await register(bob, `${good}, ${outbound(bob, 1)}`)).status).toBe(400);
  const headers = { Contact: outbound(bob, 1), Supported: 'outbound' };
  expect((await bob.register({ headers, edit: viaProxy })).status).toBe(439);
  expect(listed(await register(bob, null))).toEqual([]);
});

scene('a client with two outbound flows is called on one, and on the other once that fails', pair, async (set) => {
  const { ann, connect, inspect } = set;
  const [first, second] = [await connect('bob'), await connect('bob')];
  const registered = await register(first, outbound(first, 1), { Supported: 'outbound' });
  expect([registered.header('Require'), registered.header('Flow-Timer')]).toEqual(['outbound', '25']);
  const both = await register(second, outbound(second, 2), { Supported: 'outbound' });
  expect(both.headers('Contact').map((value) => /instance="<urn:uuid:1>";reg-id=(\d)/.exec(value)[1])).toEqual([
    '2',
    '1',
  ]);
  expect((await inspect('user', first.id)).clients).toHaveLength(1);

  const call = ann.invite({ callee: first.id });
  const invite = await first.next('INVITE');
  await second.expectNothing('INVITE');
  invite.respond(430);
  await second.answer();
  await call.established();
});

scene('a reg subscription reports each binding, and why its own has ended', { users: ['ann', 'bob'] }, async (set) => {
  const { ann, bob, join } = set;
  expect((await ann.subscribe('reg', { uri: bob.id, info: false }).exchange.final()).status).toBe(403);
  const { dialog } = ann.subscribe('reg', { uri: ann.id, info: false });
  const next = async () => {
    const notify = await dialog.next('NOTIFY');
    const events = [...notify.part('reginfo').matchAll(/<contact [^>]*event="(\w+)"/g)].map(([, event]) => event);
    return [
      / version="(\d+)"/.exec(notify.part('reginfo'))[1],
      notify.header('Subscription-State').split(';')[0],
      ...events,
    ];
  };
  expect(await next()).toEqual(['0', 'active', 'registered']);
  const tablet = await join('ann');
  expect(await next()).toEqual(['1', 'active', 'registered', 'registered']);
  await tablet.register({ expires: 0 });
  expect(await next()).toEqual(['2', 'active', 'registered', 'unregistered']);
  await ann.register({ expires: 0 });
  expect(await next()).toEqual(['3', 'terminated', 'unregistered']);
});

scene(
  "a poc-settings subscription reports each change of the user's clients",
  { users: ['ann', 'bob'] },
  async (set) => {
    const { ann, bob, join } = set;
    const forBob = ann.subscribe('poc-settings', { info: { 'mcptt-request-uri': bob.id } });
    expect(await verdictOf(forBob.exchange)).toBe('403 the request is on behalf of another user');
    const { dialog, exchange } = ann.subscribe('poc-settings');
    const next = async () =>
      elementsIn((await dialog.next('NOTIFY')).part('poc-settings'), 'answer-mode').map(({ text }) => text);
    expect(await next()).toEqual(['automatic']);
    const published = await ann.publishSettings('manual');
    expect(await next()).toEqual(['manual']);
    await join('ann');
    expect(await next()).toEqual(['manual', 'automatic']);
    for (const response of [published, await exchange.final()]) {
      expect(Number(response.header('Expires')) * 1000).toBeLessThan(2 ** 31);
    }
  },
);

scene('a private invitation names its called party', { users: ['ann', 'bob'] }, async ({ ann, bob }) => {
  ann.invite({ callee: bob.id });
  expect((await bob.next('INVITE')).info('mcptt-called-party-id')).toBe(bob.id);
});

scene(
  'an offer with mc_floor_ssrc is answered with another',
  { users: ['ann', 'bob'], groups: { fire: {} } },
  async (set) => {
    const call = set.ann.invite({
      group: set.fire,
      edit: (text) => text.replace('a=fmtp:MCPTT ', '$&mc_floor_ssrc=4000000000;'),
    });
    await set.bob.answer();
    expect((await call.final()).part('sdp')).toContain('mc_floor_ssrc=294967295');
  },
);

perform();
