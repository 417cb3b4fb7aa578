import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { repack } from '../../nodes/media/endpoint/repack.ts';
import { bytes, hex, mutations, seeded } from '../../test/media/bytes.ts';
import { decodeAmrWbFile, encodeAmrWbFile } from './amr-wb-file.ts';
import { AmrWbError, frameBits, frameOctets } from './amr-wb-frame.ts';
import { decodeAmrWbPayload, encodeAmrWbPayload } from './amr-wb-payload.ts';
import { decodeRtp, encodeRtp } from './packet.ts';

const noise = { type: 9, good: true, data: hex('ff00aa5581') };
const noData = { type: 15, good: true, data: hex('') };

const frame = fc
  .tuple(fc.constantFrom(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 15), fc.boolean(), bytes(60))
  .map(([type, good, random]) => {
    const data = Buffer.from(random.subarray(0, frameOctets(type)));
    if (frameBits(type) % 8) data[data.length - 1] &= 0xff00 >> (frameBits(type) % 8);
    return { type, good, data };
  });
const payloads = fc.record({ modeRequest: fc.nat(15), frames: fc.array(frame, { minLength: 1, maxLength: 5 }) });

function refusesByName(read) {
  try {
    read();
  } catch (error) {
    expect(error).toBeInstanceOf(AmrWbError);
  }
}

describe('the AMR-WB payload', () => {
  it.each([
    [true, [noise], 'f0 4c ff00aa5581 # CMR 15; F=0 FT=9 Q=1; 40 bits'],
    [false, [noise], 'f4 ff c02a956040 # 1111 010011, then the 40 bits from bit 10'],
    [true, [noData, noise], 'f0 fc 4c ff00aa5581 # F=1 FT=15 Q=1 first'],
    [false, [noData, noise], 'ff d3 ff00aa5581 # 1111 111111 010011'],
  ])('writes and reads with octet-align %s, payload %#', (aligned, frames, wire) => {
    expect(encodeAmrWbPayload({ frames }, aligned)).toEqual(hex(wire));
    expect(decodeAmrWbPayload(hex(wire), aligned)).toEqual({ modeRequest: 15, frames });
  });

  it('has frames of the sizes that the bit rates give', () => {
    const rates = [6600, 8850, 12650, 14250, 15850, 18250, 19850, 23050, 23850];
    expect(rates.map((_rate, type) => frameBits(type) * 50)).toEqual(rates);
  });

  it.each([
    ['f0 4c ff00', 'the AMR-WB payload is cut short'],
    ['f0 fc fc', 'the AMR-WB payload is cut short'],
    ['f0 7c 00', 'the AMR-WB payload is longer than its frames'],
    ['f0 54', 'AMR-WB frame type 10 is reserved'],
  ])('refuses %s', (wire, reason) => {
    expect(() => decodeAmrWbPayload(hex(wire), true)).toThrow(new AmrWbError(reason));
  });

  it('reads back any payload that it writes', () => {
    seeded(fc.tuple(payloads, fc.boolean()), ([payload, aligned]) =>
      expect(decodeAmrWbPayload(encodeAmrWbPayload(payload, aligned), aligned)).toEqual(payload),
    );
  });

  it('gives frames or an AmrWbError for damaged bytes', () => {
    const wires = mutations(payloads.map((payload) => encodeAmrWbPayload(payload, false)));
    seeded(fc.tuple(wires, fc.boolean()), ([wire, aligned]) => refusesByName(() => decodeAmrWbPayload(wire, aligned)));
  });

  it('is repacked between any two formats with its frames and RTP header kept', () => {
    const format = fc.record({ payloadType: fc.integer({ min: 96, max: 98 }), octetAligned: fc.boolean() });
    seeded(fc.tuple(payloads, format, format, fc.boolean()), ([payload, from, to, marker]) => {
      const packet = (format) => ({
        ...{ payloadType: format.payloadType, marker, sequence: 9, timestamp: 640, ssrc: 5 },
        payload: encodeAmrWbPayload(payload, format.octetAligned),
      });
      const sent = encodeRtp(packet(from));
      expect(decodeRtp(repack(sent, from, to))).toEqual(packet(to));
      expect(decodeRtp(sent)).toEqual(packet(from));
    });
  });
});

describe('the AMR-WB file', () => {
  it('is the magic line, then a header octet and the bits of each frame', () => {
    const file = hex('2321414d522d57420a 4c ff00aa5581 7c # "#!AMR-WB\\n"');
    expect(encodeAmrWbFile([noise, noData])).toEqual(file);
    expect(decodeAmrWbFile(file)).toEqual([noise, noData]);
    expect(() => decodeAmrWbFile(file.subarray(0, 12))).toThrow('AMR-WB frame 1 is cut short');
    expect(() => decodeAmrWbFile(Buffer.from('#!AMR\n'))).toThrow('it must start with #!AMR-WB');
  });

  it('reads back what it writes, and gives frames or an AmrWbError for damaged bytes', () => {
    seeded(fc.array(frame), (frames) => expect(decodeAmrWbFile(encodeAmrWbFile(frames))).toEqual(frames));
    seeded(mutations(fc.array(frame).map(encodeAmrWbFile)), (file) => refusesByName(() => decodeAmrWbFile(file)));
  });
});
