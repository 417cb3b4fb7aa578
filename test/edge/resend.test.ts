import { expect, onTestFinished, test } from 'vitest';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';

test("a BYE that waits at one edge follows its client to another, and no other user's does", async () => {
  const users = ['ann', 'bob', 'cat'].map((name) => ({ id: `sip:${name}@example.org`, password: 'pw' }));
  const platform = await startTestPlatform({ mode: 'cluster', edges: 2, cores: 1, directory: { users } });
  onTestFinished(() => platform.stop());
  const [first, second] = platform.nodes.flatMap(({ listening }) => listening.edge?.[0] ?? []);
  const [ann, bob, cat] = await Promise.all(
    ['ann', 'bob', 'cat'].map((user) => Handset.connect(first, { user, password: 'pw' })),
  );
  onTestFinished(() => [ann, bob, cat].forEach((handset) => handset.close()));
  // Bob and Cat share a flow, as behind a session border controller.
  const [toBob, toCat] = [bob.link.onMessage, cat.link.onMessage];
  cat.link.send = (text) => bob.link.send(text);
  bob.link.onMessage = (text, reply) => (/^(To|From): <sip:cat@/m.test(text) ? toCat : toBob)(text, reply);
  for (const handset of [ann, bob, cat]) await handset.register();

  const calls = [bob, cat].map(({ id }) => ann.invite({ callee: id }));
  const [leg] = await Promise.all([bob.answer(), cat.answer(), ...calls.map((call) => call.established())]);
  const waiting = new Set();
  bob.link.onMessage = (text) => void (text.startsWith('BYE') && waiting.add(/^Call-ID: .*/m.exec(text)[0]));
  await Promise.all(calls.map((call) => call.bye()));
  await expect.poll(() => waiting.size, { timeout: 20_000 }).toBe(2);

  bob.link.udp.close();
  await bob.link.listen('127.0.0.1');
  bob.link.onMessage = toBob;
  await bob.connectTo(second);
  await bob.register();
  await leg.next('BYE');
  await bob.expectNothing('BYE');
});
