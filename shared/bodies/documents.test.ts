import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as arbitrary from '../../test/fuzz/arbitraries.ts';
import { readConferenceInfo, writeConferenceInfo } from './conference-info.ts';
import { readLocation, writeLocation } from './location.ts';
import { readPidf, writePidf } from './pidf.ts';
import { readPocSettings, writePocSettings } from './poc-settings.ts';
import { readResourceLists, writeResourceLists } from './resource-lists.ts';
import { readSimpleFilter, writeSimpleFilter } from './simple-filter.ts';
import { XmlError } from './xml.ts';

it.each([
  ['resource-lists', arbitrary.recipients, writeResourceLists, readResourceLists],
  ['poc-settings', arbitrary.settings, writePocSettings, readPocSettings],
  ['PIDF', arbitrary.presence, writePidf, readPidf],
  ['simple-filter', arbitrary.filter, writeSimpleFilter, readSimpleFilter],
  ['conference-info', arbitrary.conference, writeConferenceInfo, readConferenceInfo],
])('%s is read as it was written', (_, values, write, read) => {
  const property = fc.property(values, (value) => void expect(read(Buffer.from(write(value)))).toEqual(value));
  fc.assert(property, { seed: 3 });
});

it.each(
  [
    [readResourceLists, '<resource-lists><list><entry/></list></resource-lists>', 'an entry has no uri'],
    [readPidf, '<presence entity="ann"/>', 'the presence entity is not a sip:user@host or tel: URI'],
    [readConferenceInfo, '<conference-info/>', 'the conference entity is not a sip:user@host or tel: URI'],
    [readSimpleFilter, '<presence/>', 'the root element is not filter-set'],
    [
      readPocSettings,
      '<poc-settings><entity><am-settings><answer-mode>never</answer-mode></am-settings></entity></poc-settings>',
      'answer-mode is neither automatic nor manual',
    ],
  ].map(([read, body, cause]) => [cause, read, body]),
)('refuses a document because %s', (cause, read, body) => {
  expect(() => read(body)).toThrow(new XmlError(cause));
});

it('reads nested lists, and follows no reference to another list', () => {
  const body =
    '<resource-lists><list><entry uri=" sip:a@b "><display-name>A</display-name></entry>' +
    '<external anchor="http://lists.invalid/1"/><list><entry uri="tel:+49" anonymize="1"/></list></list></resource-lists>';
  expect(readResourceLists(body)).toEqual([{ uri: 'sip:a@b' }, { uri: 'tel:+49', anonymize: true }]);
});

it('keeps the readable groups of a PIDF body, under any prefix and a pres: entity', () => {
  const body = `<p:presence xmlns:p="urn:ietf:params:xml:ns:pidf" xmlns="urn:3gpp:ns:mcpttPresInfo:1.0" entity="pres:ann@Example.ORG">
    <p-id> 17 </p-id><p:tuple id="URN:UUID:AB"><p:status><affiliation group="fire"/><affiliation group="tel:g101"/></p:status></p:tuple></p:presence>`;
  expect(readPidf(body)).toEqual({
    entity: 'sip:ann@example.org',
    publicationId: '17',
    tuples: [{ id: 'urn:uuid:ab', affiliations: [{ group: 'tel:g101' }] }],
  });
});

it('marks the list of a partial conference document, and those who left', () => {
  const users = [{ entity: 'sip:a@b', endpoints: [] }];
  expect(writeConferenceInfo({ entity: 'sip:g@b', state: 'partial', version: 2, users })).toContain(
    '<users state="partial"><user entity="sip:a@b" state="deleted"/></users>',
  );
});

it('takes a disconnected endpoint for one that has left', () => {
  const user = '<user entity="sip:a@b"><endpoint entity="sip:a@c"><status>disconnected</status></endpoint></user>';
  const { users } = readConferenceInfo(`<conference-info entity="sip:g@b"><users>${user}</users></conference-info>`);
  expect(users).toEqual([{ entity: 'sip:a@b', endpoints: [] }]);
});

describe('a location', () => {
  const report = (latitude, longitude) =>
    `<location-info><Report><CurrentLocation><CurrentCoordinate><longitude>${longitude}</longitude>` +
    `<latitude>${latitude}</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`;

  it('has a sign bit for south and two’s complement for west', () => {
    const codes = writeLocation({ latitude: -45, longitude: -90 }, 'Emergency').match(/(?<=<threebytes>)\d+/g);
    expect(codes.map(Number)).toEqual([0xc00000, 0x800000 + 0x400000]);
    expect(
      writeLocation({ latitude: 22.5, longitude: 45 }, 'Emergency')
        .match(/(?<=<threebytes>)\d+/g)
        .map(Number),
    ).toEqual([0x200000, 0x200000]);
  });

  it('is read within one step, and does not drift when relayed', () => {
    const property = fc.property(arbitrary.location, (place) => {
      const written = writeLocation(place, 'Emergency');
      const read = readLocation(written);
      expect(Math.abs(read.latitude - place.latitude)).toBeLessThan(90 / 2 ** 23);
      const east = Math.abs(read.longitude - place.longitude);
      expect(Math.min(east, 360 - east)).toBeLessThan(360 / 2 ** 24);
      expect(writeLocation(read, 'Emergency')).toBe(written);
    });
    const corners = [90, -90, 0].flatMap((latitude) => [180, -180, 0].map((longitude) => [{ latitude, longitude }]));
    fc.assert(property, { seed: 4, examples: corners });
  });

  it('may be given in bare codes or in degrees, but not off the earth', () => {
    expect(readLocation(report(0x400000, 0x200000))).toEqual({ latitude: 45.000005, longitude: 45.000011 });
    expect(readLocation(report('52.5', '-13.4'))).toEqual({ latitude: 52.5, longitude: -13.4 });
    expect(() => readLocation(report('91.0', '0.0'))).toThrow('the location has no readable coordinate');
  });
});
