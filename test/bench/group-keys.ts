// What wrapping a group's key for 1,000 members costs: node scripts/run.js --script test/bench/group-keys.ts
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { GroupKeyWrapper } from '../../nodes/admin/kms/group-key-wrapper.ts';
import { configSchema } from '../../shared/config/config.ts';
import { keyIssuer } from '../../shared/security/key-issuer.ts';
import { systemClock } from '../../shared/time/clock.ts';

const secret = randomBytes(32);
const master = { get: () => Promise.resolve(secret) };
let encryptions = 0;
const wrapper = new GroupKeyWrapper(
  master,
  keyIssuer(configSchema.parse({}), master),
  systemClock,
  () => encryptions++,
);
const key = { id: 1, seed: 'a', activatesAt: 0, expiresAt: 0 };
const order = (member) => ({
  user: `sip:u${member}@example.org`,
  group: 'sip:g@example.org',
  signer: 'gms',
  current: [key],
  spare: key,
});

/** Milliseconds that the event loop's own thread has run. */
const mainThread = () => Number(readFileSync(`/proc/self/task/${process.pid}/schedstat`, 'utf8').split(' ')[0]) / 1e6;

await wrapper.wrap(order('warm-up'));
for (const phase of ['encrypt and sign', 'sign only']) {
  const [all, main, before] = [process.cpuUsage(), mainThread(), encryptions];
  for (let member = 0; member < 1000; member++) await wrapper.wrap(order(member));
  const { user, system } = process.cpuUsage(all);
  const onLoop = Math.round(mainThread() - main);
  console.log(
    `${phase}: ${Math.round((user + system) / 1000)} ms of CPU, ${onLoop} ms of it on the event loop, ${encryptions - before} encryptions`,
  );
}
