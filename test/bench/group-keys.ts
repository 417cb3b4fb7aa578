// What a group key for 1,000 members costs, and what speech and signalling feel of it:
//   node scripts/run.js --script test/bench/group-keys.ts [MEMBERS]
// One process runs every role, so that all share an event loop. Two members are clients in a call. The others are
// scripted handsets, which subscribe and answer each NOTIFY, and do not open the key.
import { readFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, kmsClient, readSpeech } from '../../nodes/client/index.ts';
import { Port } from '../../nodes/client/media/port.ts';
import { keyIdsOf } from '../../nodes/client/security/group-key.ts';
import { packagePath } from '../../shared/system/package.ts';
import { groupKeysPath } from '../../shared/xcap/selector.ts';
import { apiAt } from '../admin/requests.ts';
import { listPart } from '../support/handset/bodies.ts';
import { Handset } from '../support/handset/index.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';

const size = Number(process.argv[2] ?? 1000);
const id = (name) => `sip:${name}@example.org`;
const [group, password, timeout] = [id('all'), 'secret', 300_000];
const crowd = Array.from({ length: size - 2 }, (_, at) => `u${at}`);
const members = ['ann', 'bob', ...crowd].map(id);

const platform = await startTestPlatform({
  mode: 'cluster',
  roles: [],
  directory: {
    users: [...members, id('probe')].map((user) => ({ id: user, password })),
    groups: [{ id: group, type: 'chat', encrypted: true, members }],
  },
  config: { floor: { stopTalking: '30m' } },
});
const [handsets, clients] = [[], []];
const delays = { speech: [], signalling: [] };
/** When each packet that has not been heard yet was sent, by sequence number. */
const waiting = new Map();
let isOver = false;
let talkerKey;

async function inTwenties(items, action) {
  const left = [...items];
  const work = async () => {
    while (left.length > 0) await action(left.shift());
  };
  await Promise.all(Array.from({ length: 20 }, work));
}

async function join(name) {
  const keys = kmsClient({ url: platform.admin, credentials: { username: name, password } });
  const client = new Client({ user: id(name), password, servers: [platform.sip], keys });
  clients.push(client);
  await client.register();
  return client.callGroup(group, { type: 'chat' });
}

/** Notes when each speech packet leaves the talker, and under which key. */
function timeSpeech(listener) {
  const { send } = Port.prototype;
  Port.prototype.send = function (packet, ...rest) {
    if ((packet[1] & 0x7f) === 97) {
      waiting.set(packet.readUInt16BE(2), performance.now());
      const { key } = keyIdsOf(packet, 1);
      if (key !== talkerKey?.id) talkerKey = { id: key, since: performance.now() };
    }
    return send.call(this, packet, ...rest);
  };
  listener.on('speech', ({ sequence }) => {
    delays.speech.push(performance.now() - waiting.get(sequence));
    waiting.delete(sequence);
  });
}

/** A REGISTER passes through the edge, a user's actor and Redis. */
async function timeSignalling(probe) {
  while (!isOver) {
    const start = performance.now();
    await probe.register();
    delays.signalling.push(performance.now() - start);
    await sleep(100);
  }
}

const wrapped = () => platform.metric('mcptt_kms_group_keys_wrapped_total');
const until = (what, holds) => eventually(what, holds, timeout);

async function untilWrapped(count) {
  while ((await wrapped()) < count) await sleep(500);
}

function summary(values) {
  const sorted = values.splice(0).sort((one, other) => one - other);
  return [0.5, 0.99, 1].map((share) => sorted[Math.ceil(share * sorted.length) - 1]?.toFixed(0)).join('/');
}

async function phase(name, action) {
  const [start, before] = [performance.now(), await wrapped()];
  for (const values of Object.values(delays)) values.length = 0;
  await action();
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  const felt = `speech ${summary(delays.speech)} ms, REGISTER ${summary(delays.signalling)} ms`;
  console.log(
    `${name}: ${seconds} s, ${(await wrapped()) - before} encryptions, ${felt}, load ${loadavg()[0].toFixed(1)}`,
  );
}

try {
  await platform.start(['edge', 'core', 'media', 'admin']);
  const switchOn = (user) => Handset.ready(platform.sip, { user, password, timeout });
  await inTwenties(crowd, async (name) => handsets.push(await switchOn(name)));
  const [probe, ann, bob] = [await switchOn('probe'), await join('ann'), await join('bob')];
  const frames = await readSpeech(readFileSync(packagePath('samples/speech.awb')));
  timeSpeech(bob);
  const probing = timeSignalling(probe);
  const talking = ann.talk(
    (function* () {
      for (let at = 0; !isOver; at++) yield frames[at % frames.length];
    })(),
  );
  await untilWrapped(4);
  console.log(`${size} members. Delays are the median, the 99th percentile and the longest.`);
  await phase('nothing', () => sleep(5000));

  const dialogs = [];
  const notified = (some) => Promise.all(some.map((dialog) => dialog.next('NOTIFY')));
  await phase('all subscribe, and get the first key', async () => {
    await inTwenties(handsets, async (handset) => {
      const { dialog, exchange } = handset.subscribe('xcap-diff', { parts: [listPart([groupKeysPath(group)])] });
      await exchange.ok();
      dialogs.push(dialog);
    });
    await notified(dialogs);
  });
  await phase('the spare key is wrapped', () => untilWrapped(2 * size));
  await phase('all refresh, and are notified again', () =>
    inTwenties(dialogs, async (dialog) => {
      await dialog.send('SUBSCRIBE', { headers: { Event: 'xcap-diff', Expires: 3600 } }).ok();
      await notified([dialog]);
    }),
  );
  await phase('a member is removed, and all get the next key', async () => {
    const [oldKey, start] = [talkerKey, performance.now()];
    await apiAt(platform.admin, platform.adminToken)(`DELETE /groups/${group}/members/${handsets[0].id}`);
    const changed = until('the talker to change key', () => talkerKey !== oldKey).then(() =>
      console.log(`  the talker changed key after ${Math.round(talkerKey.since - start)} ms`),
    );
    await notified(dialogs);
    console.log(`  all were notified after ${Math.round(performance.now() - start)} ms`);
    await changed;
    await until('the listener to follow', () => waiting.size <= 1);
  });
  isOver = true;
  const [sent] = await Promise.all([talking, probing, sleep(1000)]);
  console.log(`${waiting.size} of ${sent} frames were lost`);
  probe.close();
} finally {
  isOver = true;
  for (const handset of handsets) handset.close();
  await Promise.all(clients.map((client) => client.close()));
  await platform.stop();
}
