import { deepStrictEqual, equal } from 'node:assert/strict';
import { readFrame } from '../../nodes/edge/drachtio/frames.ts';
import { ContentError } from '../../shared/sip-content/error.ts';
import { embeddedRegister, readContent } from '../../shared/sip-content/read.ts';
import { writeContent } from '../../shared/sip-content/write.ts';
import { readCoreHeaders } from '../../shared/sip/core-headers.ts';
import { readChallenge, readCredentials } from '../../shared/sip/digest.ts';
import { SipSyntaxError } from '../../shared/sip/error.ts';
import { Framer } from '../../shared/sip/framing.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { isRequest } from '../../shared/sip/message.ts';
import { readParts } from '../../shared/sip/multipart.ts';
import { parseNameAddress, writeNameAddress } from '../../shared/sip/name-address.ts';
import { parseMessage } from '../../shared/sip/parse.ts';
import { serialise } from '../../shared/sip/serialise.ts';
import { parseUri, splitUriHeaders } from '../../shared/sip/uri.ts';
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
} from './sip-text.ts';
import type { Target } from './target.ts';

export const envelopeLines = (method: string) => [
  'Via: SIP/2.0/UDP 192.0.2.10:5060;branch=z9hG4bK1;rport, SIP/2.0/TCP [2001:db8::1]',
  'From: "Ann \\"A\\"" <sip:ann@example.org>;tag=1',
  't: sip:mcptt@example.org',
  'Call-ID: 1@192.0.2.10',
  `CSeq: 1 ${method}`,
];
const request = (method: string, lines: string[], body?: string) =>
  sipText(`${method} sip:mcptt@example.org SIP/2.0`, [...envelopeLines(method), ...lines], body);

const info = infoText('<session-type>chat</session-type><mcptt-request-uri>sip:fire@example.org</mcptt-request-uri>');
const callBody = multipartText(['application/sdp', offerText], [infoType, info]);
const referred = `?Answer-Mode=Auto&Privacy=id&body=${encodeURIComponent(callBody)}`;
const digest = 'Digest realm="example.org", nonce="n", algorithm=SHA-256, qop=auth';
const register = request('REGISTER', [
  `Authorization: ${digest}, username="ann", uri="sip:example.org", response="0a", nc=00000001, cnonce="c"`,
  'Contact: sip:ann@192.0.2.10;expires=60;+sip.instance="<urn:uuid:1>"',
]);

const messages = [
  request(
    'INVITE',
    [
      `Contact: <sip:ann@192.0.2.10;transport=tcp>;+g.3gpp.mcptt;${icsiTag};isfocus`,
      `Accept-Contact: *;+g.3gpp.mcptt;require;explicit,\r\n *;${icsiTag}`,
      'P-Asserted-Identity: <tel:+4930123>, <sip:ann@example.org>',
      ...['Max-Forwards: 70', 'Session-Expires: 1800;refresher=uac', 'Supported: timer, 100rel', 'Privacy: id'],
      ...['Resource-Priority: mcpttp.15', 'Priv-Answer-Mode: Auto', 'Recv-Info: g.3gpp.mcptt-info', mixed],
    ],
    callBody,
  ),
  register,
  request('REGISTER', ['Content-Type: message/sip'], register),
  request('REFER', ['Refer-To: <cid:1@ann>', `Content-Type: ${listType}`], listText(`sip:bob@example.org${referred}`)),
  request('REFER', [`Refer-To: <sip:fire@example.org${referred}>`, 'Target-Dialog: 1@a;local-tag=1;remote-tag=2']),
  request('REFER', ['Refer-To: <sip:call@example.org;gr=1;method=BYE>', 'Refer-Sub: false']),
  request(
    'NOTIFY',
    [
      'Event: refer;id=1',
      'Subscription-State: active;expires=60',
      'RAck: 1 2 INVITE',
      'SIP-If-Match: e',
      'c: message/sipfrag',
    ],
    'SIP/2.0 200 OK\r\n',
  ),
  sipText('SIP/2.0 401 Unauthorized', [
    ...envelopeLines('INVITE'),
    ...[`WWW-Authenticate: ${digest}`, 'Warning: 399 example.org "120 not affiliated"', 'Retry-After: 5', 'RSeq: 1'],
  ]),
];

