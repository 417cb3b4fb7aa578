import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RtpHeader, SrtpSession } from 'werift-rtp';
import { sessionKeys } from '../../../shared/security/key-derivation.ts';
import { SrtpReceiver, SrtpSender } from './srtp.ts';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const keys = { key: hex('000102030405060708090a0b0c0d0e0f'), salt: Buffer.from('Quid pro quo') };
const mki = hex('12345678');

function ends(changes = {}) {
  const settings = { keys, mki, rolloverRate: 0, ...changes };
  return { sender: new SrtpSender(settings), receiver: new SrtpReceiver(settings) };
}

function rtp(sequence, ssrc = 1, payload = Buffer.from('speech')) {
  const header = hex('8060 0000 00000000 00000000');
  header.writeUInt16BE(sequence % 65536, 2);
  header.writeUInt32BE(ssrc, 8);
  return Buffer.concat([header, payload]);
}

describe('RFC 7714 16.1', () => {
  const header = hex('8040f17b 8041f8d3 5501a0b2');
  const clear = Buffer.concat([header, Buffer.from('Gallia est omnis divisa in partes tres')]);
  const sealed = Buffer.concat([
    header,
    hex(`f24de3a3 fb34de6c acba861c 9d7e4bca be633bd5 0d294e6f 42a5f47a
         51c7d19b 36de3adf 8833899d 7f27beb1 6a9152cf 765ee439 0cce`),
  ]);
  const noMki = { mki: Buffer.alloc(0) };

  test('encryption', () => expect(ends(noMki).sender.protect(clear)).toEqual(sealed));
  test('decryption', () => expect(ends(noMki).receiver.unprotect(sealed)).toEqual(clear));
  test('the MKI follows the tag, and the rollover counter the MKI', () => {
    expect(ends().sender.protect(clear)).toEqual(Buffer.concat([sealed, mki]));
    expect(ends({ rolloverRate: 1 }).sender.protect(clear)).toEqual(Buffer.concat([sealed, mki, hex('00000000')]));
  });
});

test('werift derives the same keys and packets, across a rollover', () => {
  const [localMasterKey, localMasterSalt] = [keys.key, keys.salt];
  const aeadAes128Gcm = 7;
  const werift = new SrtpSession({
    profile: aeadAes128Gcm,
    keys: { localMasterKey, localMasterSalt, remoteMasterKey: localMasterKey, remoteMasterSalt: localMasterSalt },
  });
  const { sender, receiver } = ends({ keys: sessionKeys(keys), mki: Buffer.alloc(0) });
  for (let sequence = 65_530; sequence < 65_545; sequence++) {
    const packet = rtp(sequence);
    const theirs = werift.encrypt(packet.subarray(12), RtpHeader.deSerialize(packet));
    const ours = sender.protect(packet);
    expect(ours).toEqual(theirs);
    expect(receiver.unprotect(theirs)).toEqual(packet);
    expect(werift.decrypt(ours)).toEqual(packet);
  }
});

test('a packet is accepted once, late or not, and not after the window', () => {
  const { sender, receiver } = ends();
  const packets = Array.from({ length: 200 }, (_, index) => sender.protect(rtp(65_400 + index)));
  const accepted = (index) => receiver.unprotect(packets[index]) !== undefined;
  expect([0, 0, 199, 199, 72, 72, 71, 135, 136].map(accepted)).toEqual([
    true,
    false,
    true,
    false,
    true,
    false,
    false,
    true,
    true,
  ]);
});

test('a receiver that missed everything before the first rollover still decrypts', () => {
  const { sender, receiver } = ends();
  sender.protect(rtp(65_535));
  expect(receiver.unprotect(sender.protect(rtp(0)))).toEqual(rtp(0));
});

test('with the rollover counter in packets, a receiver can start after many rollovers', () => {
  const { sender, receiver } = ends({ rolloverRate: 1 });
  const packets = Array.from({ length: 20 }, (_, index) => sender.protect(rtp(index * 30_000)));
  expect(receiver.unprotect(packets[19])).toEqual(rtp(19 * 30_000));
  expect(receiver.unprotect(packets[3])).toBeUndefined();
});

test('a change to any octet is refused, and does not spoil the real packet', () => {
  const { sender, receiver } = ends({ rolloverRate: 1 });
  const packet = sender.protect(rtp(5));
  for (let at = 0; at < packet.length; at++)
    expect(receiver.unprotect(packet.map((octet, index) => (index === at ? octet ^ 1 : octet)))).toBeUndefined();
  expect(receiver.unprotect(packet)).toEqual(rtp(5));
});

test('a sender refuses to use a nonce twice', () => {
  const { sender } = ends();
  sender.protect(rtp(9));
  expect(() => sender.protect(rtp(9))).toThrow('already sent');
  expect(sender.protect(rtp(9, 2))).toHaveLength(38);
});

test('a receiver keeps 256 sources, and forgets none', () => {
  const { sender, receiver } = ends();
  const packets = Array.from({ length: 257 }, (_, ssrc) => sender.protect(rtp(0, ssrc)));
  expect(packets.filter((packet) => receiver.unprotect(packet))).toHaveLength(256);
  expect(receiver.unprotect(packets[0])).toBeUndefined();
});

test('contributing sources and a header extension stay in the clear', () => {
  const { sender, receiver } = ends();
  const header = hex('9160 0001 00000000 00000001  0000000a  bede0001 10ff0000');
  const sealed = sender.protect(Buffer.concat([header, Buffer.from('speech')]));
  expect(sealed.subarray(0, header.length)).toEqual(header);
  expect(receiver.unprotect(sealed).subarray(header.length).toString()).toBe('speech');
});

test('any payload comes back, and arbitrary octets give nothing', () => {
  fc.assert(
    fc.property(
      fc.nat(65_535),
      fc.nat(),
      fc.uint8Array({ size: 'medium' }),
      fc.nat(3),
      (sequence, ssrc, octets, rolloverRate) => {
        const { sender, receiver } = ends({ rolloverRate });
        const packet = rtp(sequence, ssrc, Buffer.from(octets));
        expect(receiver.unprotect(Buffer.concat([Buffer.of(0x80 | (ssrc & 0x1f)), octets, mki]))).toBeUndefined();
        expect(receiver.unprotect(sender.protect(packet))).toEqual(packet);
      },
    ),
    { seed: 7714, numRuns: 300 },
  );
});
