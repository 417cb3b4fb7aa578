import { expect, test } from 'vitest';
import { decodeStoredFrames } from '../../shared/rtp/amr-wb-file.ts';
import { encodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { PacketLog } from '../../shared/rtp/packet-log.ts';
import { encodeRtp } from '../../shared/rtp/packet.ts';
import { storedFramesOf } from './frames.ts';

/** `says` has a digit for each frame. `tick` is the RTP timestamp in frames, and `at` the arrival in milliseconds. */
interface Sent {
  says: string;
  sequence: number;
  tick: number;
  at?: number;
  ssrc?: number;
}

/** A digit for each frame of speech, `.` for silence and `?` for a lost frame. */
function recorded(...packets: (Sent | Buffer)[]) {
  const log = new PacketLog();
  for (const [index, sent] of packets.entries()) {
    const octetAligned = index % 2 === 0;
    if (Buffer.isBuffer(sent)) {
      log.add(sent, 0, octetAligned);
      continue;
    }
    const { says, sequence, tick, at = 20 * index, ssrc = 1 } = sent;
    const frames = [...says].map((digit) => ({ type: 0, good: true, data: Buffer.concat([Buffer.of(+digit)], 17) }));
    const payload = encodeAmrWbPayload({ frames }, octetAligned);
    const timestamp = (tick * 320) % 2 ** 32;
    log.add(encodeRtp({ payloadType: 97, marker: false, sequence, timestamp, ssrc, payload }), at, octetAligned);
  }
  const stored = storedFramesOf(Buffer.from(log.bytes()));
  return (
    stored &&
    decodeStoredFrames(stored.frames)
      .map(({ type, data }) => ({ 14: '?', 15: '.' })[type] ?? data[0])
      .join('')
  );
}

const wrap = Math.floor(2 ** 32 / 320);
const sent = (says: string, sequence: number, tick: number, more = {}) => ({ says, sequence, tick, ...more });

test.for([
  ['several frames in a packet', '12345', [sent('12', 1, 0), sent('345', 2, 2)]],
  ['packets out of order and repeated', '123', [sent('1', 1, 0), sent('3', 3, 2), sent('2', 2, 1), sent('3', 3, 2)]],
  ['numbers that wrap', '123', [sent('1', 65_535, wrap), sent('3', 1, wrap + 2), sent('2', 0, wrap + 1)]],
  ['silence', '1...2', [sent('1', 1, 0), sent('2', 2, 4, { at: 80 })]],
  ['a lost packet', '1?3', [sent('1', 1, 0), sent('3', 3, 2)]],
  [
    'a stream that begins anew',
    '1..23',
    [sent('1', 900, 50), sent('2', 1, 0, { ssrc: 2, at: 60 }), sent('3', 2, 1, { ssrc: 2 })],
  ],
  ['timestamps that stand still', '123', [sent('1', 1, 7), sent('2', 2, 7), sent('3', 3, 7)]],
  ['a timestamp that jumps by an hour', `1${'.'.repeat(50)}2`, [sent('1', 1, 0), sent('2', 2, 180_000)]],
  ['a packet that is not speech', '12', [sent('1', 1, 0), Buffer.alloc(14, 0x80), sent('2', 2, 1)]],
  ['no speech at all', undefined, [Buffer.alloc(3)]],
] as const)('%s', ([, expected, packets]) => {
  expect(recorded(...packets)).toBe(expected);
});
