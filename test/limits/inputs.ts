// Inputs that can be made in any size: ordinary ones that grow, and the worst that we know for each parser.
import { repack } from '../../nodes/media/endpoint/repack.ts';
import { readConferenceInfo } from '../../shared/bodies/conference-info.ts';
import { readMcpttInfo } from '../../shared/bodies/mcptt-info.ts';
import { readPidf } from '../../shared/bodies/pidf.ts';
import { readResourceLists } from '../../shared/bodies/resource-lists.ts';
import { readSimpleFilter } from '../../shared/bodies/simple-filter.ts';
import { readXml } from '../../shared/bodies/xml.ts';
import { decodeControlPackets } from '../../shared/floor/control-packet.ts';
import { decodeBinding } from '../../shared/ice/stun.ts';
import { decodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp } from '../../shared/rtp/packet.ts';
import { readSdp } from '../../shared/sdp/read.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { readIMessage } from '../../shared/security/mikey.ts';
import { readContent } from '../../shared/sip-content/read.ts';
import { readParts } from '../../shared/sip/multipart.ts';
import { parseMessage } from '../../shared/sip/parse.ts';
import { iMessage, sealStun } from '../fuzz/packet-targets.ts';
import { envelopeLines, readSip, readStream } from '../fuzz/sip-targets.ts';
import { infoText, infoType, listText, mixed, multipartText, offerText, sipText } from '../fuzz/sip-text.ts';

export interface Growth {
  readonly name: string;
  readonly read: (input: Buffer) => unknown;
  /** An input of about this many bytes. */
  readonly make: (size: number) => Buffer | string;
  /** The larger size; the other is a tenth of it. */
  readonly size?: number;
  /** Part of the message that it is refused with. Without one, it must be accepted. */
  readonly refusal?: string;
}

const fill = (unit: string, size: number) => unit.repeat(Math.floor(size / unit.length));
/** Units that all differ, for parsers that look for repeats. */
function numbered(unit: (id: string) => string, size: number) {
  const count = Math.floor(size / unit('0000').length);
  return Array.from({ length: count }, (_, index) => unit(index.toString(36).padStart(4, '0'))).join('');
}
const octets = (hex: string, size = hex.length / 2) => Buffer.from(fill(hex, 2 * size), 'hex');

const cases = (parser: string, read: Growth['read'], rows: [string, Growth['make'], string?][], size?: number) =>
  rows.map(([name, make, refusal]): Growth => ({ name: `${parser}: ${name}`, read, make, refusal, size }));

const request = (method: string, lines: string[], body = '') =>
  sipText(`${method} sip:mcptt@example.org SIP/2.0`, [...envelopeLines(method), ...lines], body);
const invite = (...lines: string[]) => request('INVITE', lines);
const changing = (from: string, to: string) => invite().replace(from, to);

const sip = cases('SIP', readSip, [
  ['many headers', (n) => invite(...Array(Math.floor(n / 250)).fill(`Subject: ${fill('a', 235)}`))],
  ['headers past the limit', (n) => invite(`${fill('s:a\r\n', n)}s:a`), 'over 256 headers'],
  ['one header folded again and again', (n) => invite(`Subject: a${fill('\r\n b', n)}`)],
  ['spaces inside a value', (n) => invite(`Subject: a${fill(' ', n)}b`)],
  ['blank lines ahead', (n) => fill('\r\n', n) + invite()],
  ['spaces in the first line', (n) => changing('sip:mcptt', `sip:${fill(' ', n)}x`), 'Request-URI is malformed'],
  [
    'a Via of many parameters',
    (n) =>
      changing(
        ';rport',
        numbered((id) => `;${id}=1`, n),
      ),
  ],
  ['spaces in a Via', (n) => changing(':5060', `${fill(' ', n)}x`), 'Via is missing or malformed'],
  ['a From past its limit', (n) => changing('Ann', fill('a', n)), 'From is over'],
  ['digest parameters', (n) => invite(`Authorization: Digest ${numbered((id) => `${id}="a",`, n)}`)],
  ['spaces in a digest', (n) => invite(`Authorization: Digest${fill(' ', n)}a`)],
]);

const stream = cases('SIP over TCP, a byte at a time', (input) => readStream(input, 1), [
  ['headers', (n) => invite(`Subject: a${fill('\r\n b', n)}`)],
  ['a body', (n) => request('INVITE', [], fill('a', n))],
  ['keep-alives', (n) => fill('\r\n', n)],
]);

