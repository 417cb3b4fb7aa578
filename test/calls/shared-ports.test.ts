// Members who were offered shared ports, and turn out to be behind a NAT.
import { expect } from 'vitest';
import { perform, scene } from './stage.ts';

const cast = { users: ['ann', 'bob', 'cat'], groups: { fire: {} }, config: { media: { sharePortsFrom: 2 } } };
const behindNat = { edit: (text: string) => text.replaceAll('IN IP4 127.0.0.1', 'IN IP4 127.0.0.9') };

async function answeredFromBehindNat({ ann, bob, cat, fire }) {
  const call = ann.invite({ group: fire });
  const [bobs, cats] = await Promise.all([bob.answer(behindNat), cat.answer()]);
  await call.established();
  return { call, bobs, cats };
}

scene('a member behind a NAT is re-INVITEd to ports of its own, and latches there', cast, async (set) => {
  const { call, bobs, cats } = await answeredFromBehindNat(set);
  const shared = cats.media.remote.audio;
  expect(bobs.media.remote.audio).toEqual(shared);
  (await bobs.next('re-INVITE')).accept(behindNat);
  await bobs.next('ACK');
  expect(bobs.media.remote.audio).not.toEqual(shared);
  expect((await bobs.media.press()).type).toBe('Granted');
  const said = bobs.media.talk();
  expect([await call.media.hear(), await cats.media.hear()]).toEqual([said, said]);
  await set.cat.expectNothing('re-INVITE');
});

scene('a member that refuses its new ports is released, and not left deaf', cast, async (set) => {
  const { call, bobs, cats } = await answeredFromBehindNat(set);
  (await bobs.next('re-INVITE')).respond(488);
  await bobs.next('BYE');
  await call.media.press();
  const said = call.media.talk();
  expect(await cats.media.hear()).toEqual(said);
});

perform();
