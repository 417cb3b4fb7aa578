import { describe, expect, it } from 'vitest';
import {
  icsiTag,
  infoText,
  infoType,
  listText,
  listType,
  mixed,
  multipartText,
  offerText,
  sipText,
} from '../../test/fuzz/sip-text.ts';
import { readSdp } from '../sdp/read.ts';
import { parseMessage } from '../sip/parse.ts';
import { embeddedRegister, readContent } from './read.ts';

const invite = 'INVITE sip:mcptt@example.org SIP/2.0';
const ok = 'SIP/2.0 200 OK';
const parse = (text) => parseMessage(Buffer.from(text));
const read = (lines, body = '', start = invite) => readContent(parse(sipText(start, lines, body)));
const refusal = (status, message, rest = {}) =>
  expect.objectContaining({ name: 'ContentError', status, message, ...rest });

const acceptLines = `Accept-Contact: *;+g.3gpp.mcptt;require;explicit\r\nAccept-Contact: *;${icsiTag};require;explicit`;
const lines = [
  `Contact: <sip:ann@192.0.2.10>;+g.3gpp.mcptt;${icsiTag}`,
  acceptLines,
  'P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt',
  'Answer-Mode: Auto',
  'Supported: timer',
  'Session-Expires: 1800;refresher=uac',
  mixed,
];
const sdpPart = ['application/sdp', offerText];
const groupInfo = infoText(
  '<session-type>prearranged</session-type><mcptt-request-uri>sip:fire@example.org</mcptt-request-uri>',
);
const infoPart = [infoType, groupInfo];
const body = multipartText(sdpPart, infoPart);
const clean = sipText(invite, lines, body);
const meaning = {
  contact: { uri: 'sip:ann@192.0.2.10', user: 'ann', mcptt: true, icsi: true },
  acceptContact: { mcptt: true, icsi: true },
  service: 'preferred',
  answerMode: 'auto',
  supported: ['timer'],
  sessionExpires: { seconds: 1800, refresher: 'uac' },
  sdp: readSdp(offerText),
  info: { sessionType: 'prearranged', requestUri: 'sip:fire@example.org' },
};

describe('a group call’s INVITE', () => {
  const head = (change) => sipText(invite, lines.map(change), body);
  const withParts = (...parts) => sipText(invite, lines, multipartText(...parts));
  const compact = { Contact: 'm', 'Accept-Contact': 'a', Supported: 'k', 'Session-Expires': 'x', 'Content-Type': 'c' };

  it('is read as plain JSON', () => {
    expect(readContent(parse(clean))).toStrictEqual(JSON.parse(JSON.stringify(meaning)));
  });

  it.each([
    ['names in upper case', head((line) => line.replace(/^[\w-]+/gm, (name) => name.toUpperCase()))],
    ['compact names', head((line) => line.replace(/^[\w-]+/gm, (name) => compact[name] ?? name))],
    ['folded lines', head((line) => line.replaceAll(';', '\r\n\t;'))],
    ['trailing spaces', head((line) => `${line}  `)],
    ['a padded Content-Length', clean.replace('Content-Length: ', 'Content-Length:     0')],
    ['Content-Length among the other headers', clean.replace(/(Supported.*?)(Content-Length: \d+\r\n)/s, '$2$1')],
    ['Accept-Contact on one line', clean.replace('explicit\r\nAccept-Contact:', 'explicit,')],
    ['both tags in one Accept-Contact value', clean.replace(acceptLines, `Accept-Contact: *;+g.3gpp.mcptt;${icsiTag}`)],
    ['the drafts’ tags without a plus', clean.replaceAll('+g.3gpp', 'g.3gpp')],
    ['an ICSI that is not percent-encoded', clean.replaceAll('%3A', ':')],
    ['the ICSI in a list', clean.replaceAll('icsi-ref="', 'icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata,')],
    ['a Contact without angle brackets', clean.replace('<sip:ann@192.0.2.10>', 'sip:ann@192.0.2.10')],
    ['the drafts’ P-Preferred-Service-Id', clean.replace('Service:', 'Service-Id:')],
    ['the parts in another order', withParts(infoPart, sdpPart)],
    ['the SDP’s last CRLF shared with the boundary', withParts(['application/sdp', offerText.trimEnd()], infoPart)],
    ['a charset on the SDP', withParts(['application/sdp;charset=UTF-8', offerText], infoPart)],
    ['application/vnd.3gpp.mcptt-info', withParts(sdpPart, ['application/vnd.3gpp.mcptt-info', groupInfo])],
    ['application/g.3gpp.mcptt-info+xml', withParts(sdpPart, ['application/g.3gpp.mcptt-info+xml', groupInfo])],
    ['an empty part', withParts(sdpPart, [listType, ''], infoPart)],
    ['an unreadable location', withParts(sdpPart, infoPart, ['application/vnd.3gpp.mcptt-location-info+xml', '<'])],
  ])('reads the same with %s', (_, text) => {
    expect(text).not.toBe(clean);
    expect(readContent(parse(text))).toEqual(meaning);
  });

  it('reads the drafts’ Answer-Mode: Automatic as Auto, and keeps its spelling', () => {
    const content = readContent(parse(clean.replace('Auto', 'Automatic')));
    expect(content).toEqual({ ...meaning, answerModeText: 'Automatic' });
  });

  it('keeps an unknown part of 20 kB as bytes', () => {
    const text = withParts(sdpPart, ['application/mikey', 'k'.repeat(20_000)], infoPart);
    const parts = [{ type: 'application/mikey', bytes: btoa('k'.repeat(20_000)) }];
    expect(readContent(parse(text))).toEqual({ ...meaning, parts });
  });
});

