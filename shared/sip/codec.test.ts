import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readCoreHeaders } from './core-headers.ts';
import { dialogOfRequest, newDialog, requestIn } from './dialog.ts';
import {
  answerChallenge,
  digestResponse,
  passwordDigest,
  readChallenge,
  readCredentials,
  verifyCredentials,
  writeChallenge,
} from './digest.ts';
import { SipSyntaxError } from './error.ts';
import { type Frame, Framer } from './framing.ts';
import { parseInteger, quote, splitList, unquote } from './grammar.ts';
import { toIdentity } from './identity.ts';
import {
  type Header,
  header,
  headerList,
  isNamed,
  isRequest,
  noBody,
  type SipMessage,
  type SipRequest,
} from './message.ts';
import { parseNameAddress, writeNameAddress } from './name-address.ts';
import { parseMessage } from './parse.ts';
import { serialise } from './serialise.ts';
import { escapeUriPart, parseUri, withUriHeaders } from './uri.ts';
import { parseVia, stampVia, topVia } from './via.ts';

const seeded = { seed: 3261, numRuns: 300 };
const token = fc.stringMatching(/^[\w.!%*+~-]{1,12}$/);
const anyText = fc.string({
  unit: fc.oneof(fc.constantFrom(...'\r\n\0 "\\<>;,:@?&=%'), fc.string({ unit: 'grapheme', maxLength: 1 })),
});
const line = anyText.map((text) => text.replace(/\p{Cc}/gu, ' ').trim());
const headers = fc.array(
  fc.tuple(
    token.filter((name) => !isNamed(name, 'Content-Length')),
    line,
  ),
);
const body = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes));
const message: fc.Arbitrary<SipMessage> = fc.oneof(
  fc.record({ method: token, uri: token.map((user) => `sip:${user}@example.org`), headers, body }),
  fc.record({ status: fc.integer({ min: 100, max: 699 }), reason: line, headers, body }),
);

const invite = [
  'INVITE sip:mcptt@example.org SIP/2.0',
  'Via: SIP/2.0/UDP a.example:5062;branch=z9hG4bK1;rport',
  'From: "Ann" <sip:ann@example.org>;tag=1',
  'To: sip:fire@example.org',
  'Call-ID: c1',
  'CSeq: 7 INVITE',
  'Contact: <sip:ann@a.example>',
  'Content-Length: 2',
  '',
  'hi',
].join('\r\n');
const read = (text: string) => parseMessage(Buffer.from(text)) as SipRequest;

function frames(bytes: Buffer, cuts: number[]) {
  const framer = new Framer();
  const found: Frame[] = [];
  let start = 0;
  for (const length of [...cuts, bytes.length]) {
    framer.push(bytes.subarray(start, (start += length)));
    for (let frame = framer.next(); frame; frame = framer.next()) found.push(frame);
  }
  return found;
}

