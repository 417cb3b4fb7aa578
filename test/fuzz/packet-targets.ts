import { deepStrictEqual, ok } from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { decodeTrunkPacket, encodeTrunkPacket } from '../../nodes/media/trunk/packet.ts';
import { readWav, WavError, writeWav } from '../../shared/audio/wav.ts';
import { ControlPacketError } from '../../shared/floor/app-packet.ts';
import { encodeCallMessage } from '../../shared/floor/call-message.ts';
import { decodeControlPackets } from '../../shared/floor/control-packet.ts';
import { encodeFloorMessage } from '../../shared/floor/floor-message.ts';
import { decodeBinding, encodeBinding, StunError } from '../../shared/ice/stun.ts';
import { decodeAmrWbFile, encodeAmrWbFile } from '../../shared/rtp/amr-wb-file.ts';
import { AmrWbError } from '../../shared/rtp/amr-wb-frame.ts';
import { decodeAmrWbPayload, encodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, encodeRtp, RtpError } from '../../shared/rtp/packet.ts';
import { decodeReport, encodeReport } from '../../shared/rtp/rtcp.ts';
import { MikeyError } from '../../shared/security/errors.ts';
import { readIMessage, writeIMessage } from '../../shared/security/mikey.ts';
import { SrtpReceiver, SrtpSender } from '../../nodes/client/security/srtp.ts';
import { buildControl } from '../support/handset/packets.ts';
import type { Target } from './target.ts';

const user = 'sip:ann@example.org';
const receiverReport = Buffer.from('80c9000100000001', 'hex');
const trackInfo = Buffer.from('0107756e6b6e6f776e0000000001', 'hex');
const controlPackets = [
  Buffer.concat([receiverReport, buildControl('Request', 1, { priority: 5, user, indicator: 0x8400, 11: trackInfo })]),
  buildControl('Granted', 1, { duration: 30, talkerSsrc: 2, position: 1 }, true),
  buildControl('Taken', 1, { talker: user, permission: 1, sequence: 7 }),
  buildControl('Deny', 1, { 104: Buffer.from('\0\x01busy') }),
  buildControl('Ack', 1, { source: 0, acknowledges: 0x11 }),
  buildControl('Connect', 1, {
    sessionType: 3,
    session: user,
    audioLine: 1,
    warning: '111 a',
    answerState: 1,
    inviter: user,
  }),
  encodeCallMessage({ type: 'connect', mikey: Buffer.alloc(20, 1) }, 1),
];

/** Invalid UTF-8 grows when it is read as text, and may then no longer fit its field. */
const lostText = (value: unknown) => JSON.stringify(value).includes('\ufffd');

const frames = [
  { type: 2, good: true, data: Buffer.alloc(32, 0xa8) },
  { type: 9, good: false, data: Buffer.alloc(5, 1) },
  { type: 15, good: true, data: Buffer.alloc(0) },
];
const speech = { payloadType: 97, marker: true, sequence: 4, timestamp: 320, ssrc: 3, payload: Buffer.alloc(33, 1) };
const rtpPackets = [speech, { ...speech, csrcs: [4], extension: { profile: 0xbede, data: Buffer.alloc(8) } }].map(
  encodeRtp,
);

const transaction = '0102030405060708090a0b0c';
const bindings = [
  encodeBinding(
    { kind: 'request', transaction, username: 'a:b', priority: 1, useCandidate: true, controlling: 2n },
    'password',
  ),
  encodeBinding({ kind: 'success', transaction, mapped: { address: '2001:db8::1', port: 5 } }),
  encodeBinding({ kind: 'error', transaction, error: { code: 487, reason: 'Role Conflict' } }),
];

/** Sets the length and FINGERPRINT (RFC 8489 14.7) right again, so that a mutation reaches the attributes. */
export function sealStun(input: Buffer) {
  if (input.length < 28) return input;
  const sealed = Buffer.from(input.subarray(0, 65_536));
  const last = sealed.length - 8;
  sealed.writeUInt16BE(sealed.length - 20, 2);
  sealed.writeUInt32BE(0x80280004, last);
  sealed.writeUInt32BE((crc32(sealed.subarray(0, last)) ^ 0x5354554e) >>> 0, last + 4);
  return sealed;
}