it.each([
  ['Expires: 4294967295', { expires: 4294967295 }],
  ['Expires: 99999999999999999999', { expires: 4294967295 }],
  ['Contact: *', { contact: { uri: '*' } }],
  ['Contact: <sip:192.0.2.1>;expires=600', { contact: { uri: 'sip:192.0.2.1', expires: 600 } }],
  ['Contact: sip:h;+sip.instance="<urn:uuid:1>"', { contact: { uri: 'sip:h', instance: 'urn:uuid:1' } }],
  ['Contact: <sip:h>;isfocus', { contact: { uri: 'sip:h', focus: true } }],
  ['Contact: <sip:h;isfocus>', { contact: { uri: 'sip:h;isfocus', focus: true } }],
  [
    'Accept-Contact: *;+g.3gpp.mcptt="FALSE";+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt2"',
    { serviceId: 'urn:urn-7:3gpp-service.ims.icsi.mcptt2' },
  ],
  ['P-Asserted-Service-Id: urn:urn-7:3gpp-service.ims.icsi.mcptt', { service: 'asserted' }],
  ['P-Asserted-Identity: <tel:+4930123>, "Ann, 1" <sip:ann@EXAMPLE.org>', { assertedIdentity: 'sip:ann@example.org' }],
  ['P-Preferred-Identity: tel:+4930123', { preferredIdentity: 'tel:+4930123' }],
  ['Privacy: header; ID', { privacy: true, otherPrivacy: ['header'] }],
  ['Privacy: none', { otherPrivacy: ['none'] }],
  ['Answer-Mode: Manual ; Require', { answerMode: 'manual', answerModeRequired: true }],
  ['Answer-Mode: Later;require', {}],
  ['Resource-Priority: MCPTTP.15, mcpttq.3', { resourcePriority: ['mcpttp.15', 'mcpttq.3'] }],
  ['Event: Conference;id=A', { event: 'conference', eventId: 'A' }],
  ['Retry-After: 5 (busy);duration=9', { retryAfter: 5 }],
  ['Warning: 399 h "120 a, b", 399 h "c"', { warnings: [{ number: 120, text: 'a, b' }, { text: 'c' }] }],
])('reads %s', (line, expected) => {
  expect(read([line])).toEqual(expected);
});

it('reads a multipart 200 that has no feature tags and no session timer', () => {
  expect(read(['Contact: <sip:192.0.2.10>', mixed], body, ok)).toEqual({
    contact: { uri: 'sip:192.0.2.10' },
    sdp: meaning.sdp,
    info: meaning.info,
  });
});

it('takes the drafts’ chat with a list and no group for a private call', () => {
  const typeOf = (...parts) => read([mixed], multipartText(...parts)).info.sessionType;
  const chat = [infoType, infoText('<session-type>chat</session-type>')];
  const list = [listType, listText('sip:bob@example.org')];
  expect(typeOf(chat, list)).toBe('private');
  expect(typeOf(chat)).toBe('chat');
  expect(typeOf([infoType, groupInfo.replace('prearranged', 'chat')], list)).toBe('chat');
});

