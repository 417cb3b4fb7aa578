import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as arbitrary from '../../test/fuzz/arbitraries.ts';
import { WireMessage } from '../../test/support/handset/message.ts';
import { parseMessage } from '../sip/parse.ts';
import { serialise } from '../sip/serialise.ts';
import { dialects } from './dialect.ts';
import { readContent } from './read.ts';
import { writeContent } from './write.ts';

const writer = { host: 'example.org', contactUri: 'sip:192.0.2.1:5060;transport=tcp' };
const send = (content, dialect = 'published', method = 'INVITE') =>
  serialise({ method, uri: 'sip:mcptt@example.org', ...writeContent(content, { ...writer, dialect }) });
const onWire = (content, dialect) => new WireMessage(send(content, dialect).toString());

describe.each(['published', 'draft'])('in the %s dialect', (dialect) => {
  it('a signal is read as it was written', () => {
    const property = fc.property(arbitrary.content, (content) => {
      expect(readContent(parseMessage(send(content, dialect)))).toEqual(content);
    });
    fc.assert(property, { seed: 11, numRuns: 200 });
  });

  it('a referral is read as it was written', () => {
    const property = fc.property(arbitrary.referral, (referTo) => {
      expect(readContent(parseMessage(send({ referTo }, dialect, 'REFER')))).toEqual({ referTo });
    });
    fc.assert(property, { seed: 12 });
  });

  it('headers have the published spelling, without the drafts’ slips', () => {
    const tags = { mcptt: true, icsi: true };
    const content = {
      contact: { user: 'call 7', focus: true, ...tags },
      acceptContact: tags,
      service: 'asserted',
      answerMode: 'auto',
      answerState: 'unconfirmed',
      warnings: [{ number: 123, text: 'MCPTT session already exists' }],
      sessionExpires: { seconds: 1800, refresher: 'uac' },
    };
    const icsi = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';
    expect(send(content, dialect).toString().split('\r\n').slice(1, -3)).toEqual([
      `Contact: <sip:call%207@192.0.2.1:5060;transport=tcp>;+g.3gpp.mcptt;${icsi};isfocus`,
      'Accept-Contact: *;+g.3gpp.mcptt;require;explicit',
      `Accept-Contact: *;${icsi};require;explicit`,
      'P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt',
      'Answer-Mode: Auto',
      'P-Answer-State: Unconfirmed',
      'Warning: 399 example.org "123 MCPTT session already exists"',
      'Session-Expires: 1800;refresher=uac',
    ]);
  });
});

it.each([
  ['published', 'application/vnd.3gpp.mcptt-info+xml', [109, 103, 124]],
  ['draft', 'application/vnd.3gpp.mcptt-info', [101, 105, 105]],
])('the %s dialect has its own media type and warning numbers, and SDP comes first', (dialect, type, numbers) => {
  const { parts } = onWire({ info: {}, recipients: [{ uri: 'sip:a@b' }], sdp: {} }, dialect);
  expect(parts.map((part) => part.type)).toEqual(['application/sdp', type, 'application/resource-lists+xml']);
  expect(parts[2].header('Content-Disposition')).toBe('recipient-list');
  const { mayNotCallGroups, tooManyGroupCalls, tooManyPrivateCalls } = dialects[dialect];
  expect([mayNotCallGroups, tooManyGroupCalls, tooManyPrivateCalls].map(({ number }) => number)).toEqual(numbers);
});

it('marks the body of an INFO as its package’s', () => {
  const message = onWire({ infoPackage: 'g.3gpp.mcptt-info', info: { alert: false } });
  expect([message.header('Content-Disposition'), message.info('alert-ind')]).toEqual(['Info-Package', 'false']);
});

it('lets no text add a header, a list value, a parameter or a part', () => {
  const outline = (text) => {
    const content = {
      contact: { user: text, instance: text },
      warnings: [{ number: 100, text }],
      supported: [text],
      event: text,
      eventId: text,
      etag: text,
      subscriptionState: { state: 'terminated', reason: text },
      targetDialog: { callId: text, localTag: text },
      info: { organisation: text },
      presence: { entity: 'sip:a@b', tuples: [], publicationId: text },
      sdp: { mikey: text },
    };
    const bytes = send(content);
    const message = new WireMessage(bytes.toString());
    const head = message.text.slice(0, message.text.indexOf('\r\n\r\n'));
    const read = readContent(parseMessage(bytes));
    return {
      // What is left of each line without its quoted strings and the characters of tokens, URIs and Call-IDs.
      separators: head.replace(/"(?:[^"\\\r\n]|\\.)*"/g, '').replace(/[^;,\r\n]/g, ''),
      parts: message.parts.map(({ type }) => type),
      counts: [read.warnings.length, read.supported.length],
    };
  };
  const property = fc.property(arbitrary.anyText, (text) => void expect(outline(text)).toEqual(outline('a')));
  fc.assert(property, { seed: 13, numRuns: 300 });
});
