import { expect, test } from 'vitest';
import { TelephoneEvents } from './telephone-events.ts';

/** A packet is `event timestamp duration`, then `E` for the end bit, `#n` for a sequence number, `+ms` for a wait. */
function digits(script: string): string {
  const events = new TelephoneEvents();
  let now = 0;
  const digitOf = (text: string, index: number) => {
    const [event, timestamp, duration] = text.split(' ').map(Number);
    now += Number(/\+(\d+)/.exec(text)?.[1] ?? 20);
    const payload = Buffer.of(event, text.includes('E') ? 0x8a : 0x0a, duration >> 8, duration & 0xff);
    const sequence = Number(/#(\d+)/.exec(text)?.[1] ?? index);
    return events.digitOf({ payloadType: 101, marker: false, sequence, timestamp, ssrc: 1, payload }, now);
  };
  return script.split(', ').map(digitOf).join('');
}

test.each([
  ['tidy packets', '9 0 160, 9 0 800 E, 9 0 800 E, 1 1600 160, 1 1600 800 E, 1 3200 160, 1 3200 800 E', '911'],
  ['restamped ends', '9 0 160, 9 0 800 E, 9 160 800 E, 1 1600 160, 1 1600 800 E, 1 1760 800 E, 1 1920 800 E', '91'],
  ['ends restamped far ahead', '1 0 160, 1 0 800 E, 1 8000 800 E, 1 16000 800 E', '1'],
  ['every packet restamped', '1 0 400, 1 400 800, 1 800 800 E, 1 1200 800 E, 1 2400 400, 1 2800 800 E', '11'],
  ['only ends', '1 0 800 E, 1 0 800 E, 1 1600 800 E, 1 1600 800 E', '11'],
  ['only ends, restamped', '1 0 800 E, 1 160 800 E, 1 320 800 E', '1'],
  ['all ends lost', '1 0 160, 1 0 640, 1 1600 160, 1 1600 800 E', '11'],
  ['a late end after the next press', '9 0 160 #0, 1 1600 160 #2, 9 0 800 E #1, 1 1600 800 E #3', '91'],
  ['an update behind its end', '1 0 160 #0, 1 0 800 E #2, 1 0 640 #1, 1 0 800 E #3', '1'],
  ['a long press in two segments', '5 0 65000, 5 65535 400, 5 65535 800 E', '5'],
  ['a press with a second of loss', '5 0 160, 5 0 8160 +1000, 5 0 8800 E', '5'],
  ['a gateway that starts each transmission from zero', '5 0 160 #0, 5 0 800 E #1, 5 0 160 #0 +900', '55'],
])('%s', (_, script, expected) => expect(digits(script)).toBe(expected));