describe('a third-party REGISTER', () => {
  const register = 'REGISTER sip:example.org SIP/2.0';
  const inner = sipText(
    register,
    [`Content-Type: ${infoType}`],
    `${infoText('<mcptt-access-token>t</mcptt-access-token>')}\r\n`,
  );
  const outer = (line, content) => parse(sipText(register, [line], content));

  it.each([
    ['a bare message/sip body', outer('Content-Type: message/sip', inner)],
    [
      'a part after the core’s 200',
      outer(mixed, multipartText(['message/sip', sipText(ok, [])], ['message/sip', inner])),
    ],
    ['a part that shares its last CRLF', outer(mixed, multipartText(['message/sip', inner.trimEnd()]))],
  ])('gives up the client’s own from %s', (_, request) => {
    expect(readContent(request)).toEqual({});
    expect(readContent(embeddedRegister(request))).toEqual({ info: { accessToken: 't' } });
  });

  it('is told from a client’s, and refused if what it holds is not SIP', () => {
    expect(embeddedRegister(parse(inner))).toBeUndefined();
    expect(() => embeddedRegister(outer('Content-Type: message/sip', 'hello'))).toThrow(
      refusal(400, 'the first line is not that of a SIP message'),
    );
  });
});

describe('a refusal', () => {
  const asInfo = [`Content-Type: ${infoType}`];
  const asSdp = ['Content-Type: application/sdp'];

  it.each(['Contact', 'Max-Forwards', 'Expires', 'Session-Expires', 'Min-SE'])(
    'names a malformed %s in a request, and spares a response',
    (name) => {
      expect(() => read([`${name}: soon`])).toThrow(refusal(400, `${name} is malformed`));
      expect(read([`${name}: soon`], '', ok)).toEqual({});
    },
  );

  it.each([
    [400, 'the body has no Content-Type', [], offerText],
    [400, `${infoType}: the XML has an element that is not closed (line 1)`, asInfo, '<mcpttinfo>'],
    [400, 'the multipart body has no opening boundary', [mixed], offerText],
    [403, '140 unable to decrypt XML content', asInfo, infoText('<mcptt-request-uri type="Encrypted"/>')],
    [400, 'the SDP does not begin with v=0', asSdp, 'hello'],
    [488, "the SDP's address for audio is not an IP address", asSdp, offerText.replaceAll('192.0.2.10', 'a.invalid')],
  ])('is %i when %s', (status, cause, headers, content) => {
    expect(() => read(headers, content)).toThrow(refusal(status, cause, { limit: undefined }));
  });

  it('is 415 for a body that is not understood, and says what would be', () => {
    expect(() => read([...asSdp, 'Content-Encoding: gzip'], offerText)).toThrow(
      refusal(415, 'the body has a Content-Encoding', { headers: [['Accept-Encoding', 'identity']] }),
    );
    expect(() => read(['Content-Type: text/plain'], 'hello')).toThrow(
      refusal(415, 'the body is of no type that MCPTT uses', {
        headers: [['Accept', expect.stringContaining(infoType)]],
      }),
    );
    expect(read(['Content-Type: text/plain', 'Content-Disposition: render;handling=optional'], 'hello')).toMatchObject({
      parts: [{ type: 'text/plain', bytes: btoa('hello') }],
    });
  });

  const twoLevels = multipartText([
    'multipart/mixed;boundary=c',
    '--c\r\nContent-Type: multipart/mixed;boundary=d\r\n\r\nx\r\n--c--',
  ]);
  it.each([
    ['multipart-parts', 413, 'over 16 parts', [mixed], multipartText(...Array(17).fill(sdpPart))],
    ['multipart-depth', 413, 'over 2 levels', [mixed], twoLevels],
    ['xml-depth', 400, 'over 32 levels', asInfo, '<a>'.repeat(33)],
    ['xml-doctype', 400, 'a DOCTYPE', asInfo, `<!DOCTYPE a>${groupInfo}`],
    [
      'client-id-length',
      400,
      'over 255 characters',
      asInfo,
      infoText(`<mcptt-client-id>${'c'.repeat(256)}</mcptt-client-id>`),
    ],
    ['sdp-media', 400, 'over 16 m-lines', asSdp, offerText + 'm=video 0 RTP/AVP 96\r\n'.repeat(15)],
    ['header-values', 400, 'over 64 values', Array(65).fill('Supported: timer'), ''],
  ])('names the limit %s, with %i', (limit, status, cause, headers, content) => {
    expect(() => read(headers, content)).toThrow(refusal(status, expect.stringContaining(cause), { limit }));
  });
});
