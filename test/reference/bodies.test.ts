// The XML codecs against libxml2, and against the schemas where those are at hand.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { writeConferenceInfo } from '../../shared/bodies/conference-info.ts';
import { writeLocation } from '../../shared/bodies/location.ts';
import { writeMcpttInfo } from '../../shared/bodies/mcptt-info.ts';
import { writePidf } from '../../shared/bodies/pidf.ts';
import { writePocSettings } from '../../shared/bodies/poc-settings.ts';
import { writeResourceLists } from '../../shared/bodies/resource-lists.ts';
import { writeSimpleFilter } from '../../shared/bodies/simple-filter.ts';
import { readXml, XmlError } from '../../shared/bodies/xml.ts';
import * as arbitrary from '../fuzz/arbitraries.ts';
import { referenceFile } from '../support/reference.ts';
import { xmllint } from '../support/xmllint.ts';

const sample = (values) => fc.sample(values, { seed: 6, numRuns: 100 });

/** This schema has associated-group-id bare, as it was before Release 18. */
const writeWithoutAssociatedGroup = (info) => writeMcpttInfo({ ...info, associatedGroup: undefined });

it('wraps associated-group-id', () => {
  expect(writeMcpttInfo({ associatedGroup: 'sip:fire@example.org' })).toContain(
    '<associated-group-id type="Normal"><mcpttURI>sip:fire@example.org</mcpttURI></associated-group-id>',
  );
});

describe.for([
  ['mcptt-info', 'reconstructed/mcpttinfo.xsd', arbitrary.info, writeWithoutAssociatedGroup],
  ['resource-lists', 'resourcelists.xsd', arbitrary.recipients, writeResourceLists],
  ['poc-settings', 'reconstructed/poc-settings.xsd', arbitrary.settings, writePocSettings],
  ['PIDF', 'reconstructed/pidf-mcptt.xsd', arbitrary.presence, writePidf],
  ['conference-info', 'conference.xsd', arbitrary.conference, writeConferenceInfo],
])('%s', ([, file, values, write]) => {
  it('is written as its schema demands', (context) => {
    const schema = referenceFile(context, 'spec/facts/xsd', file);
    const documents = sample(values).map(write);
    expect(xmllint(documents, schema)).toBe('');
    const spoilt = documents.map((document) => document.replace(/<\/[\w-]+>$/, '<stray/>$&'));
    expect(xmllint(spoilt, schema)).toContain('stray');
  });
});

it('writes well-formed XML whatever text it is given', () => {
  const documents = sample(arbitrary.anyText).flatMap((text) => [
    writeMcpttInfo({ organisation: text, accessToken: text, releaseReason: text }),
    writeResourceLists([{ uri: text, anonymize: true }]),
    writePidf({ entity: 'sip:a@b', publicationId: text, tuples: [{ id: text, affiliations: [{ client: text }] }] }),
    writeSimpleFilter(text),
  ]);
  expect(xmllint([...documents, writeLocation({ latitude: 1, longitude: 2 }, 'Emergency')])).toBe('');
});

it.each([
  ['', 'no root element'],
  ['<a>', 'an element that is not closed'],
  ['<a></ab>', 'an end tag that does not match'],
  ['<a/><b/>', 'content after its root element'],
  ['<1/>', 'a malformed name'],
  ['<a b="1"c="2"/>', 'a malformed tag'],
  ['<a b="1" b="2"/>', 'an attribute twice'],
  ['<a b/>', 'an attribute with no value'],
  ['<a b=1/>', 'an attribute value with no quotes'],
  ['<a b="1/>', 'an attribute value that is not closed'],
  ['<a b="<"/>', 'a < in an attribute value'],
  ['<p:a/>', 'a prefix that is not declared'],
  ['<a p:b="1"/>', 'a prefix that is not declared'],
  ['<a>R&D</a>', 'a bare ampersand or an unknown entity'],
  ['<a>&nbsp;</a>', 'a bare ampersand or an unknown entity'],
  ['<a>&#0;</a>', 'a character that is not allowed'],
  ['<a>&#x110000;</a>', 'a character that is not allowed'],
  ['<a>\x01</a>', 'a control character'],
  ['<a>]]></a>', 'a CDATA section that was not opened'],
  ['<a><![CDATA[</a>', 'a CDATA section that is not closed'],
  ['<a><!-- -- --></a>', 'two hyphens inside a comment'],
  ['<a><!ENTITY b "c"></a>', 'a declaration inside an element'],
])('refuses %j, as libxml2 does: %s', (document, cause) => {
  expect(() => readXml(document)).toThrow(XmlError);
  expect(() => readXml(document)).toThrow(cause);
  expect(xmllint([document])).not.toBe('');
});
