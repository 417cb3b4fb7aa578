import { expect } from 'vitest';
import { perform, scene, setUp } from './stage.ts';

const two = { users: ['ann', 'bob'] };
/** Nothing but the session timer ends these calls. */
const longCall = { ...two, config: { calls: { sessionExpires: '120s' } } };

async function openCall(ann, bob, script = {}, answer = {}) {
  const call = ann.invite({ callee: bob.id, sdp: { floor: false }, ...script });
  const leg = await bob.answer(answer);
  await call.established();
  await ann.barrier();
  return [call, leg];
}

const noTimer = { headers: { Supported: null, 'Session-Expires': null, Require: null, Allow: 'INVITE, BYE, UPDATE' } };

scene('a session that is not refreshed is released', longCall, async ({ ann, bob, advance }) => {
  const [call, leg] = await openCall(ann, bob);
  await advance(60_000);
  expect((await leg.update()).header('Session-Expires')).toBe('120;refresher=uac');
  await advance(27_000);
  await ann.expectNothing('BYE');
  await advance(1000);
  await Promise.all([call.next('BYE'), leg.next('BYE')]);
});

scene('a re-INVITE that changes the session restarts the session timer', longCall, async ({ ann, bob, advance }) => {
  const [call, leg] = await openCall(ann, bob);
  await advance(80_000);
  await leg.update();
  expect((await call.reinvite({ sdp: { payloadType: 110, octetAlign: false } })).status).toBe(200);
  await ann.barrier();
  await advance(80_000);
  await ann.expectNothing('BYE');
  const said = leg.media.talk();
  expect([call.media.remote.payloadType, await call.media.hear()]).toEqual([110, said]);
});

scene('the server refreshes for clients that know no session timer', longCall, async ({ ann, bob, advance }) => {
  const [call, leg] = await openCall(ann, bob, noTimer, { headers: { 'Session-Expires': null, Require: null } });
  for (let round = 0; round < 2; round++) {
    await advance(60_000);
    await call.next('UPDATE');
    (await leg.next('re-INVITE')).accept({ headers: { 'Session-Expires': null, Require: null } });
    await Promise.all([ann.barrier(), bob.barrier()]);
  }
  await ann.expectNothing('BYE');
});

scene('a BYE that crosses a refresh gives one clean release', longCall, async ({ ann, bob, advance }) => {
  ann.autoAnswer.delete('UPDATE');
  const [call, leg] = await openCall(ann, bob, noTimer);
  await advance(60_000);
  const refresh = await call.next('UPDATE');
  expect((await call.bye()).status).toBe(200);
  refresh.respond(481);
  await leg.next('BYE');
  await ann.expectNothing('BYE');
  await bob.expectNothing('BYE');
});

scene('an INVITE that gets 422 is sent again with the longer interval', two, async ({ ann, bob }) => {
  const call = ann.invite({ callee: bob.id });
  (await bob.next('INVITE')).respond(422, { headers: { 'Min-SE': 3600 } });
  const again = await bob.next('INVITE');
  expect(again.header('Session-Expires')).toBe('3600');
  again.accept();
  await call.established();
});

scene('crossing re-INVITEs get 491, and ours is sent again', { ...two, timed: true }, async ({ ann, bob, advance }) => {
  const [call, leg] = await setUp(ann, { callee: bob.id }, bob);
  await call.reinvite({ emergency: true });
  const ours = await leg.next('re-INVITE');
  expect((await leg.reinvite()).status).toBe(491);
  ours.respond(491);
  await bob.barrier();
  await advance(4000);
  expect((await leg.next('re-INVITE')).info('emergency-ind')).toBe('true');
});

scene('a 200 that is never acknowledged ends the call', { ...two, timed: true }, async ({ ann, bob, advance }) => {
  const [, leg] = await openCall(ann, bob, { ack: false });
  await advance(33_000);
  await leg.next('BYE');
});

scene(
  'a re-INVITE with no offer gets one, and a refused offer leaves the call as it was',
  two,
  async ({ ann, bob }) => {
    const [call, leg] = await openCall(ann, bob);
    expect((await call.reinvite({ sdp: false })).sdp).toContain('AMR-WB');
    expect((await call.reinvite({ sdp: { codec: 'PCMU/8000' } })).status).toBe(488);
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);
  },
);

scene(
  'an INFO of another package gets 469, and a request in a dialog that has ended 481',
  two,
  async ({ ann, bob }) => {
    const [call] = await openCall(ann, bob);
    const refused = await call.send('INFO', { headers: { 'Info-Package': 'dtmf' } }).final();
    expect([refused.status, refused.header('Recv-Info')]).toEqual([469, 'g.3gpp.mcptt-info']);
    await call.bye();
    expect((await call.update()).status).toBe(481);
  },
);

scene(
  "another user cannot use a call's or a subscription's dialog, and its owner can from a new address",
  { users: ['ann', 'bob', 'eve'] },
  async ({ ann, bob, eve, connect }) => {
    const [call, leg] = await openCall(ann, bob);
    const { dialog: subscription, exchange } = ann.subscribe('presence');
    await exchange.ok();
    const copied = ({ local, remote, callId }) => ({ From: local, To: remote, 'Call-ID': callId });
    const borrow = (handset, dialog, method, headers = {}) => {
      const copy = handset.dialog(dialog.target);
      copy.cseq = 5;
      return copy.send(method, { headers: { ...copied(dialog), ...headers } }).final();
    };
    expect((await borrow(eve, call, 'BYE')).status).toBe(403);
    expect((await borrow(eve, subscription, 'SUBSCRIBE', { Event: 'presence', Expires: 0 })).status).toBe(403);
    await bob.expectNothing('BYE');
    expect((await borrow(await connect('ann'), call, 'BYE')).status).toBe(200);
    await leg.next('BYE');
  },
);

perform();
