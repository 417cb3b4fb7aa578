import fc from 'fast-check';
import { expect, it } from 'vitest';
import { info } from '../../test/fuzz/arbitraries.ts';
import { readMcpttInfo, writeMcpttInfo } from './mcptt-info.ts';
import { XmlError } from './xml.ts';

const uuid = 'urn:uuid:0a1b2c3d-0000-4000-8000-00000000000f';
const elements = [
  '<session-type>prearranged</session-type>',
  '<mcptt-request-uri type="Normal"><mcpttURI>sip:fire@example.org</mcpttURI></mcptt-request-uri>',
  '<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>',
  `<mcptt-client-id type="Normal"><mcpttString>${uuid}</mcpttString></mcptt-client-id>`,
];
const holding = (...lines) =>
  [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">',
    '<mcptt-Params>',
    ...lines,
    '</mcptt-Params>',
    '</mcpttinfo>',
  ].join('\r\n');
const clean = holding(...elements);
const meaning = { sessionType: 'prearranged', requestUri: 'sip:fire@example.org', emergency: true, clientId: uuid };
const read = (text) => readMcpttInfo(Buffer.from(text));

it('reads the form of the schema', () => {
  expect(read(clean)).toEqual(meaning);
});

it.each([
  ['bare values', clean.replace(/<\/?mcptt(URI|String|Boolean)>| type="Normal"/g, '')],
  ['white space around values', clean.replace(/>([^<\r]+)</g, '>\r\n\t $1 \r\n<')],
  ['a prefix', clean.replace(/<(\/?)(?=\w)/g, '<$1ns2:').replace('xmlns=', 'xmlns:ns2=')],
  ['no namespace', clean.replace(/ xmlns="[^"]*"/, '')],
  ['another order', holding(...elements.toReversed())],
  ['bare LF', clean.replaceAll('\r\n', '\n')],
  ['a byte-order mark', `\ufeff${clean}`],
  ['a blank line ahead of the declaration', `\r\n${clean}`],
  ['an upper-case client ID', clean.replace(uuid, uuid.toUpperCase())],
  ['an upper-case host', clean.replace('example.org', 'Example.ORG')],
  ['1 for true', clean.replace('true', '1')],
  ['a namesake in another namespace', holding('<emergency-ind xmlns="urn:other">false</emergency-ind>', ...elements)],
])('reads the same with %s', (_, text) => {
  expect(text).not.toBe(clean);
  expect(read(text)).toEqual(meaning);
});

it('keeps elements of later releases and of other namespaces, and writes them again', () => {
  const later =
    '<v:unit xmlns:v="urn:vendor" kind="pump"><v:id>7 &amp; 8</v:id></v:unit><anyExt><request-type>x</request-type></anyExt>';
  const kept = {
    ...meaning,
    unknown: [
      {
        name: 'unit',
        namespace: 'urn:vendor',
        attributes: { kind: 'pump' },
        children: [{ name: 'id', text: '7 & 8' }],
      },
    ],
    extensions: [{ name: 'request-type', text: 'x' }],
  };
  expect(read(holding(...elements, later))).toEqual(kept);
  expect(read(writeMcpttInfo(kept))).toEqual(kept);
});

it.each([
  ['an empty client ID', clean.replace(uuid, ''), { clientId: undefined }],
  ['no client ID', holding(...elements.slice(0, 3)), { clientId: undefined }],
  ['a SIP URI as client ID', clean.replace(uuid, 'sip:Ann@example.org'), { clientId: 'sip:Ann@example.org' }],
  ['alert-ind false', holding(...elements, '<alert-ind>false</alert-ind>'), { alert: false }],
  ['a global number', clean.replace('sip:fire@example.org', 'tel:+49-30-123'), { requestUri: 'tel:+4930123' }],
  ['a group number', clean.replace('sip:fire@example.org', 'tel:g101'), { requestUri: 'tel:g101' }],
  ['a session type that is not served', clean.replace('prearranged', 'adhoc'), { sessionType: 'other' }],
  [
    'the wrapped associated-group-id of Release 19',
    holding(...elements, '<associated-group-id><mcpttURI>sip:a@b</mcpttURI></associated-group-id>'),
    { associatedGroup: 'sip:a@b' },
  ],
])('reads %s', (_, text, difference) => {
  expect(read(text)).toEqual({ ...meaning, ...difference });
});

it.each([
  ['emergency-ind is neither true nor false', clean.replace('true', 'yes')],
  ['mcptt-request-uri is not a sip:user@host or tel: URI', clean.replace('sip:fire@example.org', 'fire')],
  ['the client ID is over 255 characters', clean.replace(uuid, 'c'.repeat(256))],
  ['mcptt-request-uri is encrypted', clean.replace('Normal', 'Encrypted')],
])('refuses a body because %s', (cause, text) => {
  expect(() => read(text)).toThrow(XmlError);
  expect(() => read(text)).toThrow(cause);
});

it('is read as it was written, with absent and false apart', () => {
  const property = fc.property(info, (value) => void expect(read(writeMcpttInfo(value))).toEqual(value));
  fc.assert(property, { seed: 5, numRuns: 200 });
});
