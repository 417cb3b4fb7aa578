import { expect } from 'vitest';
import { elementsIn } from '../support/handset/message.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const forever = 4294967295;
const unaffiliated = { users: { ann: { groups: [] }, bob: {} }, groups: { fire: {}, police: {} } };

async function watch(handset, script?) {
  const { dialog, exchange } = handset.subscribe('presence', script);
  await exchange.ok();
  return Object.assign(() => dialog.next('NOTIFY'), { dialog });
}

scene(
  'a PUBLISH is the whole wanted set, and one NOTIFY with its p-id tells the outcome',
  { users: { ann: { groups: [] } }, groups: { fire: {}, police: {}, secret: { members: [] } } },
  async ({ ann, fire, police, secret }) => {
    const next = await watch(ann);
    expect((await next()).affiliations()).toEqual({});
    const response = await ann.publishAffiliation([fire, police, secret, 'nowhere']);
    expect([response.status, response.header('Expires')]).toEqual([200, String(forever)]);
    const outcome = await next();
    expect(outcome.affiliations(ann.clientId)).toEqual({ [fire]: 'affiliated', [police]: 'affiliated' });
    expect(elementsIn(outcome.part('pidf'), 'p-id')[0].text).toMatch(/^[0-9a-f]{16}$/);
    await ann.publishAffiliation([police]);
    expect((await next()).affiliations()).toEqual({ [police]: 'affiliated' });
    await ann.publishAffiliation([], { headers: { Expires: 0 }, body: '' });
    expect((await next()).affiliations()).toEqual({});
  },
);

scene(
  'each check of a PUBLISH or SUBSCRIBE refuses with its own status',
  unaffiliated,
  async ({ ann, bob, fire, connect }) => {
    for (const Expires of [3600, null]) {
      const brief = await ann.publishAffiliation([fire], { headers: { Expires } });
      expect([brief.status, brief.header('Min-Expires')]).toEqual([423, String(forever)]);
    }
    const forBob = { info: { 'mcptt-request-uri': bob.id } };
    const notOwn = '403 the request is on behalf of another user';
    const stale = { headers: { 'SIP-If-Match': 'unknown' } };
    expect((await ann.publishAffiliation([fire], forBob)).verdict).toBe(notOwn);
    expect((await ann.publishSettings('auto', forBob)).verdict).toBe(notOwn);
    expect(await verdictOf(ann.subscribe('presence', forBob).exchange)).toBe(notOwn);
    expect((await ann.publishAffiliation([fire], stale)).status).toBe(412);
    expect((await ann.publishSettings('auto', stale)).status).toBe(412);
    expect((await ann.publishAffiliation([fire], { body: '' })).verdict).toBe('400 the PUBLISH has no PIDF body');
    expect(await verdictOf(ann.subscribe('dialog').exchange)).toBe('489 the event package is not served');

    await ann.register({ expires: 0 });
    const unbound = await connect('ann');
    expect(await verdictOf(unbound.invite({ group: fire }))).toBe('404 141 user unknown to the participating function');
  },
);

scene(
  "N2 counts a user's groups over all its clients",
  { users: { ann: { groups: ['fire'], maxAffiliations: 2 } }, groups: { fire: {}, police: {}, rail: {} } },
  async ({ fire, police, rail, join }) => {
    const tablet = await join('ann');
    const next = await watch(tablet);
    await next();
    await tablet.publishAffiliation([police, rail, fire]);
    expect((await next()).affiliations(tablet.clientId)).toEqual({ [police]: 'affiliated', [fire]: 'affiliated' });
  },
);

scene(
  'autoAffiliate holds from registration until the client publishes its own groups',
  { users: { ann: { groups: [], autoAffiliate: ['fire'] }, bob: {} }, groups: { fire: {} } },
  async ({ ann, bob, fire, inspect }) => {
    await ann.barrier();
    const [, leg] = await setUp(bob, { group: fire }, ann);
    await ann.publishAffiliation([]);
    await leg.next('BYE');
    await ann.register();
    expect((await inspect('user', ann.id)).clients[0].affiliations).toEqual([]);
  },
);

scene('SUBSCRIBE with Expires 0 gets one NOTIFY', unaffiliated, async ({ ann, fire }) => {
  const next = await watch(ann, { expires: 0 });
  expect((await next()).header('Subscription-State')).toBe('terminated;reason=timeout');
  await ann.affiliate(fire);
  await ann.expectNothing('NOTIFY');
});

scene(
  'a subscription is refreshed, and ends when it runs out',
  { ...unaffiliated, timed: true },
  async ({ ann, advance }) => {
    const next = await watch(ann, { expires: 60 });
    expect((await next()).header('Subscription-State')).toBe('active;expires=60');
    await advance(50_000);
    await next.dialog.send('SUBSCRIBE', { headers: { Event: 'presence', Expires: 60 } }).ok();
    await next();
    await ann.barrier();
    await advance(59_000);
    await ann.expectNothing('NOTIFY');
    await advance(1000);
    expect((await next()).header('Subscription-State')).toBe('terminated;reason=timeout');
  },
);

scene(
  'Expires 4294967295 is accepted everywhere, and no timer fires at once',
  { ...unaffiliated, timed: true },
  async ({ ann, fire, advance, inspect }) => {
    expect((await ann.register({ expires: forever })).header('Contact')).toContain('expires=3600');
    expect((await ann.publishSettings('manual')).header('Expires')).toBe('2000000');
    const next = await watch(ann, { expires: forever - 1 });
    await next();
    await ann.affiliate(fire);
    await next();
    await ann.barrier();
    await advance(3_599_000);
    await ann.expectNothing();
    expect((await inspect('group', fire)).affiliated).toContain(ann.id);
    await advance(1000);
    expect((await next()).header('Subscription-State')).toBe('terminated;reason=noresource');
    expect(await inspect('user', ann.id)).toBeUndefined();
  },
);

scene(
  "logging off ends the client's calls and affiliations",
  { users: ['ann', 'bob'], groups: { fire: {} } },
  async ({ ann, bob, fire, inspect }) => {
    const etag = (await bob.publishSettings('auto')).header('SIP-ETag');
    const legs = await setUp(ann, { group: fire }, bob);
    expect(
      (await bob.publishSettings('auto', { headers: { Expires: 0, 'SIP-If-Match': etag }, body: '' })).status,
    ).toBe(200);
    for (const leg of legs) await leg.next('BYE');
    expect((await inspect('group', fire)).affiliated).toEqual([ann.id]);
    expect(await verdictOf(ann.invite({ callee: bob.id }))).toMatch(/^480 146 /);
  },
);

scene(
  'one client too many replaces the one that registered longest ago',
  { users: ['ann'], config: { calls: { maxClients: 2 } } },
  async ({ ann, join, advance, inspect }) => {
    await advance(1000);
    const newer = [await join('ann'), await join('ann')];
    const { clients } = await inspect('user', ann.id);
    expect(clients.map(({ clientId }) => clientId).sort()).toEqual(newer.map(({ clientId }) => clientId).sort());
  },
);

perform();
