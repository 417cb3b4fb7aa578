// What speech and floor control cost, with the client library at both ends.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Call } from '../../nodes/client/index.ts';
import { withEcho } from './baselines/echo.ts';
import { fanOutCosts } from './baselines/fan-out.ts';
import { divided } from './cpu.ts';
import { cost, type Finding, percentile, rounded } from './figures.ts';
import { identity, squad, type Stand } from './stand.ts';

/** Five talkers' worth, and half of what a media node takes from one client. */
const packetsASecond = 250;
/** A talk burst is revoked after 30 s. */
const longestBurst = 20 * packetsASecond;

/** AMR-WB at 12.65 kbit/s, in storage format. Its speech octets carry a number. */
export function frameNumbered(number: number) {
  const frame = Buffer.alloc(33);
  frame[0] = 0x14;
  frame.writeUInt32BE(number, 1);
  return frame;
}

export const numberOf = (frame: Buffer) => frame.readUInt32BE(1);

export async function timed(work: () => Promise<unknown>) {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

function inChatCall<Result>(stand: Stand, size: number, work: (calls: Call[]) => Promise<Result>) {
  return stand.withRadios(size, async (radios) => {
    const calls = [];
    for (const radio of radios) calls.push(await radio.callGroup(identity('channel'), { type: 'chat' }));
    return work(calls);
  });
}

async function speak(talker: Call, packets: number) {
  for (let left = packets; left > 0; left -= longestBurst) {
    await talker.press();
    const startedAt = performance.now();
    for (let sent = 0; sent < Math.min(left, longestBurst); sent++) {
      if (!talker.send(frameNumbered(sent))) throw new Error('The talker lost the floor');
      await sleep(Math.max(1, startedAt + ((sent + 1) * 1000) / packetsASecond - performance.now()));
    }
    talker.release();
    await sleep(50);
  }
}

/** The platform and the baselines take turns. The figure is that of the turn with the median ratio. */
export function speech(stand: Stand): Promise<Finding> {
  const { members, seconds } = stand.plan;
  const packets = Math.ceil((packetsASecond * seconds) / 2);
  return inChatCall(stand, members + 1, async ([talker, ...listeners]) => {
    let heard = 0;
    for (const listener of listeners) listener.on('speech', () => heard++);
    await speak(talker, packets);
    const turns = [];
    while (turns.length < Math.min(5, 1 + 2 * Math.floor(seconds))) {
      heard = 0;
      const { cpu } = await stand.system.measure('speech', () => speak(talker, packets));
      const own = cost(`CPU a forwarded RTP packet, 1 to ${members}`, divided(cpu, heard));
      const baselines = await fanOutCosts(members, packets, packetsASecond);
      turns.push({ own, heard, ...baselines, ratio: own.value / baselines.sendmmsg });
    }
    const ratios = turns.sort((one, other) => one.ratio - other.ratio).map(({ ratio }) => ratio.toFixed(2));
    const median = turns[turns.length >> 1];
    const detail = [
      `ratios ${ratios.join(', ')}`,
      `${rounded(median.heard)} of ${rounded(packets * members)} heard`,
      median.own.detail,
      `bare dgram ${rounded(median.dgram)}`,
    ];
    const baseline = { name: 'C with sendmmsg', value: median.sendmmsg };
    return { ...median.own, detail: detail.filter(Boolean).join('; '), baseline, target: 1.3 };
  });
}

/** Echoes and requests take turns, so that both meet the same machine, and each finds its server asleep. */
export function floor(stand: Stand): Promise<Finding> {
  const rounds = Math.ceil(stand.plan.seconds * 100);
  return withEcho((echo) =>
    inChatCall(stand, squad, async (calls) => {
      const [echoes, grants]: number[][] = [[], []];
      for (let round = 0; round < rounds; round++) {
        const call = calls[round % calls.length];
        echoes.push(await timed(echo));
        await sleep(2);
        grants.push(await timed(() => call.press()));
        await sleep(1);
        call.release();
        await sleep(3);
      }
      // The first half warms both up.
      const micros = (times: number[], percent: number) => 1000 * percentile(times.slice(rounds / 2), percent);
      return {
        measure: `Floor Request to Granted, median, group of ${squad}`,
        value: micros(grants, 50),
        unit: 'µs',
        baseline: { name: 'Node UDP echo', value: micros(echoes, 50) },
        target: 3,
        detail: `p99 ${rounded(micros(grants, 99))} µs`,
      };
    }),
  );
}
