import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { hex, mutations, seeded } from '../../test/media/bytes.ts';
import { ControlPacketError, withSsrc } from './app-packet.ts';
import { decodeControlPackets } from './control-packet.ts';
import { encodeFloorMessage, floorAck, floorMessages } from './floor-message.ts';

const ssrc = 0x11223344;
const decode = (bytes) => decodeControlPackets(bytes).map(({ message }) => message);

const table = [
  [
    { type: 'request', location: { latitude: 45.000005, longitude: -89.999989 } },
    `80cc0005 11223344 4d435054
     13070640 0000c000 00000000 # field 19, a coordinate: latitude, longitude, padding`,
  ],
  [
    { type: 'request', priority: 5, indicator: 0x8400 },
    `80cc0004 11223344 4d435054 # subtype 0, 5 words, MCPT
     00020500                   # priority 5, spare
     0d028400                   # normal, queueing`,
  ],
  [
    { type: 'granted', ackRequired: true, duration: 30, talkerSsrc: 0xfedcba98, priority: 5 },
    `91cc0006 11223344 4d435054 # subtype 1 with the acknowledgement bit
     0102001e                   # 30 s
     0e06fedc ba980000          # SSRC, two spare octets
     00020500`,
  ],
  [
    { type: 'taken', grantedParty: 'sip:a@b.org', mayRequest: true, sequence: 7 },
    `82cc0008 11223344 4d435054
     040b7369 703a6140 622e6f72 67000000 # 11 octets, padded with the ID and length to 16
     05020001                            # may request
     08020007`,
  ],
  [
    { type: 'deny', reject: { cause: 7, phrase: 'full' } },
    `83cc0004 11223344 4d435054
     02060007 66756c6c          # queue full, with a phrase`,
  ],
  [{ type: 'release', ackRequired: true }, `94cc0002 11223344 4d435054`],
  [{ type: 'idle', sequence: 65535 }, `85cc0003 11223344 4d435054 0802ffff`],
  [{ type: 'revoke', reject: { cause: 4 } }, `86cc0003 11223344 4d435054 02020004 # pre-empted`],
  [
    { type: 'queue-position-request', track: { queueing: true, participantType: 'unknown', references: [1, 2 ** 31] } },
    `88cc0007 11223344 4d435054
     0b120107                   # 18 octets; queueing; a type of 7
     756e6b6e 6f776e00          # "unknown", padded
     00000001 80000000          # two references`,
  ],
  [
    { type: 'queue-position-info', queue: { position: 2, priority: 9 } },
    `89cc0003 11223344 4d435054 03020209 # second, at priority 9`,
  ],
  [
    { type: 'ack', source: 2, acknowledged: 4 },
    `8acc0004 11223344 4d435054
     0a020002                   # from the controlling function
     0c020400                   # of Floor Release`,
  ],
];

