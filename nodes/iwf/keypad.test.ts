import { expect, test } from 'vitest';
import { iwf } from '../../shared/config/sections/iwf.ts';
import { digitOfInfo, Keypad } from './keypad.ts';

const commands = (digits, pause = 100) => {
  const keypad = new Keypad(iwf.parse({}).dtmf);
  return [...digits].flatMap((digit, index) => keypad.key(digit, index * pause) ?? []);
};

test('codes are found among other digits, but not across a long pause', () => {
  expect(commands('5*99117#910')).toEqual(['press', 'emergency', 'release', 'cancelEmergency']);
  expect(commands('911', 3001)).toEqual([]);
});

test('codes of which one is part of another are refused', () => {
  expect(iwf.safeParse({ dtmf: { press: '1' } }).error.message).toContain('none are part of another');
});

test.each([
  ['Signal=5\r\nDuration=160\r\n', '5'],
  ['Duration=16\r\nsignal = *', '*'],
  ['Signal=11', '#'],
  ['d', 'D'],
  ['Signal=16', undefined],
  ['Duration=16', undefined],
])('the INFO %j is %s', (body, digit) => expect(digitOfInfo(body)).toBe(digit));