/** A mutation of the body would otherwise seldom get past Content-Length. */
const withoutLength = (message: string) => message.replace(/Content-Length: \d+\r\n/, '');

/** A message as far as the edge reads it before it looks at MCPTT's headers. */
export function readSip(input: Buffer) {
  const message = parseMessage(input);
  const digest = isRequest(message) ? readCredentials(message, 'example.org') : readChallenge(message);
  return { message, coreHeaders: readCoreHeaders(message), digest };
}

export function readStream(input: Buffer, chunkSize: number) {
  const framer = new Framer();
  const found = [];
  for (let at = 0; at < input.length; at += chunkSize) {
    framer.push(input.subarray(at, at + chunkSize));
    for (let frame = framer.next(); frame; frame = framer.next()) if (typeof frame === 'object') found.push(frame);
  }
  return found;
}

/** Whatever was read can be sent on and read again, unless it passes a limit once it is spelt out in full. */
function relay(content, method: string, dialect: 'published' | 'draft') {
  const raw = writeContent(content, { dialect, host: 'example.org', contactUri: 'sip:192.0.2.1' });
  try {
    return readContent(parseMessage(serialise({ method, uri: 'sip:mcptt@example.org', ...raw })));
  } catch (error) {
    if (error.limit || [413, 513].includes(error.status)) return undefined;
    throw error;
  }
}

export const sipTargets: Target[] = [
  {
    name: 'sip',
    seeds: messages,
    refusals: [SipSyntaxError],
    read: readSip,
    check({ message }) {
      const written = serialise(message);
      if (written.length <= 65_536 && message.headers.length < 256) deepStrictEqual(parseMessage(written), message);
    },
  },
  {
    name: 'sip-stream',
    seeds: [`\r\n\r\n${messages[1]}${messages[6]}\r\n${messages[7]}`],
    refusals: [SipSyntaxError],
    read: (input) => readStream(input, input.length),
    check: (found, input) => deepStrictEqual(readStream(input, 1 + (input.length % 50)), found),
  },
  {
    name: 'sip-address',
    seeds: [
      '"A \\"1\\"" <sips:a%41:pw@[::1]:5061;lr;gr=%31?Subject=a%20b&body=c>;tag=1',
      'tel:+49-30(1);ext=2',
      'sip:a@B;x="<y>"',
    ],
    refusals: [],
    read(input) {
      const address = parseNameAddress(input.toString());
      return (
        address && {
          address,
          uri: parseUri(address.uri),
          split: splitUriHeaders(address.uri),
          id: toIdentity(address.uri),
        }
      );
    },
    check({ address, id }) {
      equal(parseNameAddress(writeNameAddress(address.uri, address.displayName))?.uri, address.uri);
      equal(toIdentity(id), id);
    },
  },
  {
    name: 'multipart',
    seeds: [
      callBody,
      multipartText(['multipart/related; boundary="c"', '--c\r\n\r\nx\r\n--c--'], ['a/b\r\nX:\r\n y', '']),
    ],
    refusals: [SipSyntaxError],
    read: (body) => readParts({ headers: [['Content-Type', 'multipart/mixed;boundary=b']], body }),
    check: (parts, input) => equal(parts.every(({ body }) => input.includes(body)) && parts.length <= 16, true),
  },
  {
    name: 'content',
    seeds: messages.map(withoutLength),
    refusals: [SipSyntaxError, ContentError],
    read(input) {
      const message = parseMessage(input);
      const inner = isRequest(message) ? embeddedRegister(message) : undefined;
      return readContent(inner ?? message);
    },
    check(content, input) {
      deepStrictEqual(JSON.parse(JSON.stringify(content)), content);
      // An INVITE is refused if it has only bodies that are not read.
      relay(
        content,
        content.referTo ? 'REFER' : content.parts ? 'INFO' : 'INVITE',
        input.length % 2 === 0 ? 'published' : 'draft',
      );
    },
  },
  {
    name: 'drachtio',
    seeds: [`1|sip|network|300|udp|192.0.2.10|5060|10:00:00.1|t1|d1\r\n${register}`, '2|response|1|OK|a|b'],
    refusals: [],
    read: (input) => readFrame(input.toString()),
  },
];
