import { expect, it } from 'vitest';
import { matcherFor, sortByName } from './search.ts';

it.each([
  ['muller', 'Jörg Müller', true],
  ['MÜLLER, jorg', 'Jörg Muller', true],
  ['strasse soren', 'Søren, Hauptstraße', true],
  ['ива', 'Иванов', true],
  ['u7 anna', 'Anna', true],
  ['muller hans', 'Jörg Müller', false],
  ['  ', 'Anybody', true],
])('searches for %j in %j', (query, name, found) => expect(matcherFor(query)({ id: 'sip:u7@a', name })).toBe(found));

it('sorts numbers as numbers, and letters without regard to case or accents', () => {
  const names = ['0', '2', '011', '100', 'Ärzte', 'bravo', 'Engine', 'engine 9', 'Engine 9a', 'Engine 10', 'Zug'];
  expect(sortByName(names.toReversed(), (name) => ({ id: 'sip:x@a', name }))).toEqual(names);
  const ids = ['sip:g9@a', 'sip:g10@a'];
  expect(sortByName(ids.toReversed(), (id) => ({ id }))).toEqual(ids);
});