const content = cases('content', (input) => readContent(parseMessage(input)), [
  [
    'an INVITE with a long list',
    (n) =>
      request(
        'INVITE',
        [mixed],
        multipartText(
          ['application/sdp', offerText],
          [infoType, infoText('')],
          ['application/resource-lists+xml', listText(...Array(Math.floor(n / 36)).fill('sip:bob@example.org'))],
        ),
      ),
  ],
  ['Accept-Contact values', (n) => invite(`Accept-Contact: ${fill('*;+g.3gpp.mcptt,', n)}`)],
  ['a list of services', (n) => invite(`P-Preferred-Service: ${fill(',  ', n / 2)}${fill(' ', n / 2)}x`)],
  ['open brackets and quotes', (n) => invite(`P-Asserted-Identity: ${fill('<', n / 2)}>,${fill('",', n / 2)}`)],
  ['an identity that fails at its end', (n) => invite(`Referred-By: <sip:${fill('a%41', n)}>`)],
  ['a Contact of many URI parameters', (n) => invite(`Contact: <sip:h${numbered((id) => `;${id}=%ff`, n)}>`)],
  ['a display name of escapes', (n) => invite(`Contact: "${fill('\\"', n)}" <sip:h>`)],
  ['spaces in a Warning', (n) => invite(`Warning: 399${fill(' ', n / 2)}h${fill(' ', n / 2)}x`)],
  ['options past the limit', (n) => invite(`Supported: ${fill('a,', n)}`), 'over 64 values'],
  ['headers in Refer-To', (n) => request('REFER', [`Refer-To: <sip:g@h?${fill('a=%2A&', n)}>`])],
  ['a Refer-To body of no known kind', (n) => request('REFER', [`Refer-To: <sip:g@h?body=${fill('%3Caaaa', n)}>`])],
]);

const multipart = cases('multipart', (body) => readParts({ headers: [['c', 'multipart/mixed;boundary=b']], body }), [
  ['16 large parts', (n) => multipartText(...Array(16).fill(['a/b', fill('text\r\n', n / 17)]))],
  ['near misses of the delimiter', (n) => multipartText(['a/b', fill('\n--b x', n)])],
  ['hyphens and padding', (n) => multipartText(['a/b', `${fill('-', n / 2)}\n--b${fill(' ', n / 2)}x`])],
  ['headers in a part', (n) => multipartText([`a/b${fill('\r\na:b\r\n c', n)}`, ''])],
  ['no closing delimiter', (n) => `--b\r\n${fill('\r\n', n)}`, 'no closing boundary'],
]);

const deep = (inner: string) => `${fill('<a xmlns:q="u">', 15 * 30)}${inner}${fill('</a>', 4 * 30)}`;
const xml = [
  ...cases('XML', (input) => readXml(input), [
    ['siblings at the deepest level', (n) => `<a xmlns:p="u">${deep(fill('<p:b/>', n))}</a>`],
    ['attributes', (n) => `<a${numbered((id) => ` a${id}="1"`, n)}/>`],
    [
      'prefixes, declared and used',
      (n) => `<a${numbered((id) => ` xmlns:p${id}="u"`, n / 2)}>${fill('<b xmlns:c="u"/>', n / 2)}</a>`,
    ],
    ['references', (n) => `<a>${fill('&#65;&lt;', n)}</a>`],
    ['text cut up by remarks', (n) => `<a>${fill('x<!---->y<![CDATA[]]]>', n)}</a>`],
    ['bare CRs', (n) => `<a>x${fill('\r', n)}x</a>`],
    ['a name that never ends', (n) => `<${fill('a', n)}`, 'a malformed tag'],
    [
      'a declaration that names no encoding',
      (n) => Buffer.from(`<?xml ${fill('encoding  ', n)}\xff`, 'latin1'),
      'not UTF-8',
    ],
    ['levels past the limit', (n) => fill('<a>', n), 'over 32 levels'],
    [
      'entities that would expand',
      (n) => `<!DOCTYPE a [${numbered((id) => `<!ENTITY e${id} "&e;&e;">`, n)}]><a/>`,
      'a DOCTYPE',
    ],
  ]),
  ...cases('mcptt-info', readMcpttInfo, [['unknown elements', (n) => infoText(numbered((id) => `<e${id}/>`, n))]]),
  ...cases('resource-lists', readResourceLists, [
    [
      'entries in nested lists',
      (n) =>
        `<resource-lists>${fill('<list>', 180)}${fill('<entry uri="a"/>', n)}${fill('</list>', 210)}</resource-lists>`,
    ],
  ]),
  ...cases('PIDF', readPidf, [
    [
      'affiliations',
      (n) =>
        `<presence entity="sip:a@b"><tuple><status>${numbered((id) => `<affiliation group="sip:${id}@b"/>`, n)}</status></tuple></presence>`,
    ],
  ]),
  ...cases('conference-info', readConferenceInfo, [
    [
      'users',
      (n) =>
        `<conference-info entity="sip:g@b"><users>${numbered((id) => `<user entity="sip:${id}@b"><endpoint/></user>`, n)}</users></conference-info>`,
    ],
  ]),
  ...cases('simple-filter', readSimpleFilter, [
    [
      'selectors that break off',
      (n) => `<filter-set><filter><what><include>${fill('tuple [ @id = ', n)}</include></what></filter></filter-set>`,
    ],
  ]),
];

