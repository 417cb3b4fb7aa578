// What Redis is sent to set up a call, counted from its MONITOR feed.
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import type { Finding } from './figures.ts';
import { completed } from './load.ts';
import { squad, type Stand } from './stand.ts';

/** Longer than any lazy commit, so that all of a call's set-up is stored before its BYE. */
const hold = 1500;

/** The commits in one call of the commit script that store anything of an actor. Those that renew a lease or tidy up are left out. */
function commitsIn([command = '', , keyCount, ...rest]: string[]) {
  const commits: { bytes: number; records: string[] }[] = [];
  if (!/^eval/i.test(command) || !rest[1]?.endsWith(':listings')) return commits;
  for (let at = Number(keyCount); at < rest.length;) {
    const [written, deleted] = rest[at].split(' ').slice(-2).map(Number);
    const values = rest.slice(at, (at += 1 + 2 * written + deleted));
    const names = values.slice(1, 1 + 2 * written).filter((_, index) => index % 2 === 0);
    if (names.some((name) => /^[^sim]/.test(name)))
      commits.push({ bytes: Buffer.byteLength(values.join('')), records: values });
  }
  return commits;
}

/** From the INVITE to the first BYE of each call. The calls come one at a time, so no two share a commit. */
async function setUpCost(stand: Stand, name: string, calls: number, call: () => Promise<unknown>, targets: number[]) {
  const client = new Redis(stand.system.redis!.url);
  const monitor = await client.monitor();
  const samples: { commits: number; bytes: number }[] = [];
  let counting = false;
  monitor.on('monitor', (_, words: string[]) => {
    for (const { bytes, records } of commitsIn(words)) {
      if (records.some((text) => text.includes('"method":"BYE"') || text.includes('"kind":"release"')))
        counting = false;
      if (!counting) continue;
      samples.at(-1)!.commits++;
      samples.at(-1)!.bytes += bytes;
    }
  });
  try {
    while (samples.length < calls) {
      samples.push({ commits: 0, bytes: 0 });
      counting = true;
      await call();
      await sleep(100);
    }
  } finally {
    monitor.disconnect();
    client.disconnect();
  }
  return (['commits', 'bytes'] as const).map((unit, at): Finding => {
    const values = samples.map((sample) => sample[unit]).sort((one, other) => one - other);
    const detail = `median of ${calls}, from ${values[0]} to ${values.at(-1)}`;
    return { measure: `${name}: ${unit} to Redis`, value: values[calls >> 1], unit, target: targets[at], detail };
  });
}

export async function commits(stand: Stand): Promise<Finding[]> {
  const calls = Math.ceil(stand.plan.seconds) | 1;
  const privateCall = async () => completed(await stand.privateCalls({ calls: 1, rate: 100, hold }));
  const groupCall = async () => completed(await stand.groupCalls(squad, 1, 100, hold));
  return [
    ...(await setUpCost(stand, 'Private call set-up', calls, privateCall, [3, 8000])),
    ...(await setUpCost(stand, `Set-up of a group call of ${squad}`, calls, groupCall, [12, 35_000])),
  ];
}
