// What a listener's SDP asks of the media node: modes, packet sizes, payload numbers, RTCP and an IP version.
import { describe, expect, it } from 'vitest';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { decodeStoredFrames, encodeStoredFrame } from '../../shared/rtp/amr-wb-file.ts';
import { decodeAmrWbPayload, encodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, encodeRtp } from '../../shared/rtp/packet.ts';
import { decodeReport, encodeReport } from '../../shared/rtp/rtcp.ts';
import { user } from './floor-rig.ts';
import { call, conference, radio, Site, udp, until } from './node-rig.ts';

const noise = (mark: number) => ({ type: 9, good: true, data: Buffer.alloc(5, mark) });

function send(talker, sequence: number, firstFrame: number, frames, format = talker.remote.format) {
  const payload = encodeAmrWbPayload({ frames }, format.octetAligned);
  talker.sendAudio(encodeRtp({ ...format, marker: false, sequence, timestamp: 320 * firstFrame, ssrc: 5, payload }));
}

/** The frames of each packet. */
async function heard(listener, packets: number) {
  await until(() => expect(listener.packets).toHaveLength(packets));
  return listener.packets.map(
    (packet) => decodeAmrWbPayload(decodeRtp(packet).payload, listener.remote.format.octetAligned).frames,
  );
}

/** The share of the power that is at this frequency. */
function shareAt(samples: Int16Array, hertz: number): number {
  const sum = (wave) =>
    samples.reduce((total, sample, at) => total + sample * wave((2 * Math.PI * hertz * at) / 16_000), 0);
  const power = samples.reduce((total, sample) => total + sample ** 2, 0);
  return (2 * (sum(Math.sin) ** 2 + sum(Math.cos) ** 2)) / samples.length / power;
}

describe('a listener', () => {
  it('with a mode-set hears the same sound in a mode of that set, and the others hear the original', async () => {
    const tone = Int16Array.from({ length: 25 * 320 }, (_, at) => 8000 * Math.sin((2 * Math.PI * 440 * at) / 16_000));
    const spoken = (await encodeSpeech(tone, 8)).flatMap((frame) => decodeStoredFrames(frame));
    const limited = [
      await radio('bob', { modes: [0, 1, 2] }),
      await radio('cat', { modes: [0, 1, 2], octetAligned: false }),
    ];
    const [ann, dan] = [await radio('ann'), await radio('dan')];
    const { node } = await call([ann, ...limited, dan]);
    await ann.press();
    spoken.forEach((frame, index) => send(ann, index, index, [frame]));
    expect((await heard(dan, 25)).flat()).toEqual(spoken);
    for (const listener of limited) {
      const frames = (await heard(listener, 25)).flat();
      expect(new Set(frames.map(({ type }) => type))).toEqual(new Set([2]));
      const samples = await decodeSpeech(frames.map(encodeStoredFrame));
      expect(shareAt(samples.subarray(3200), 440)).toBeGreaterThan(0.9);
    }
    expect(node.limits).toEqual([]);
  });

  it('gets packets of the size that it asked for, whatever the talker sends', async () => {
    const [ann, bob, cat] = [
      await radio('ann', { octetAligned: false }),
      await radio('bob'),
      await radio('cat', { framesPerPacket: 2 }),
    ];
    await call([ann, bob, cat]);
    await ann.press();
    send(ann, 1, 0, [noise(1), noise(2), noise(3)]);
    send(ann, 2, 3, [noise(4)]);
    const marks = async (listener, count) =>
      (await heard(listener, count)).map((frames) => frames.map(({ data }) => data[0]).join(''));
    expect([await marks(bob, 4), await marks(cat, 2)]).toEqual([
      ['1', '2', '3', '4'],
      ['12', '34'],
    ]);
    expect(bob.packets.map((packet) => decodeRtp(packet).sequence)).toEqual([1, 2, 3, 4]);
  });

  it('gets the last frames of a burst when the floor is released, with no wait for a full packet', async () => {
    const [ann, bob, cat] = [await radio('ann'), await radio('bob'), await radio('cat', { framesPerPacket: 3 })];
    await call([ann, bob, cat]);
    await ann.press();
    send(ann, 1, 0, [noise(1)]);
    await heard(bob, 1);
    ann.say({ type: 'release' });
    // The clock stands still, so no timer sends it.
    expect(await heard(cat, 1)).toEqual([[noise(1)]]);
  });
});

it("a talker is understood by our offer's payload numbers, even where its answer uses one for the other framing", async () => {
  const offered = [
    { payloadType: 97, octetAligned: true },
    { payloadType: 96, octetAligned: false },
  ];
  const [ann, bob] = [await radio('ann', { payloadType: 96, offered }), await radio('bob')];
  await call([ann, bob]);
  await ann.press();
  offered.forEach((format, index) => send(ann, index, index, [noise(index)], format));
  expect(await bob.hear(2)).toEqual([0, 1]);
});

it("RTCP goes both ways, in silence too, and its loss and jitter reach the metrics and the call's report", async () => {
  const [rtcp, elsewhere] = [await udp(), await udp('127.0.0.2')];
  const reports = [];
  rtcp.on('message', (datagram) => reports.push(decodeReport(datagram)));
  const [ann, bob] = [await radio('ann', { rtcpPort: rtcp.address().port }), await radio('bob')];
  const { node, clock } = await call([ann, bob]);
  clock.advance(7500);
  await until(() => expect(reports[0]).toMatchObject({ blocks: [] }));

  await ann.press();
  ann.talk(1, 2, 4);
  await bob.hear(3);
  clock.advance(7500);
  await until(() =>
    expect(reports.flatMap(({ blocks }) => blocks)).toMatchObject([{ ssrc: 5, fractionLost: 64, totalLost: 1 }]),
  );

  const block = { ssrc: 6, totalLost: 0, highestSequence: 0, jitter: 480, lastSenderReport: 0, delay: 0 };
  const report = (socket, fractionLost) =>
    socket.send(encodeReport({ ssrc: 5, blocks: [{ ...block, fractionLost }] }, 'ann'), ann.server.floor, '127.0.0.1');
  report(rtcp, 32);
  report(elsewhere, 255);
  await node.dropped('stranger', 1);
  const { users, links } = await node.gather('links', { conference });
  expect(Object.values(users)).toEqual([user('ann'), user('bob')]);
  expect(Object.values(links)).toMatchObject([{ uplink: { loss: 0.25 }, downlink: { loss: 0.125, jitter: 30 } }, {}]);
  clock.advance(1000);
  await until(async () =>
    expect(await node.exposition()).toContain('mcptt_media_loss_ratio_sum{direction="out"} 0.125'),
  );
  expect(await node.exposition()).toContain('mcptt_media_loss_ratio_sum{direction="in"} 0.25');
});

it('a node that is told of IPv6 without binding :: says so', async () => {
  await expect(new Site().start({ advertise6: '::1' })).rejects.toThrow(
    'media.advertise6 needs media.address set to ::',
  );
});