export const iMessage = Buffer.concat([
  writeIMessage({
    csbId: 0x10000001,
    ntpSeconds: 4e9,
    rand: Buffer.alloc(16, 1),
    initiator: { uri: user },
    responder: { uid: Buffer.alloc(32, 2) },
    initiatorKms: 'kms.example.org',
    policy: new Map([[0, 6]]),
    encapsulated: Buffer.alloc(33, 3),
  }),
  Buffer.alloc(129, 4),
]);

const srtp = {
  keys: { key: Buffer.alloc(16, 1), salt: Buffer.alloc(12, 2) },
  mki: Buffer.alloc(4, 3),
  rolloverRate: 4,
};

const amrWbPayload = (name: string, octetAligned: boolean): Target => ({
  name,
  seeds: [frames, frames.slice(0, 1)].map((some) => encodeAmrWbPayload({ frames: some }, octetAligned)),
  refusals: [AmrWbError],
  read: (input) => decodeAmrWbPayload(input, octetAligned),
  check: (payload) =>
    deepStrictEqual(decodeAmrWbPayload(encodeAmrWbPayload(payload, !octetAligned), !octetAligned), payload),
});

export const packetTargets: Target[] = [
  {
    name: 'floor',
    seeds: controlPackets,
    refusals: [ControlPacketError],
    read: decodeControlPackets,
    check(packets) {
      for (const packet of packets.filter((one) => !lostText(one))) {
        const encode = packet.name === 'MCPT' ? encodeFloorMessage : encodeCallMessage;
        deepStrictEqual(decodeControlPackets(encode(packet.message, packet.ssrc)), [packet]);
      }
    },
  },
  {
    name: 'rtp',
    seeds: rtpPackets,
    refusals: [RtpError],
    read: decodeRtp,
    check: (packet) => deepStrictEqual(decodeRtp(encodeRtp(packet)), packet),
  },
  {
    name: 'rtcp-report',
    seeds: [receiverReport, Buffer.from(`81c8000c${'00000007'.repeat(12)}`, 'hex')],
    refusals: [RtpError],
    read: decodeReport,
    check: (report) => deepStrictEqual(decodeReport(encodeReport(report, 'name')), report),
  },
  amrWbPayload('amr-wb-octet-aligned', true),
  amrWbPayload('amr-wb-bandwidth-efficient', false),
  {
    name: 'amr-wb-file',
    seeds: [encodeAmrWbFile(frames)],
    refusals: [AmrWbError],
    read: decodeAmrWbFile,
    check: (found) => deepStrictEqual(decodeAmrWbFile(encodeAmrWbFile(found)), found),
  },
  {
    name: 'wav',
    seeds: [writeWav({ sampleRate: 16_000, samples: Int16Array.of(1, -2, 3, -4) })],
    refusals: [WavError],
    read: (input) => readWav(input),
    check: (pcm) => deepStrictEqual(readWav(writeWav(pcm)), pcm),
  },
  { name: 'stun', seeds: bindings, refusals: [StunError], read: (input) => decodeBinding(sealStun(input)) },
  {
    name: 'stun-signed',
    seeds: bindings.slice(0, 1),
    refusals: [StunError],
    read: (input) => decodeBinding(input, 'password'),
  },
  {
    name: 'trunk',
    seeds: [encodeTrunkPacket('speech-in', 1, 2, rtpPackets[0])],
    refusals: [],
    read: decodeTrunkPacket,
    check: ({ kind, branch, slot, body }, input) => deepStrictEqual(encodeTrunkPacket(kind, branch, slot, body), input),
  },
  { name: 'mikey', seeds: [iMessage], refusals: [MikeyError], read: readIMessage },
  {
    name: 'srtp',
    seeds: rtpPackets.map((packet) => new SrtpSender(srtp).protect(packet)),
    refusals: [],
    read: (input) => new SrtpReceiver(srtp).unprotect(input),
    check: (clear) =>
      ok(
        rtpPackets.some((packet) => packet.equals(clear)),
        'a changed packet was accepted',
      ),
  },
];
