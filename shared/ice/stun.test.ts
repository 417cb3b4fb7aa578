import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { bytes, hex, mutations, seeded } from '../../test/media/bytes.ts';
import { decodeBinding, encodeBinding, isStun, newIceCredentials, StunError } from './stun.ts';

const password = 'VOkJxbRl1RmTxUk/WvJxBt';
/** RFC 5769 2.1. */
const request = hex(`
  00010058 2112a442 b7e7a701 bc34d686 fa87dfae          # Binding request
  80220010 5354554e 20746573 7420636c 69656e74          # SOFTWARE
  00240004 6e0001ff                                     # PRIORITY
  80290008 932ff9b1 51263b36                            # ICE-CONTROLLED
  00060009 6576746a 3a683676 59202020                   # USERNAME, padded with spaces
  00080014 9aeaa70c bfd8cb56 781ef2b5 b2d3f249 c1b571a2 # MESSAGE-INTEGRITY
  80280004 e57a3bcf                                     # FINGERPRINT`);

describe('STUN', () => {
  it('reads the sample request of RFC 5769', () => {
    expect(isStun(request)).toBe(true);
    expect(decodeBinding(request, password)).toEqual({
      ...{ kind: 'request', transaction: 'b7e7a701bc34d686fa87dfae', username: 'evtj:h6vY' },
      ...{ priority: 0x6e0001ff, controlled: 0x932ff9b151263b36n },
    });
  });

  it('refuses a wrong password, and a message with no MESSAGE-INTEGRITY', () => {
    expect(() => decodeBinding(request, 'another')).toThrow(StunError);
    const unsigned = encodeBinding({ kind: 'request', transaction: '00'.repeat(12), username: 'evtj:h6vY' });
    expect(() => decodeBinding(unsigned, password)).toThrow(StunError);
  });

  it('is told from RTP and RTCP', () => {
    expect(isStun(hex('80600001 2112a442 00000000 00000000 00000000'))).toBe(false);
  });

  it('makes credentials of the length and alphabet that RFC 8839 asks for', () => {
    const { ufrag, password } = newIceCredentials();
    expect(`${ufrag} ${password}`).toMatch(/^[a-z0-9+/]{4,} [a-z0-9+/]{22,}$/i);
  });

  const bindings = fc.record(
    {
      kind: fc.constantFrom('request', 'indication', 'success', 'error'),
      transaction: bytes(12).map((id) => id.toString('hex')),
      username: fc.string({ minLength: 1 }),
      priority: fc.nat(),
      useCandidate: fc.constant(true),
      controlling: fc.bigInt(0n, 2n ** 64n - 1n),
      mapped: fc.record({ address: fc.oneof(fc.ipV4(), fc.constant('2001:db8::7')), port: fc.nat(65535) }),
      error: fc.constant({ code: 487, reason: 'Role Conflict' }),
    },
    { requiredKeys: ['kind', 'transaction'] },
  );

  it('reads back any message that it writes', () => {
    seeded(bindings, (binding) => expect(decodeBinding(encodeBinding(binding, password), password)).toEqual(binding));
  });

  it('gives a message or a StunError for damaged bytes', () => {
    const wires = mutations(bindings.map((binding) => encodeBinding(binding, password)));
    seeded(
      fc.tuple(wires, fc.constantFrom(password, undefined)),
      ([wire, key]) => {
        try {
          decodeBinding(wire, key);
        } catch (error) {
          expect(error).toBeInstanceOf(StunError);
        }
      },
      1500,
    );
  });
});