describe('a message', () => {
  it.each([
    [
      'compact names',
      (text: string) => text.replace('Via:', 'v:').replace('From:', 'F:').replace('Content-Length:', 'l:'),
    ],
    ['any case', (text: string) => text.replace('Call-ID', 'CALL-id').replace('Contact', 'contact')],
    ['folding', (text: string) => text.replace('7 INVITE', '7\r\n\t INVITE')],
    ['trailing spaces', (text: string) => text.replace('c1', 'c1  ').replace('To:', 'To  :')],
    ['a padded Content-Length', (text: string) => text.replace('Length: 2', 'Length:    0002')],
    [
      'Content-Length in mid-list',
      (text: string) => text.replace('Content-Length: 2\r\n', '').replace('To:', 'l: 2\r\nTo:'),
    ],
    ['bare line feeds', (text: string) => text.replaceAll('\r', '')],
    ['blank lines before it, and bytes after it', (text: string) => `\r\n\r\n${text}more`],
  ])('reads the same with %s', (_, change) => {
    const meaning = (request: SipRequest) => [
      readCoreHeaders(request),
      dialogOfRequest(request, readCoreHeaders(request)),
      request.body,
    ];
    expect(meaning(read(change(invite)))).toEqual(meaning(read(invite)));
  });

  it.each([
    ['INVITE sip', 'INVITEsip', 400, 'the first line is not that of a SIP message'],
    ['org SIP/2.0', 'org SIP/3.0', 505, 'the version is not SIP/2.0'],
    ['sip:mcptt@', '<sip:mcptt@', 400, 'the Request-URI is malformed'],
    ['Contact:', 'Contact', 400, 'header 6 has no name'],
    ['c1', 'c\r1', 400, 'header 4 has a bare CR'],
    ['Length: 2', 'Length: -2', 400, 'Content-Length is not a number'],
    ['Length: 2', 'Length: 3', 400, 'the body is shorter than Content-Length'],
    ['Length: 2', 'Length: 2\r\nl: 1', 400, 'Content-Length is given twice'],
    ['Length: 2', 'Length: 99999999999999', 413, 'the message is over 65536 bytes'],
    ['7 INVITE', '7 BYE', 400, 'CSeq names another method'],
    ['7 INVITE', '4294967296 INVITE', 400, 'CSeq is malformed'],
    ['Call-ID: c1', 'i: c1\r\ni: c2', 400, 'Call-ID is repeated'],
    ['To:', 'Too:', 400, 'To is missing'],
    ['/UDP', '', 400, 'Via is missing or malformed'],
  ])('with %j as %j is refused: %i %s', (from, to, status, message) => {
    expect(() => readCoreHeaders(read(invite.replace(from, to)))).toThrow(expect.objectContaining({ status, message }));
  });

  it('survives a round trip', () => {
    fc.assert(
      fc.property(message, (sent) => void expect(parseMessage(serialise(sent))).toEqual(sent)),
      seeded,
    );
  });

  it('comes whole out of a stream, wherever that is cut', () => {
    const whole = fc.property(
      fc.array(message, { maxLength: 4 }),
      fc.array(fc.nat(30), { size: 'medium' }),
      (sent, cuts) => {
        expect(frames(Buffer.concat(sent.map(serialise)), cuts)).toEqual(sent);
      },
    );
    fc.assert(whole, seeded);
  });

  it('gives a value or a SipSyntaxError, whatever is spliced into it', () => {
    const splices = fc.array(
      fc.tuple(
        fc.nat(invite.length),
        fc.nat(6),
        fc.oneof(
          body,
          anyText.map((text) => Buffer.from(text)),
        ),
      ),
    );
    const named = fc.property(splices, (edits) => {
      const bytes = edits.reduce<Buffer>(
        (text, [at, cut, added]) => Buffer.concat([text.subarray(0, at), added, text.subarray(at + cut)]),
        Buffer.from(invite),
      );
      for (const parse of [() => readCoreHeaders(parseMessage(bytes)), () => frames(bytes, [9, 80])]) {
        try {
          parse();
        } catch (error) {
          expect(error).toBeInstanceOf(SipSyntaxError);
        }
      }
    });
    fc.assert(named, { ...seeded, numRuns: 1500 });
  });

  it("gains no header, and keeps its tag, whatever a user's text holds", () => {
    const contained = fc.property(anyText, (text) => {
      const uri = `sip:a${text}@example.org`;
      const sent = requestIn({ ...newDialog(uri, uri), localTag: 'ours' }, 'MESSAGE', 1, {
        headers: [['Subject', text]],
      });
      const received = parseMessage(serialise({ ...sent, uri: 'sip:a@example.org' }));
      expect(received.headers.map(([name]) => name)).toEqual(sent.headers.map(([name]) => name));
      expect(parseNameAddress(header(received, 'From'))?.parameters.get('tag')).toBe('ours');
      expect(isRequest(received) && received.body).toEqual(noBody);
    });
    fc.assert(contained, seeded);
  });
});

