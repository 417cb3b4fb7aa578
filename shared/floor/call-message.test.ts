import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { bytes, hex, mutations, seeded } from '../../test/media/bytes.ts';
import { ControlPacketError } from './app-packet.ts';
import { encodeCallMessage } from './call-message.ts';
import { decodeControlPackets } from './control-packet.ts';

const ssrc = 0x0a0b0c0d;

describe('pre-established session call control messages', () => {
  it.each([
    [
      {
        ...{ type: 'connect', ackRequired: true, session: { type: 'prearranged', uri: 'sip:s@b.org' } },
        ...{ streams: { audio: 1, control: 2 }, answerState: 'confirmed', mikey: hex('010203') },
      },
      `90cc000a 0a0b0c0d 4d435043          # Connect with the acknowledgement bit, MCPC
       010c0373 69703a73 40622e6f 72670000 # session type 3, then the URI
       00020102                            # m-lines 1 and 2
       04020001                            # confirmed
       c0000301 02030000                   # field 192 has a length of two octets`,
    ],
    [
      { type: 'disconnect', session: { type: 'private', uri: 's' }, cause: 4 },
      `81cc0004 0a0b0c0d 4d435043
       01020173                            # session type 1
       07020004                            # inactivity`,
    ],
    [{ type: 'acknowledge', reason: 1 }, '82cc0003 0a0b0c0d 4d435043 06020001 # busy'],
  ])('writes and reads $type', (message, packet) => {
    expect(encodeCallMessage(message, ssrc)).toEqual(hex(packet));
    expect(decodeControlPackets(hex(packet))).toEqual([{ name: 'MCPC', ssrc, message }]);
  });

  const text = fc.string({ maxLength: 60 });
  const connects = fc.record(
    {
      type: fc.constant('connect'),
      session: fc.record({ type: fc.constantFrom('none', 'private', 'prearranged', 'chat'), uri: text }),
      streams: fc.record({ audio: fc.nat(255), control: fc.nat(255) }),
      answerState: fc.constantFrom('confirmed', 'unconfirmed'),
      ...{ group: text, warning: text, invitingUser: text, invitedUser: text, mikey: bytes(0, 700) },
    },
    { requiredKeys: ['type'] },
  );

  it('reads back any Connect that it writes', () => {
    seeded(connects, (message) =>
      expect(decodeControlPackets(encodeCallMessage(message, ssrc))).toEqual([{ name: 'MCPC', ssrc, message }]),
    );
  });

  it('gives messages or a ControlPacketError for damaged bytes', () => {
    seeded(mutations(connects.map((message) => encodeCallMessage(message, ssrc))), (packet) => {
      try {
        decodeControlPackets(packet);
      } catch (error) {
        expect(error).toBeInstanceOf(ControlPacketError);
      }
    });
  });
});