const sdp = cases('SDP', (input) => speechCodec(readSdp(input)), [
  ['attributes', (n) => offerText + numbered((id) => `a=${id}:1\r\n`, n)],
  [
    'formats and their maps',
    (n) =>
      offerText.replace(
        'AVP 97',
        `AVP 97${numbered((id) => ` ${id}`, n / 2)}${numbered((id) => `\r\na=rtpmap:${id} A/1`, n / 2)}`,
      ),
  ],
  [
    'candidates',
    (n) => `${offerText}a=ice-ufrag:u\r\na=ice-pwd:p\r\n${fill('a=candidate:1 1 UDP 1 ::1 5 typ host\r\n', n)}`,
  ],
  [
    'floor parameters',
    (n) => `${offerText}a=fmtp:MCPTT ${numbered((id) => `mc_${id} ;`, n / 2)}mc_a${fill(' ', n / 2)}x`,
  ],
  [
    'spaces in fmtp and o=',
    (n) => offerText.replace('octet-align', `crc${fill(' ', n / 2)}x`).replace('o=-', `o=-${fill(' ', n / 2)}x`),
  ],
]);

function appPacket(fields: Buffer) {
  const packet = Buffer.concat([octets('80cc000000000001'), Buffer.from('MCPT'), fields]);
  packet.writeUInt16BE(packet.length / 4 - 1, 2);
  return packet;
}
const floor = cases('floor control', decodeControlPackets, [
  ['messages in one datagram', (n) => octets('80cc0003000000014d43505400020500', n)],
  ['empty reports', (n) => octets('80c90000', n)],
  ['fields that cannot be read', (n) => appPacket(octets('0b0200ff', n))],
]);

const rtp = (payload: Buffer, first = '80') => Buffer.concat([octets(`${first}6100010000000200000003`), payload]);
/** Octet-aligned: a table of contents, then `length` octets for each frame. */
function speech(entry: number, length: number, size: number) {
  const count = Math.floor(size / (length + 1));
  return Buffer.concat([
    Buffer.of(0xf0),
    Buffer.alloc(count - 1, 0x80 | entry),
    Buffer.of(entry),
    Buffer.alloc(count * length),
  ]);
}
const [aligned, packed] = [true, false].map((octetAligned) => ({ payloadType: 97, octetAligned }));
const media = [
  ...cases('RTP', decodeRtp, [
    ['contributors, an extension and padding', (n) => rtp(Buffer.concat([Buffer.alloc(n), Buffer.of(255)]), 'bf')],
  ]),
  ...cases(
    'RTP, repacked',
    (input) => repack(input, aligned, packed),
    [
      ['frames of speech', (n) => rtp(speech(0x14, 32, n))],
      ['frames without data', (n) => rtp(speech(0x7c, 0, n)), 'over 128 frames'],
    ],
    4000,
  ),
  ...cases('AMR-WB', (input) => decodeAmrWbPayload(input, false), [
    ['a table of contents without end', (n) => Buffer.alloc(n, 0xff), 'over 128 frames'],
  ]),
];

const binding = (attributes: Buffer) =>
  sealStun(Buffer.concat([octets('000100002112a442'), Buffer.alloc(12), attributes, Buffer.alloc(8)]));
const stun = [
  ...cases('STUN', (input) => decodeBinding(input), [
    ['one attribute again and again', (n) => binding(octets('0024000400000001', n))],
    ['unknown attributes', (n) => binding(octets('c0ff0000', n))],
  ]),
];

/** Payloads of one type ahead of those of a whole message. Each begins with the type of the next. */
function withPayloads(type: number, content: string, size: number) {
  const chain = octets(type.toString(16).padStart(2, '0') + content, size);
  const input = Buffer.concat([
    iMessage.subarray(0, 10),
    chain,
    Buffer.of(iMessage[2]),
    octets(content),
    iMessage.subarray(10),
  ]);
  return input.fill(type, 2, 3);
}
const mikey = cases(
  'MIKEY',
  readIMessage,
  [
    ['empty extensions', (n) => withPayloads(21, '000000', n)],
    ['policies', (n) => withPayloads(10, '0000000401000200', n)],
  ],
  7500,
);

export const growths = [
  ...sip,
  ...stream,
  ...content,
  ...multipart,
  ...xml,
  ...sdp,
  ...floor,
  ...media,
  ...stun,
  ...mikey,
];

/** For showing that the measure can fail. */
export const quadratic: Growth = {
  name: 'a quadratic pattern',
  read: (input) => /a+b/.test(input.toString()),
  make: (n) => fill('a', n),
  size: 8000,
};
