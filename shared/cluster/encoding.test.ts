import { expect, test } from 'vitest';
import { decodeRecord, encodePacket, encodeRecord } from './encoding.ts';

const row = {
  dialog: { callId: 'c', localUri: 'sip:a', localTag: 'l', remoteUri: 'sip:b', remoteTag: 'r', target: 'sip:t' },
  flow: { edge: 'e', transport: 'udp', address: '::1' },
  contact: { user: 'u', mcptt: true, icsi: true },
  sessionTimer: { seconds: 90 },
  audio: { address: '::2', codecs: [{ payloadType: 97, name: 'AMR-WB', clockRate: 16000, fmtp: 'octet-align=1' }] },
  floor: { address: '::3', parameters: { queueing: true } },
  layout: ['audio', 'floor'],
  origin: { id: '1' },
  envelope: { sequence: 7 },
};

test('a record as format 2 stores it opens, with every abbreviation', () => {
  const stored =
    '{\x0ec\x0fa\x10l\x11b\x12r\x13t"},\x0be\x0cudp\x0d::1"},\x0au",\x09},\x1490},' +
    '\x00::2",\x0297\x03\x04\x05"}]},\x01::3",\x06}},\x07,\x081"},\x157}}';
  expect(decodeRecord(stored)).toEqual(row);
  expect(encodeRecord('r a b c', row)).toBe(stored);
});

test('a record in plain JSON opens', () => {
  expect(decodeRecord(JSON.stringify(row))).toEqual(row);
});

test("a user's text stays as it was, with control characters and abbreviated phrases in it", () => {
  const controls = String.fromCharCode(...Array(32).keys());
  const message = { text: `${controls} ${JSON.stringify(row)} \\${controls} \ud800 🚒`, [controls]: 'octet-align=1' };
  expect(decodeRecord(encodeRecord('r a b c', message))).toEqual(message);
});

test('an abbreviation that this release does not know is an error', () => {
  expect(() => decodeRecord('{"a":"\x1f"}')).toThrow(SyntaxError);
});

test('an effect that is stored and then sent is encoded once', () => {
  let encodings = 0;
  const envelope = { sequence: 7, actor: 'user.1', body: { toJSON: () => ++encodings } };
  const stored = decodeRecord(encodeRecord('o 7', [{ destination: 'edge.a', envelope }]));
  const sent = JSON.parse(encodePacket({ node: 'n', envelopes: [envelope] }));
  expect(stored).toEqual([{ destination: 'edge.a', envelope: { ...envelope, body: 1 } }]);
  expect(sent.envelopes).toEqual([{ ...envelope, body: 1 }]);
});
