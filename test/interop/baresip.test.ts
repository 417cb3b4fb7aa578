import { expect, onTestFinished, test, vi } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import { registerWithBaresip } from '../iwf/baresip.ts';
import { startTestPlatform } from '../support/platform.ts';

test('baresip registers with the default configuration', async () => {
  const ann = 'sip:ann@example.org';
  const platform = await startTestPlatform({
    mode: 'embedded',
    directory: { users: [{ id: ann, password: 'ann-secret' }] },
  });
  onTestFinished(() => platform.stop());
  const proxy = platform.sip.replace('udp:', 'sip:');
  const baresip = registerWithBaresip(`<${ann}>;auth_pass=ann-secret;outbound="${proxy}";regint=600;sipnat=outbound`);
  onTestFinished(() => baresip.close());
  await vi.waitFor(() => expect(baresip.output()).toContain('200 OK'), 30_000);
  const { clients } = await platform.cluster.ask(addressOf('user', ann), { type: 'inspect' });
  expect(clients).toHaveLength(1);
});
