import fc from 'fast-check';
import { expect, it } from 'vitest';
import { prose } from '../../test/fuzz/arbitraries.ts';
import { SipSyntaxError } from './error.ts';
import { readParts, writeParts } from './multipart.ts';

const mixed = 'multipart/mixed;boundary=b';
const read = (body, type = mixed) => readParts({ headers: [['Content-Type', type]], body: Buffer.from(body) });
const contents = (parts) => parts.map(({ type, body }) => [type, body.toString()]);
const clean =
  '--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n--b\r\nContent-Type: text/xml\r\n\r\n<a/>\r\n--b--\r\n';

it.each([
  ['the clean form', clean, mixed],
  ['a space ahead of the boundary', clean, 'multipart/mixed; boundary=b'],
  ['a quoted boundary', clean, 'Multipart/Mixed; BOUNDARY="b"'],
  ['a space and a semicolon in the boundary', clean.replaceAll('--b', '--b ;c'), 'multipart/mixed;boundary="b ;c"'],
  ['a leading CRLF', `\r\n${clean}`, mixed],
  ['a preamble and an epilogue', `first\r\n${clean}last`, mixed],
  ['no final CRLF', clean.trimEnd(), mixed],
  ['padding after a delimiter', clean.replaceAll('--b\r', '--b \t\r'), mixed],
  ['Content-Length in a part, even a wrong one', clean.replace('sdp\r\n', 'sdp\r\nContent-Length: 2\r\n'), mixed],
  ['a charset', clean.replace('application/sdp', 'Application/SDP;charset=utf-8'), mixed],
  ['compact and folded headers', clean.replace('Content-Type: text', 'c:\r\n text'), mixed],
  ['bare LF', clean.replaceAll('\r\n', '\n').replace('v=0', 'v=0\r'), mixed],
])('reads the same parts from %s', (_, body, type) => {
  expect(contents(read(body, type))).toEqual([
    ['application/sdp', 'v=0\r\n'],
    ['text/xml', '<a/>'],
  ]);
});

it('keeps a binary part, and lines that only look like a delimiter', () => {
  const bytes = Buffer.from('\x00\xff\r\n--bb\r\nx--b\r\n\xfe', 'latin1');
  const [part] = read(Buffer.concat([Buffer.from('--b\r\n\r\n'), bytes, Buffer.from('\r\n--b--')]));
  expect(part).toEqual({ type: 'text/plain', headers: [], body: bytes });
});

it.each([
  ['Content-Type has no usable multipart boundary', clean, 'multipart/mixed'],
  ['the multipart body has no opening boundary', clean, 'multipart/mixed;boundary=c'],
  ['the multipart body has no closing boundary', clean.replace('--b--', ''), mixed],
  ['a part of the multipart body has a malformed header', '--b\r\nv=0\r\n--b--', mixed],
])('refuses a body because %s', (cause, body, type) => {
  expect(() => read(body, type)).toThrow(new SipSyntaxError(cause));
});

const leaves = (count, boundary = 'b') => `${`--${boundary}\r\n\r\nx\r\n`.repeat(count)}--${boundary}--`;
const around = (body, inner, outer, times = 1) =>
  `${`--${outer}\r\nContent-Type: multipart/mixed;boundary=${inner}\r\n\r\n${body}\r\n`.repeat(times)}--${outer}--`;
const pastLimit = (limit, message) => expect.objectContaining({ status: 413, limit, message });

it('takes 16 parts and refuses 17, counted over all levels', () => {
  expect(read(leaves(16))).toHaveLength(16);
  const tooMany = pastLimit('multipart-parts', 'the multipart body has over 16 parts');
  expect(() => read(leaves(17))).toThrow(tooMany);
  expect(() => read(around(leaves(9, 'c'), 'c', 'b', 2))).toThrow(tooMany);
});

it('takes 2 levels and refuses 3', () => {
  expect(read(around(leaves(2, 'c'), 'c', 'b'))).toHaveLength(2);
  expect(() => read(around(around(leaves(1, 'd'), 'd', 'c'), 'c', 'b'))).toThrow(
    pastLimit('multipart-depth', 'the multipart body is over 2 levels deep'),
  );
});

it('reads parts as they were written, even those that hold its usual boundary', () => {
  const property = fc.property(fc.array(prose, { minLength: 1, maxLength: 16 }), (texts) => {
    const { headers, text } = writeParts(texts.map((text) => ({ headers: [['Content-Type', 'a/b']], text })));
    expect(contents(readParts({ headers, body: Buffer.from(text) }))).toEqual(texts.map((text) => ['a/b', text]));
  });
  fc.assert(property, { seed: 7 });
});
