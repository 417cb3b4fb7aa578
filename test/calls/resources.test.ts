// The steps that ask for resources: congestion, and media ports.
import { afterEach, expect, vi } from 'vitest';
import { HostedTurn } from '../../nodes/core/turn.ts';
import { kindOf } from '../../shared/messages/address.ts';
import { fewPorts } from '../support/servers.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const three = { users: ['ann', 'bob', 'cat'], groups: { fire: { members: ['ann', 'bob'] }, ops: { type: 'chat' } } };
const overloaded = '500 the server is overloaded';
const noMedia = '500 no media resources are available';

afterEach(() => void vi.restoreAllMocks());

/** In a cluster one core can be congested while the edge, and the cores before it, are not. */
function congest(kind: string) {
  return vi.spyOn(HostedTurn.prototype, 'congested', 'get').mockImplementation(function () {
    return kindOf(this.self) === kind;
  });
}

async function expectRetryLater(refused, verdict) {
  const response = await refused;
  expect([response.verdict, response.header('Retry-After')]).toEqual([verdict, '2']);
}

scene(
  'a congested controlling function refuses with 500 and Retry-After, but not an emergency',
  { ...three, timed: true },
  async ({ ann, bob, fire, ops }) => {
    congest('group');
    await expectRetryLater(ann.invite({ group: fire }).final(), overloaded);
    await expectRetryLater(ann.invite({ group: ops, type: 'chat' }).final(), overloaded);
    await bob.expectNothing();
    await setUp(ann, { group: fire, emergency: true }, bob);
    await ann.invite({ group: ops, type: 'chat', emergency: true }).established();
  },
);

scene(
  'a congested participating function refuses an INVITE, a REFER and a session, but not an emergency',
  { ...three, timed: true },
  async ({ ann, bob, cat, fire }) => {
    const session = await ann.invite().established();
    await ann.barrier();
    congest('user');
    await expectRetryLater(bob.invite({ group: fire }).final(), overloaded);
    await expectRetryLater(bob.invite({ callee: cat.id }).final(), overloaded);
    await expectRetryLater(bob.invite().final(), overloaded);
    await expectRetryLater(session.refer({ callee: cat.id }), overloaded);
    await setUp(bob, { callee: cat.id, emergency: true }, cat);
  },
);

scene(
  "a congested participating function refuses a partner's invitation",
  { ...three, partner: true },
  async ({ ann, county }) => {
    congest('user');
    const info = { 'mcptt-request-uri': ann.id, 'mcptt-calling-user-id': 'sip:zoe@county.example' };
    const call = county.invite({ type: 'private', info, headers: { Contact: `${county.contact};isfocus` } });
    await expectRetryLater(call.final(), overloaded);
    await ann.expectNothing();
  },
);

scene(
  'with no media port left, calls and sessions get 500, and a running call goes on',
  { ...three, config: { media: { ports: await fewPorts(4) } } },
  async ({ ann, bob, cat, fire, ops }) => {
    const [call, leg] = await setUp(ann, { group: fire, implicit: true }, bob);
    for (const script of [{ callee: ann.id }, { group: ops, type: 'chat' }, {}]) {
      await expectRetryLater(cat.invite(script).final(), noMedia);
    }
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);
    await call.bye();
    await leg.next('BYE');
    await ann.barrier();
    expect(await verdictOf(cat.invite({ group: ops, type: 'chat' }))).toBe('200');
  },
);

const crowd = Array.from({ length: 38 }, (_, n) => `user${n}`);

scene(
  'the last twentieth of the media ports is kept for emergencies',
  {
    ...three,
    users: [...three.users, ...crowd],
    config: { media: { ports: await fewPorts(80), sharePortsFrom: 100 } },
  },
  async ({ ann, bob, cat, fire, ops, ...others }) => {
    const chatting = await others.user0.invite({ group: ops, type: 'chat' }).established();
    for (const name of crowd.slice(1)) await others[name].invite().established();
    for (const script of [{ callee: bob.id }, { group: fire }, { group: ops, type: 'chat' }, {}]) {
      await expectRetryLater(ann.invite(script).final(), noMedia);
    }
    for (const script of [{ callee: bob.id }, { group: fire }]) {
      const [call, leg] = await setUp(ann, { ...script, emergency: true }, bob);
      await call.bye();
      await leg.next('BYE');
      await ann.barrier();
    }
    await cat.invite({ group: ops, type: 'chat', emergency: true }).established();
    await chatting.bye();
  },
);

perform();
