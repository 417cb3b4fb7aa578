import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { RtpPacket } from 'werift-rtp';
import { bytes, hex, mutations, seeded } from '../../test/media/bytes.ts';
import { decodeRtp, encodeRtp, isRtp, RtpError } from './packet.ts';

const header = { payloadType: 96, marker: true, sequence: 0x1234, timestamp: 320, ssrc: 0xdeadbeef };

describe('RTP', () => {
  it.each([
    [{ ...header, payload: hex('aabb') }, '80e01234 00000140 deadbeef aabb # marker, type 96'],
    [
      { ...header, csrcs: [7], extension: { profile: 0xbede, data: hex('10ff0000') }, payload: hex('aa') },
      `91e01234 00000140 deadbeef # X, one CSRC
       00000007
       bede0001 10ff0000          # an extension of one word
       aa`,
    ],
  ])('writes and reads packet %#', (packet, wire) => {
    expect(encodeRtp(packet)).toEqual(hex(wire));
    expect(decodeRtp(hex(wire))).toEqual(packet);
  });

  it('leaves padding out of the payload', () => {
    expect(decodeRtp(hex('a0e01234 00000140 deadbeef aa000003')).payload).toEqual(hex('aa'));
  });

  it('tells RTCP on the same port from RTP', () => {
    expect(isRtp(hex('80c80006 deadbeef 00000000'))).toBe(false);
  });

  it.each([
    ['40e01234 00000140 deadbeef', 'not an RTP version 2 header'],
    ['82e01234 00000140 deadbeef 00000007', 'the RTP header is cut short'],
    ['90e01234 00000140 deadbeef bede0002 00000000', 'the RTP header extension is cut short'],
    ['a0e01234 00000140 deadbeef aa09', 'the RTP padding is longer than the payload'],
  ])('refuses %s', (wire, reason) => {
    expect(() => decodeRtp(hex(wire))).toThrow(new RtpError(reason));
  });

  const word = fc.integer({ min: 0, max: 2 ** 32 - 1 });
  const packets = fc.record({
    ...{ payloadType: fc.integer({ min: 96, max: 127 }), marker: fc.boolean(), sequence: fc.nat(65535) },
    ...{ timestamp: word, ssrc: word, csrcs: fc.array(word, { minLength: 1, maxLength: 15 }), payload: bytes(0, 70) },
  });

  it('reads back any packet that it writes, and werift-rtp reads the same', () => {
    seeded(packets, (packet) => {
      const { payloadType, marker, sequence: sequenceNumber, timestamp, ssrc, csrcs: csrc, payload } = packet;
      expect(decodeRtp(encodeRtp(packet))).toEqual(packet);
      const theirs = RtpPacket.deSerialize(encodeRtp(packet));
      expect(theirs.header).toMatchObject({ payloadType, marker, sequenceNumber, timestamp, ssrc, csrc });
      expect(theirs.payload).toEqual(payload);
    });
  });

  it('gives a packet or an RtpError for damaged bytes', () => {
    seeded(mutations(packets.map(encodeRtp)), (wire) => {
      try {
        decodeRtp(wire);
      } catch (error) {
        expect(error).toBeInstanceOf(RtpError);
      }
    });
  });
});
