// A call to a client whose connection went with its edge.
import { afterEach, expect, vi } from 'vitest';
import { Requester } from '../../nodes/edge/requester.ts';
import { Responder } from '../../nodes/edge/responder.ts';
import { eventually } from '../support/servers.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const cast = { users: { ann: {}, bob: { offline: true } }, timed: true };
const bobs = { transport: 'tcp', clientId: 'urn:uuid:00000000-0000-4000-8000-000000000b0b' };
const noFlow = '480 there is no tcp flow to the peer';

afterEach(() => void vi.restoreAllMocks());

async function disconnected({ join, platform }) {
  (await join('bob', bobs)).close();
  await eventually('the connection to close', async () => (await platform.metric('mcptt_sip_connections')) === 0);
}

/** Resolves when the next INVITE is with the edge, with a function that lets it go on as if its flow's edge had gone. */
function nextInvite() {
  const { request } = Requester.prototype;
  return new Promise<() => void>((resolve) => {
    const spy = vi.spyOn(Requester.prototype, 'request').mockImplementation(function (command, trace) {
      if (command.method !== 'INVITE') return request.call(this, command, trace);
      spy.mockRestore();
      resolve(() => request.call(this, { ...command, flow: { ...command.flow, edge: 'gone' } }, trace));
    });
  });
}

for (const order of ['before', 'after']) {
  scene(`a call reaches a client that registers again ${order} its INVITE has failed`, cast, async (set) => {
    await disconnected(set);
    const [held, call] = [nextInvite(), set.ann.invite({ callee: set.bob })];
    const fail = await held;
    if (order === 'after') fail();
    const bob = await set.join('bob', bobs);
    if (order === 'before') fail();
    const leg = await bob.answer();
    await call.established();
    await set.advance(3000);
    await bob.expectNothing('INVITE', 'BYE');
    expect((await leg.bye()).status).toBe(200);
  });
}

scene('the caller is refused after 2 s if the client stays away', cast, async (set) => {
  await disconnected(set);
  const [held, call] = [nextInvite(), set.ann.invite({ callee: set.bob })];
  (await held)();
  await set.ann.barrier();
  await set.advance(1900);
  const refusals = () => set.platform.metric('mcptt_sip_responses_total', { status: '480' });
  expect(await refusals()).toBe(0);
  await set.advance(100);
  expect([await verdictOf(call), await refusals()]).toEqual([noFlow, 1]);
});

scene('a client that has left a healthy edge is not waited for', cast, async (set) => {
  await disconnected(set);
  expect(await verdictOf(set.ann.invite({ callee: set.bob }))).toBe(noFlow);
});

for (const [status, fate] of [
  [200, 'goes on'],
  [481, 'ends'],
] as const) {
  scene(`a call whose 200 may have gone with an edge ${fate} on ${status} to a refresh`, cast, async (set) => {
    const bob = await set.join('bob');
    const responses = vi.spyOn(Responder.prototype, 'respond');
    const [call, leg] = await setUp(set.ann, { callee: set.bob }, bob);
    const [{ tag }] = responses.mock.calls.find(([{ status, tag }]) => status === 200 && tag)!;
    const { cluster } = set.platform;
    await cluster.tell(cluster.tokens.ownerOf(tag), { type: 'sip-acknowledgement', outcome: 'unknown', tag });
    const refresh = await call.next('re-INVITE');
    if (status === 200) refresh.accept();
    else refresh.respond(status);
    await set.ann.barrier();
    await (status === 200 ? bob.expectNothing('BYE') : leg.next('BYE'));
  });
}

perform();
