import { expect, test } from 'vitest';
import { encodeRtp, RtpError } from './packet.ts';
import { decodeReport, encodeReport } from './rtcp.ts';
import { RtcpSession } from './rtcp-session.ts';

const block = {
  ssrc: 0x0a0b0c0d,
  fractionLost: 0xc0,
  totalLost: -2,
  highestSequence: 0x10005,
  jitter: 48,
  lastSenderReport: 0xaabbccdd,
  delay: 0x8000,
};
const sender = { ntpSeconds: 0xe0000001, ntpFraction: 0x80000000, timestamp: 640, packets: 3, octets: 99 };
const bytes = Buffer.from(
  [
    '81c8000c 00000007', // A sender report with one block, 13 words, from SSRC 7.
    'e0000001 80000000 00000280 00000003 00000063', // NTP time, RTP timestamp, packets, octets.
    '0a0b0c0d c0fffffe 00010005 00000030 aabbccdd 00008000', // The block.
    '81ca0003 00000007 01026162 00000000', // SDES: the CNAME "ab", and the end of the list.
  ]
    .join('')
    .replaceAll(' ', ''),
  'hex',
);

test('a compound packet is written and read as RFC 3550 lays it out', () => {
  const report = { ssrc: 7, sender, blocks: [block] };
  expect(encodeReport(report, 'ab')).toEqual(bytes);
  expect(decodeReport(bytes)).toEqual(report);
});

test('a report that is cut anywhere, or claims more blocks than it has, is refused', () => {
  for (let length = 0; length < 52; length++) expect(() => decodeReport(bytes.subarray(0, length))).toThrow(RtpError);
  expect(() => decodeReport(Buffer.from([0x82, ...bytes.subarray(1)]))).toThrow(RtpError);
});

const packet = (sequence: number, timestamp: number, marker = false) =>
  encodeRtp({ payloadType: 97, marker, sequence, timestamp, ssrc: 9, payload: Buffer.alloc(10) });

test('loss is counted across the wrap, for each interval', () => {
  const session = new RtcpSession(16_000);
  for (const index of [0, 1, 3, 7]) session.countReceived(packet(65_533 + index, 320 * index), 20 * index);
  const { datagram, measured } = session.report(1, 200);
  expect(measured).toEqual({ loss: 0.5, jitter: 0 });
  expect(decodeReport(datagram).blocks).toMatchObject([{ ssrc: 9, totalLost: 4, highestSequence: 0x10004 }]);
  expect([session.report(1, 5000).measured, session.received]).toEqual([undefined, measured]);
});

test('jitter settles at the size of a steady wobble, and the pause between talk bursts is neither jitter nor loss', () => {
  const session = new RtcpSession(16_000);
  for (let index = 0; index < 200; index++)
    session.countReceived(packet(index, 320 * index), 20 * index + 10 * (index % 2));
  session.countReceived(packet(900, 0, true), 60_000);
  expect(session.report(1, 60_001).measured).toEqual({ loss: 0, jitter: 10 });
});

test("a sender's report is echoed with the time since, from which it can work out the round trip", () => {
  const [talker, listener] = [new RtcpSession(16_000), new RtcpSession(16_000)];
  talker.countSent(packet(1, 320), 10, 1000);
  const sent = decodeReport(talker.report(1, 1500).datagram);
  expect(sent).toMatchObject({
    ssrc: 9,
    sender: { ntpSeconds: 2_208_988_801, timestamp: 8320, packets: 1, octets: 10 },
  });
  listener.countReceived(packet(1, 320), 1010);
  listener.take(sent, 1510);
  expect(decodeReport(listener.report(2, 2010).datagram).blocks).toMatchObject([
    { lastSenderReport: 0x7e818000, delay: 0x8000 },
  ]);
});