describe('floor control messages', () => {
  it.each(table)('writes and reads %j', (message, bytes) => {
    expect(encodeFloorMessage(message, ssrc)).toEqual(hex(bytes));
    expect(decodeControlPackets(hex(bytes))).toEqual([{ name: 'MCPT', ssrc, message }]);
  });

  it.each([
    ['the old field IDs', '80cc0004 11223344 4d435054 66020500 74028000', { priority: 5, indicator: 0x8000 }],
    ['a report and SDES ahead', '80c90001 11223344 81ca0002 11223344 01016100 80cc0002 11223344 4d435054', {}],
    ['fields of later releases', '80cc0005 11223344 4d435054 13020000 c8000101 00020500', { priority: 5 }],
    ['a field that overruns the packet', '80cc0004 11223344 4d435054 00020500 06ff4141', { priority: 5 }],
    ['a field that is too short', '80cc0004 11223344 4d435054 0d018000 00020500', { priority: 5 }],
    ['zero words at the end', '80cc0004 11223344 4d435054 00020500 00000000', { priority: 5 }],
    ['RTCP padding', 'a0cc0004 11223344 4d435054 00020500 00000004', { priority: 5 }],
    ['padding counted in a text length', '80cc0003 11223344 4d435054 06026100', { user: 'a' }],
    [
      'Track Info whose length leaves out the inner padding',
      '80cc0005 11223344 4d435054 0b070001 78000000 00000009',
      { track: { queueing: false, participantType: 'x', references: [9] } },
    ],
  ])('reads a Floor Request with %s', (_form, bytes, fields) => {
    expect(decode(hex(bytes))).toEqual([{ type: 'request', ...fields }]);
  });

  it('reads the type in Floor Ack with or without the acknowledgement bit', () => {
    expect(decode(hex('8acc0003 11223344 4d435054 0c021100'))).toEqual([{ type: 'ack', acknowledged: 1 }]);
    expect(floorAck({ type: 'granted', ackRequired: true }, 0)).toEqual({ type: 'ack', source: 0, acknowledged: 1 });
  });

  it('passes over reports, other applications and unknown subtypes', () => {
    expect(decode(hex('80c90001 11223344  80cc0002 11223344 506f4331  8fcc0002 11223344 4d435054'))).toEqual([]);
  });

  it.each([
    ['80cc00', 'an RTCP header is cut short'],
    ['40cc0002 11223344 4d435054', 'the RTCP version is not 2'],
    ['80cc0003 11223344 4d435054', 'an RTCP packet is longer than its datagram'],
    ['80cc0001 11223344', 'an APP packet is shorter than its header'],
  ])('refuses %s', (bytes, reason) => {
    expect(() => decode(hex(bytes))).toThrow(new ControlPacketError(reason));
  });

  it('refuses an identity that its field cannot hold, and cuts a phrase at a whole character', () => {
    expect(() => encodeFloorMessage({ type: 'taken', grantedParty: 'a'.repeat(256) }, 1)).toThrow(ControlPacketError);
    const long = encodeFloorMessage({ type: 'deny', reject: { cause: 1, phrase: 'é'.repeat(200) } }, 1);
    expect(decode(long)).toEqual([{ type: 'deny', reject: { cause: 1, phrase: 'é'.repeat(126) } }]);
  });

  it('changes the SSRC in a copy', () => {
    const packet = encodeFloorMessage({ type: 'idle' }, ssrc);
    expect(withSsrc(packet, 2 ** 32 - 1)).toEqual(hex('85cc0002 ffffffff 4d435054'));
    expect(packet.readUInt32BE(4)).toBe(ssrc);
  });

  const [octet, short, word] = [fc.nat(255), fc.nat(65535), fc.integer({ min: 0, max: 2 ** 32 - 1 })];
  const text = fc.string({ unit: 'grapheme-composite', maxLength: 10 }).filter((value) => !value.includes('\0'));
  const values = {
    ...{ priority: octet, duration: short, queueSize: short, sequence: short, source: short, indicator: short },
    ...{ grantedParty: text, user: text, queuedUser: text, mayRequest: fc.boolean(), talkerSsrc: word },
    acknowledged: fc.nat(15),
    location: fc.constant({ latitude: -45.000005, longitude: 90.000011 }),
    reject: fc.record({ cause: short, phrase: text.filter(Boolean) }, { requiredKeys: ['cause'] }),
    queue: fc.record({ position: octet, priority: octet }),
    track: fc.record({ queueing: fc.boolean(), participantType: fc.string(), references: fc.array(word) }),
  };
  const messages = fc.oneof(
    ...Object.entries(floorMessages).map(([type, { fields }]) =>
      fc.record(
        {
          type: fc.constant(type),
          ackRequired: fc.constant(true),
          ...Object.fromEntries(fields.map((name) => [name, values[name]])),
        },
        { requiredKeys: ['type'] },
      ),
    ),
  );

  it('reads back any message that it writes', () => {
    seeded(messages, (message) => expect(decode(encodeFloorMessage(message, ssrc))).toEqual([message]));
  });

  it('gives messages that it can write again, or a ControlPacketError, for damaged bytes', () => {
    seeded(mutations(messages.map((message) => encodeFloorMessage(message, ssrc))), (bytes) => {
      try {
        for (const { name, message } of decodeControlPackets(bytes))
          if (name === 'MCPT') encodeFloorMessage(message, 1);
      } catch (error) {
        expect(error).toBeInstanceOf(ControlPacketError);
      }
    });
  });
});
