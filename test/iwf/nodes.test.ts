import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import { eventually, id, openRig, person, radio } from './rig.ts';

const radios = ['radio1', 'radio2', 'radio3'];
let rig, gateway, ann, first, second;

beforeAll(async () => {
  const members = ['ann', ...radios].map(id);
  const settings = { answerMode: 'auto', autoAffiliate: [id('fire')] };
  rig = await openRig({
    users: [person('ann', settings), ...radios.map((name) => radio(name, settings))],
    groups: [{ id: id('fire'), members }],
  });
  ({ gateway, iwf: first } = rig);
  [ann, second] = await Promise.all([rig.client('ann'), rig.addNode()]);
});
afterEach(() => rig.reset());
afterAll(() => rig?.close());

const held = (node) => node.metric('mcptt_iwf_registered_users');
const bindings = async (name) =>
  (await rig.context.cluster.ask(addressOf('user', id(name)), { type: 'inspect' })).clients;

/** Returns the port of the node that called for each radio user. */
async function expectEachCalledOnce() {
  await eventually(async () => {
    for (const name of radios)
      expect((await bindings(name)).map(({ affiliations }) => affiliations.length)).toEqual([1]);
  });
  const calling = ann.callGroup(id('fire'));
  const invites = await Promise.all(radios.map(() => gateway.next('INVITE')));
  const legs = await Promise.all(invites.map((invite) => gateway.answer(invite)));
  await (await calling).hangUp();
  for (const leg of legs) await leg.bye();
  expect(gateway.arrived.unread.filter(({ method, status }) => method === 'INVITE' && !status)).toEqual([]);
  const ports = Object.fromEntries(invites.map(({ uri, source }) => [/sip:(\w+)/.exec(uri)[1], source.port]));
  expect(Object.keys(ports).sort()).toEqual(radios);
  return ports;
}

test('a user moves to the node that its gateway calls, and is still called once', async () => {
  await (await gateway.dial('radio1', 'ann', { port: second.port })).bye();
  expect(await expectEachCalledOnce()).toEqual({ radio1: second.port, radio2: first.port, radio3: first.port });
});

test("while it is in a call there, another node redirects the user's gateway", async () => {
  await gateway.dial('radio1', 'ann', { port: second.port });
  const { status, contact } = await (await gateway.invite('radio1', 'fire;talk', { port: first.port })).final();
  expect([status, contact]).toEqual([302, `sip:fire@127.0.0.1:${second.port};talk`]);
});

test('its emergency state moves with it', async () => {
  for (const [dialled, node, priority] of [
    ['ann;priority=emergency', first, 'emergency'],
    ['ann', second, 'emergency'],
    ['ann;priority=normal', second, 'normal'],
  ]) {
    const leg = await gateway.dial('radio2', dialled, { port: node.port });
    const call = await ann.nextCall();
    expect(call.priority, dialled).toBe(priority);
    await leg.bye();
    await call.ended;
  }
});

test('nodes that cannot see each other both take every user, who is still called once', async () => {
  second.cutOff = true;
  await eventually(async () => expect([await held(first), await held(second)]).toEqual([3, 3]));
  await expectEachCalledOnce();
  second.cutOff = false;
  await eventually(async () => expect((await held(first)) + (await held(second))).toBe(3));
  await expectEachCalledOnce();
});

test('a node that drains finishes its call, refuses the next, and hands its users over', async () => {
  const leg = await gateway.dial('radio3', 'ann', { port: second.port });
  const drained = second.drain();
  expect((await (await gateway.invite('radio1', 'ann', { port: second.port })).final()).status).toBe(503);
  await eventually(async () => expect(await held(first)).toBe(2));
  expect([second.ready(), (await ann.nextCall()).state]).toEqual([false, 'active']);
  await leg.bye();
  await drained;
  expect(Object.values(await expectEachCalledOnce())).toEqual(radios.map(() => first.port));
});
