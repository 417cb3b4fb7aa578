import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { hex } from '../../test/media/bytes.ts';
import { readMcdataInfo, writeMcdataInfo } from './mcdata-info.ts';
import { decodePayload, encodePayload } from './sds-payload.ts';
import { decodeSignalling, encodeSignalling, ShortDataError } from './sds-signalling.ts';

const heading = {
  at: Date.UTC(2030, 0, 1),
  conversation: '01234567-89ab-4def-8123-456789abcdef',
  id: 'fedcba98-7654-4210-8edc-ba9876543210',
};
const headingBytes = '0070dbd880 0123456789ab4def8123456789abcdef fedcba98765442108edcba9876543210';

describe('signalling', () => {
  it.each([
    [{ type: 'message' }, `01 ${headingBytes}`],
    [{ type: 'message', receipts: 'delivery-and-read' }, `01 ${headingBytes} 83`],
    [{ type: 'notification', disposition: 'read', sender: 'sip:x@y' }, `05 03 ${headingBytes} 510007 7369703a784079`],
  ])('%o', (fields, bytes) => {
    expect(encodeSignalling({ ...heading, ...fields })).toEqual(hex(bytes));
    expect(decodeSignalling(hex(bytes))).toEqual({ ...heading, ...fields });
  });

  it('passes over the fields that it does not use', () => {
    const bytes = `01 ${headingBytes}
      21 ${'81'.repeat(16)} # in reply to
      22 82                 # application
      81                    # delivery
      7e 0002 8383          # user location
      f1                    # unknown`;
    expect(decodeSignalling(hex(bytes))).toEqual({
      ...heading,
      type: 'message',
      receipts: 'delivery',
      forApplication: true,
    });
  });

  it.each([
    ['01 00', 'cut short'],
    [`01 ${headingBytes} 51 00`, 'cut short'],
    [`01 ${headingBytes} 84`, 'reserved'],
    [`05 06 ${headingBytes}`, 'reserved'],
    [`41 ${headingBytes}`, 'protected'],
    [`02 ${headingBytes}`, 'no short data'],
  ])('refuses %s', (bytes, cause) => expect(() => decodeSignalling(hex(bytes))).toThrow(cause));
});

describe('payload', () => {
  it.each([
    [{ text: 'Süd' }, 4, '03 01 780005 01 53c3bc64'],
    [{ status: 12 }, 2, '03 01 780003 06 3132'],
    [
      { text: 'A', location: { latitude: 45.000005, longitude: -89.999989 } },
      7,
      '03 02 780002 0141 780007 05 400000 c00000',
    ],
  ])('%o', (payload, size, bytes) => {
    expect(encodePayload(payload)).toEqual(hex(bytes));
    expect(decodePayload(hex(bytes))).toEqual({ ...payload, size });
  });

  it.each([
    ['03 01 780003 06 0102', { status: 258, size: 2 }],
    ['03 02 780004 0a 0004 fc 780005 0a 03f5 20ac', { text: 'ü\n€', size: 7 }],
    ['03 01 780003 02 00ff 0000', { size: 4 }],
  ])('reads %s', (bytes, payload) => expect(decodePayload(hex(bytes))).toEqual(payload));

  it.each(['03 00', '03 01 780000', '03 02 780002 0141', '03 01 7a0002 0141', '43 01 780002 0141'])(
    'refuses %s',
    (bytes) => expect(() => decodePayload(hex(bytes))).toThrow(ShortDataError),
  );
});

it('throws nothing but its own error, whatever follows a good start', () => {
  const starts = fc.constantFrom(`01 ${headingBytes}`, `05 02 ${headingBytes}`, '03 01 7800', '03 02 780003', '03');
  fc.assert(
    fc.property(starts, fc.uint8Array({ max: 130, maxLength: 20 }), (start, rest) => {
      try {
        (start.startsWith('03') ? decodePayload : decodeSignalling)(Buffer.concat([hex(start), rest]));
        return true;
      } catch (error) {
        return error instanceof ShortDataError;
      }
    }),
    { seed: 19, numRuns: 2000 },
  );
});

it('writes mcdata-info in the order of its schema, and reads bare values too', () => {
  const info = { requestType: 'group-sds', requestUri: 'sip:a@b', callingUser: 'sip:c@b', callingGroup: 'sip:g@b' };
  const xml = writeMcdataInfo(info);
  expect(xml).toMatch(/<request-type>group-sds<.*request-uri.*<mcdataURI>sip:a@b<.*calling-user-id.*calling-group-id/);
  expect(readMcdataInfo(xml)).toEqual(info);
  expect(readMcdataInfo(xml.replace(/<\/?mcdataURI>/g, ''))).toEqual(info);
  expect(readMcdataInfo(xml.replace('group-sds', 'group-fd')).requestType).toBe('other');
});