describe('header values', () => {
  it('keep any display name, user part and URI header', () => {
    const kept = fc.property(line, anyText, anyText, (displayName, user, value) => {
      const uri = withUriHeaders(`sip:u${escapeUriPart(user)}@example.org`, [['body', value]]);
      const written = writeNameAddress(uri, displayName);
      expect(splitList(`${written}, ${written}`)).toEqual([written, written]);
      expect(parseNameAddress(written)).toMatchObject({ displayName, uri });
      expect(parseUri(uri)).toMatchObject({ user: `u${user}`, host: 'example.org', headers: [['body', value]] });
      expect(unquote(quote(displayName))).toBe(displayName);
    });
    fc.assert(kept, seeded);
  });

  it('that are arbitrary text never throw, and an identity has one spelling', () => {
    const total = fc.property(
      fc.constantFrom('', 'sip:', 'tel:', '<sip:a', 'SIP/2.0/UDP '),
      anyText,
      fc.constantFrom('', '@EXAMPLE.org'),
      (...parts) => {
        const text = parts.join('');
        for (const parse of [parseUri, parseVia, parseNameAddress, splitList]) parse(text);
        expect(toIdentity(toIdentity(text))).toBe(toIdentity(text));
      },
    );
    fc.assert(total, { ...seeded, numRuns: 1500 });
  });

  it.each([
    ['SIPS:%61nn@Example.ORG:5061;transport=tls?x=y', 'sip:ann@example.org'],
    ['tel:+49-30-123;phone-context=x', 'tel:+4930123'],
    ['tel:g101', 'tel:g101'],
    ['tel:+-', undefined],
    ['sip:example.org', undefined],
    [`sip:${'a'.repeat(250)}@example.org`, undefined],
  ])('give %s the identity %s', (text, identity) => expect(toIdentity(text)).toBe(identity));

  it('give the parameters after a bare URI to the header', () => {
    const contact = parseNameAddress('sip:a@b;+g.3gpp.mcptt;+sip.instance="<urn:x>"');
    expect([contact?.uri, ...contact!.parameters]).toEqual([
      'sip:a@b',
      ['+g.3gpp.mcptt', ''],
      ['+sip.instance', '<urn:x>'],
    ]);
  });

  it('cap a number at 2^32 - 1', () => {
    expect(['4294967295', '99999999999999999999', '1e3'].map(parseInteger)).toEqual([
      4294967295,
      4294967295,
      undefined,
    ]);
  });

  it('have the true source stamped on the top Via, over a forged one', () => {
    const request = read(invite.replace(';rport', ';rport=1;received=192.0.2.66, SIP/2.0/TCP b.example'));
    expect(headerList(stampVia(request, topVia(request)!, { address: '192.0.2.1', port: 9 }), 'Via')).toEqual([
      'SIP/2.0/UDP a.example:5062;branch=z9hG4bK1;received=192.0.2.1;rport=9',
      'SIP/2.0/TCP b.example',
    ]);
  });
});

describe('digest', () => {
  it.each([
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ] as const)('gives the %s response of RFC 7616 3.9.1', (algorithm, expected) => {
    const [username, realm] = ['Mufasa', 'http-auth@example.org'];
    const nonce = '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v';
    const counted = { nc: '00000001', cnonce: 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ' };
    const secret = passwordDigest(algorithm, username, realm, 'Circle of Life');
    expect(digestResponse({ username, realm, nonce, uri: '/dir/index.html', algorithm, counted }, 'GET', secret)).toBe(
      expected,
    );
  });

  it('verifies for its own password and method alone', () => {
    const algorithms = fc.constantFrom('MD5', 'SHA-256');
    const verifies = fc.property(
      line,
      anyText,
      line,
      algorithms,
      fc.boolean(),
      (username, password, nonce, algorithm, qop) => {
        const realm = 'example.org';
        const lines: Header[] = [writeChallenge({ realm, nonce, algorithm, qop })];
        const challenge = readChallenge({ status: 401, reason: '', headers: lines, body: noBody })!;
        const answer = answerChallenge(challenge, { method: 'INVITE', uri: 'sip:a@b;c,d' }, { username, password });
        const credentials = readCredentials({ headers: [answer] }, realm)!;
        const check = (method: string, text: string) =>
          verifyCredentials(credentials, method, passwordDigest(algorithm, username, realm, text));
        expect([check('INVITE', password), check('BYE', password), check('INVITE', `${password}x`)]).toEqual([
          true,
          false,
          false,
        ]);
      },
    );
    fc.assert(verifies, seeded);
  });
});
