import { deepStrictEqual, equal } from 'node:assert/strict';
import fc from 'fast-check';
import { readImport } from '../../nodes/cli/transfer/import.ts';
import { readConferenceInfo, writeConferenceInfo } from '../../shared/bodies/conference-info.ts';
import { readLocation, writeLocation } from '../../shared/bodies/location.ts';
import { readMcpttInfo, writeMcpttInfo } from '../../shared/bodies/mcptt-info.ts';
import { readPidf, writePidf } from '../../shared/bodies/pidf.ts';
import { readPocSettings, writePocSettings } from '../../shared/bodies/poc-settings.ts';
import { readResourceLists, writeResourceLists } from '../../shared/bodies/resource-lists.ts';
import { readSimpleFilter, writeSimpleFilter } from '../../shared/bodies/simple-filter.ts';
import { element, readXml, writeXml, XmlError } from '../../shared/bodies/xml.ts';
import { readGroupDocument } from '../../shared/directory/group-document.ts';
import { InputError } from '../../shared/input/problem.ts';
import { SdpError } from '../../shared/sdp/error.ts';
import { readSdp } from '../../shared/sdp/read.ts';
import { writeSdp } from '../../shared/sdp/write.ts';
import { readCertificate, readKeySet, writeCertificate, writeKeySet } from '../../shared/security/kms-documents.ts';
import * as arbitrary from './arbitraries.ts';
import { offerText } from './sip-text.ts';
import type { Target } from './target.ts';

const samples = (values) => fc.sample(values, { seed: 1, numRuns: 8 });

/** What was read is written, and must read the same again. */
function document(name: string, values, read, write): Target {
  const check = (value) => deepStrictEqual(read(Buffer.from(write(value))), value);
  return { name, seeds: samples(values).map((value) => write(value)), refusals: [XmlError], read, check };
}

/** For a writer that rounds or caps: after one pass, writing changes nothing more. */
const settles = (read, write) => (value) => {
  const once = write(read(write(value)));
  equal(write(read(once)), once);
};

const writeReport = (location) => writeLocation(location, 'Emergency');
const toMarkup = ({ children, text }) => element('e', { text }, children.map(toMarkup), text);
const textsOf = ({ children, text }) => [text, children.map(textsOf)];

const ann = 'sip:ann@example.org';
const exchange = { userUri: ann, kmsUri: 'kms.example.org', requestUrl: '/init', now: 0 };
const octets = (length: number) => Buffer.alloc(length, 4);
const kms = {
  kmsUri: exchange.kmsUri,
  keyPeriod: 2592000,
  keyOffset: 0,
  encryptionKey: octets(257),
  authenticationKey: octets(65),
};
const keys = {
  userUri: ann,
  uid: octets(32),
  period: 1500,
  decryptionKey: octets(257),
  signingKey: octets(32),
  validationToken: octets(65),
};

const groupText = (
  entries: string,
) => `<group><list-service uri="sip:fire@example.org"><display-name>Fire</display-name>
<list>${entries}</list><ruleset><rule id="r"><conditions><is-list-member/></conditions>
<actions><join-handling>true</join-handling><allow-MCPTT-emergency-call>true</allow-MCPTT-emergency-call></actions></rule></ruleset>
<on-network-invite-members>true</on-network-invite-members><on-network-max-participant-count>20</on-network-max-participant-count>
<on-network-hang-timer>PT30S</on-network-hang-timer><on-network-maximum-duration>PT1H</on-network-maximum-duration>
<on-network-regrouped temporary-MCPTT-group-ID="sip:storm@example.org"/></list-service></group>`;

export const documentTargets: Target[] = [
  {
    name: 'xml',
    seeds: [
      '\ufeff<?xml version="1.0"?>\r\n<!-- c --><p:a xmlns:p="urn:p" p:b=\'&#x41;\'>x&lt;<c d="e"><![CDATA[<f>]]></c><?g h?><i/></p:a>',
      Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><a>K\xf6ln</a>', 'latin1'),
    ],
    refusals: [XmlError],
    read: (input) => readXml(input),
    check: (root) => deepStrictEqual(textsOf(readXml(writeXml(toMarkup(root)))), textsOf(root)),
  },
  document('mcptt-info', arbitrary.info, readMcpttInfo, writeMcpttInfo),
  document('resource-lists', arbitrary.recipients, readResourceLists, writeResourceLists),
  document('poc-settings', arbitrary.settings, readPocSettings, writePocSettings),
  document('pidf', arbitrary.presence, readPidf, writePidf),
  document('simple-filter', arbitrary.filter, readSimpleFilter, writeSimpleFilter),
  document('conference-info', arbitrary.conference, readConferenceInfo, writeConferenceInfo),
  { ...document('location', arbitrary.location, readLocation, writeReport), check: settles(readLocation, writeReport) },
  {
    name: 'sdp',
    seeds: [offerText, ...samples(arbitrary.sdp).map(writeSdp)],
    refusals: [SdpError],
    read: readSdp,
    check: settles(readSdp, writeSdp),
  },
  {
    name: 'group-document',
    seeds: [
      groupText(
        `<entry uri="${ann}"><on-network-required/><user-priority>10</user-priority></entry><entry uri="tel:+49"/>`,
      ),
    ],
    refusals: [XmlError, InputError],
    read: (input) => readGroupDocument(input, 'sip:fire@example.org'),
  },
  {
    name: 'kms-certificate',
    seeds: [writeCertificate(exchange, kms)],
    refusals: [XmlError],
    read: (input) => readCertificate(input.toString()),
  },
  {
    name: 'kms-key-set',
    seeds: [writeKeySet(exchange, kms, keys)],
    refusals: [XmlError],
    read: (input) => readKeySet(input.toString(), ann),
  },
  {
    name: 'directory-import',
    seeds: [
      `kind,id,name,group,priority\r\nuser,${ann},"Ann, ""A""",,\r\ngroup,sip:fire@example.org,Fire,,\r\nmember,${ann},,sip:fire@example.org,10\r\n`,
      Buffer.from(`\ufeffkind;id;name\nuser;${ann};Ann\n`, 'utf16le'),
      `users:\n  - &a { id: ${ann}, maxCalls: 8, deny: [private-call] }\ngroups:\n  - id: sip:fire@example.org\n    acknowledgement: { timeout: 5s }\n    members:\n      - ${ann}\n`,
    ],
    refusals: [InputError],
    read: (input) => readImport(input, 'input', { realm: 'example.org', warn: () => undefined }),
  },
];
