import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { unseal } from '../../shared/security/sealed-secret.ts';
import { startTestPlatform } from '../support/platform.ts';
import { compiledCommand } from '../support/platform-node.ts';
import { Gateway } from './gateway.ts';
import { eventually, id, person, radio } from './rig.ts';

const passphrase = 'the passphrase of this test';

test('on NATS and Redis, one of two iwf processes calls a radio, and the other once that is killed', async () => {
  const nodeFlags = ['--import', `data:text/javascript,process.env.MCPTT_KMS_PASSPHRASE='${passphrase}'`];
  const gateway = await Gateway.open();
  const iwf = { listen: 'udp:127.0.0.1:0', gateways: [gateway.host], gateway: `udp:${gateway.host}`, encrypt: true };
  const directory = { users: [person('ann', { answerMode: 'auto' }), radio('radio7', { answerMode: 'auto' })] };
  const platform = await startTestPlatform({ mode: 'cluster', roles: ['iwf'], directory, config: { iwf }, nodeFlags });
  onTestFinished(async () => {
    gateway.close();
    await platform.stop();
  });
  const [first] = platform.nodes;
  await platform.start(['edge', 'core', 'media', 'admin']);
  const holds = (node) => eventually(async () => expect(await node.metric('mcptt_iwf_registered_users')).toBe(1));
  await holds(first);
  const second = await platform.start('iwf');

  const { password } = person('ann');
  const keys = kmsClient({ url: platform.admin, credentials: { username: 'ann', password } });
  const ann = new Client({ user: id('ann'), password, servers: [platform.sip], keys });
  onTestFinished(() => ann.close());
  await Promise.all([ann.register(), keys.certificate()]);
  async function expectCalledFrom(node) {
    const calling = ann.callUser(id('radio7'), { encrypted: true });
    const invite = await Promise.race([gateway.next('INVITE'), calling]);
    const leg = await gateway.answer(invite);
    await (await calling).hangUp();
    await leg.next('BYE');
    expect(`udp:127.0.0.1:${invite.source.port}`).toBe(node.listening.iwf[0]);
    expect(gateway.arrived.unread).toEqual([]);
  }

  await expectCalledFrom(first);
  await first.kill();
  await holds(second);
  await expectCalledFrom(second);

  const record = await platform.cluster.redis.get('mcptt:kms');
  await expect(unseal(record, [''], 'Redis')).rejects.toThrow('is under a passphrase');
  const { secret } = await unseal(record, [passphrase], 'Redis');
  const words = [await compiledCommand(), 'export', '--config', join(platform.folder, 'mcptt-1.yaml')];
  const { stdout: exported } = await promisify(execFile)(process.execPath, words);
  expect(exported).toContain(id('radio7'));
  for (const text of [passphrase, JSON.parse(record).sealed, secret.toString('hex'), secret.toString('base64')])
    expect(exported + JSON.stringify(platform.logs)).not.toContain(text);
}, 180_000);
