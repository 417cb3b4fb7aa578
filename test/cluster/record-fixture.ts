// Writes what Redis holds during calls: node scripts/run.js --script test/cluster/record-fixture.ts <new file>
// A fixture stands for what running clusters have stored. Add one for a new format; do not replace an old one.
import { writeFileSync } from 'node:fs';
import { shardNames } from '../../shared/cluster/store.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { CallReport } from '../../shared/messages/operator.ts';
import { Handset } from '../support/handset/index.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';

const names = ['ann', 'bob', 'cat', 'dan'];
const id = (name: string) => `sip:${name}@example.org`;
const directory = {
  users: names.map((name) => ({ id: id(name), password: name })),
  groups: [{ id: id('fire'), minToStart: 2, members: names.slice(0, 3).map(id) }],
};

const calls = { earlyAnswer: 'none', maxRegistration: '2m', maxDuration: '2m', emergencyTimeLimit: '2m' };

const platform = await startTestPlatform({
  mode: 'cluster',
  directory,
  cores: 1,
  config: { calls },
});
const { cluster } = platform;
const handsets = await Promise.all(
  names.map((user) =>
    Handset.ready(platform.sip, { user, password: user, answerMode: 'auto', groups: user === 'dan' ? [] : ['fire'] }),
  ),
);
try {
  const [ann, bob, cat, dan] = handsets as [Handset, Handset, Handset, Handset];
  const session = await cat.invite({ implicit: true }).established();
  const call = ann.invite({ group: 'fire', emergency: true });
  await Promise.all([bob.answer(), session.next('re-INVITE').then((invite) => invite.accept()), call.established()]);
  await Promise.all([dan.invite({ callee: 'bob', answerMode: 'auto' }).established(), bob.answer()]);
  await Promise.all([dan.invite({ callee: 'ann', answerMode: 'auto' }).established(), ann.answer()]);

  // With the edge frozen, the BYEs of one call stay in outboxes.
  await eventually('calm', async () => (await platform.metric('mcptt_unacknowledged_messages')) === 0);
  platform.nodesOf('edge')[0]!.freeze();
  const listed = async (listing: 'calls' | 'registered') => (await cluster.list(listing, { limit: 100 })).actors;
  const released = (await listed('calls')).find((actor) => actor.startsWith('private-call'))!;
  const report = (await cluster.ask(released, { type: 'inspect' })) as CallReport;
  await cluster.ask(released, { type: 'release-call', call: report.id });
  await new Promise((resolve) => setTimeout(resolve, 2000));

  const reports: Record<Address, unknown> = {};
  for (const actor of [...(await listed('calls')), ...(await listed('registered'))]) {
    reports[actor] = await cluster.ask(actor, { type: 'inspect' });
  }
  const redis = cluster.redis!;
  const hashes: Record<string, object> = {
    'mcptt:{cluster}:secrets': { tokens: await redis.hget('mcptt:{cluster}:secrets', 'tokens') },
  };
  const sortedSets: Record<string, string[]> = {};
  for (const shard of shardNames) {
    const records = await redis.hgetall(`mcptt:{${shard}}:records`);
    const listings = await redis.zrange(`mcptt:{${shard}}:listings`, '0', '-1');
    if (Object.keys(records).length > 1) hashes[`mcptt:{${shard}}:records`] = records;
    if (listings.length > 0) sortedSets[`mcptt:{${shard}}:listings`] = listings;
  }
  const fixture = { recordedAt: Date.now(), directory, reports, hashes, sortedSets };
  writeFileSync(process.argv[2]!, `${JSON.stringify(fixture, undefined, 2)}\n`, { flag: 'wx' });
} finally {
  for (const handset of handsets) handset.close();
  await platform.stop();
}
