import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { searchPath } from '../../scripts/peers.js';
import { addressOf } from '../../shared/messages/address.ts';
import type { UserReport } from '../../shared/messages/operator.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { sippPort } from '../support/sipp.ts';

const password = 'known-to-the-core-alone';
const otherCore = '127.0.0.2';
const numbers = { ann: '1001', bob: '1002', cat: '1003' };
const id = (name: string) => `sip:${name}@example.org` as Identity;
const publicId = (name: keyof typeof numbers) => `sip:${numbers[name]}@ims.example`;
const names = Object.keys(numbers) as (keyof typeof numbers)[];
const directory = {
  users: [...names.map((name) => ({ id: id(name), sipId: publicId(name) })), { id: id('dan'), password: 'direct' }],
  groups: [{ id: id('fire'), members: [...names, 'dan'].map(id), endsWithInitiator: true }],
};

let platform: Awaited<ReturnType<typeof startTestPlatform>>;
let core: string;
let stopKamailio: () => Promise<void>;

beforeAll(async () => {
  const port = await sippPort();
  core = `127.0.0.1:${port}`;
  platform = await startTestPlatform({
    mode: 'embedded',
    directory,
    config: { sip: { trustedPeers: [core, otherCore] } },
  });
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-kamailio-'));
  const defined = [
    `PORT=${port}`,
    `SELF="sip:${core}"`,
    `PLATFORM="${platform.sip.replace('udp', 'sip')}"`,
    `PASSWORD="${password}"`,
  ];
  const file = join(import.meta.dirname, 'kamailio.cfg');
  const kamailio = spawn(
    'kamailio',
    ['-f', file, '-DD', '-E', '-Y', folder, ...defined.flatMap((one) => ['-A', one])],
    {
      env: { PATH: searchPath },
      stdio: ['ignore', 'ignore', 'inherit'],
    },
  );
  await once(kamailio, 'spawn');
  const closed = once(kamailio, 'close');
  stopKamailio = async () => {
    kamailio.kill();
    await closed;
    rmSync(folder, { recursive: true });
  };
});

afterAll(async () => {
  await stopKamailio?.();
  await platform.stop();
});

const clientsOf = async (name: string) =>
  ((await platform.cluster.ask(addressOf('user', id(name)), { type: 'inspect' })) as UserReport | undefined)?.clients ??
  [];

/** The platform has no password for these users: it takes Kamailio's word. */
async function throughCore(name: keyof typeof numbers, groups: string[] = []) {
  const options = { user: name, sipId: publicId(name), digestName: numbers[name], password, groups };
  const handset = await Handset.ready(`udp:${core}`, options);
  onTestFinished(async () => {
    await handset.register({ expires: 0 });
    await expect.poll(() => clientsOf(name), { timeout: 20_000 }).toEqual([]);
    handset.close();
  });
  await expect.poll(() => clientsOf(name), { timeout: 20_000 }).toMatchObject([{ clientId: handset.clientId }]);
  return handset;
}

it('carries a group call between users behind the core and a direct one, along its routes', async () => {
  const [ann, bob] = [await throughCore('ann', ['fire']), await throughCore('bob', ['fire'])];
  const dan = await Handset.ready(platform.sip, { user: 'dan', password: 'direct', groups: ['fire'] });
  onTestFinished(() => dan.close());

  const call = ann.invite({ group: 'fire', implicit: true });
  const invite = await bob.next('INVITE');
  expect(invite.header('To')).toContain(publicId('bob'));
  expect(invite.header('Record-Route')).toContain(core);
  expect(invite.info('mcptt-calling-user-id')).toBe(id('ann'));
  const legs = [invite.accept(), await dan.answer()];
  expect((await legs[0].next('ACK')).header('Via')).toContain(core);
  expect((await call.final()).header('Record-Route')).toContain(core);

  await call.established();
  await call.media.next('Granted');
  for (const leg of legs) await leg.media.next('Taken');
  const said = call.media.talk(5);
  for (const leg of legs) expect(await leg.media.hear(5)).toEqual(said);

  expect((await call.update()).status).toBe(200);
  expect((await call.bye()).status).toBe(200);
  expect((await legs[0].next('BYE')).header('Via')).toContain(core);
  await platform.expectNoCalls();
});

it('cancels a private call through the core, whose caller is whom the core asserts', async () => {
  const [ann, bob] = [await throughCore('ann'), await throughCore('bob')];
  const headers = { 'P-Asserted-Identity': `<${publicId('cat')}>`, 'P-Preferred-Identity': `<${publicId('cat')}>` };
  const call = ann.invite({ callee: 'bob', answerMode: 'Manual', headers });
  const invite = await bob.next('INVITE');
  expect(invite.info('mcptt-calling-user-id')).toBe(id('ann'));
  invite.ring();
  await call.provisional(180);
  await call.cancel();
  await bob.next('CANCEL');
  expect((await call.final()).status).toBe(487);
  await platform.expectNoCalls();
});

it('binds a user by its PUBLISH behind a core that sends no third-party REGISTER', async () => {
  const headers = { 'P-Asserted-Identity': `<${publicId('cat')}>` };
  const silentCore = await Handset.listen({ user: 'cat', sipId: publicId('cat'), headers, address: otherCore });
  onTestFinished(() => silentCore.close());
  await silentCore.connectTo(platform.sip);
  expect((await silentCore.publishSettings('auto')).status).toBe(200);
  expect(await clientsOf('cat')).toMatchObject([{ clientId: silentCore.clientId }]);
});

it('does not believe the same assertion from anywhere but the core', async () => {
  await throughCore('ann', ['fire']);
  const headers = { 'P-Asserted-Identity': `<${publicId('ann')}>` };
  const impostor = await Handset.connect(platform.sip, { user: 'ann', sipId: publicId('ann'), headers });
  onTestFinished(() => impostor.close());
  expect((await impostor.invite({ group: 'fire' }).final()).status).toBe(401);
});
