import type { IwfSettings } from './iwf.ts';

type Codes = IwfSettings['dtmf'];
export type Command = keyof Codes;

/** Digits further apart than this are not one code. */
const interDigitTime = 3000;
const longestCode = 16;
const eventDigits = '0123456789*#ABCD';

/** The digit of an RFC 4733 event number. */
export function digitOfEvent(event: number): string | undefined {
  return eventDigits[event];
}

/** The digit in the body of an INFO: `Signal=5` (application/dtmf-relay) or `5` (application/dtmf). */
export function digitOfInfo(body: string): string | undefined {
  const signal = /^[ \t]*(?:signal[ \t]*=[ \t]*)?(\d\d|[\dA-D*#])[ \t]*$/im.exec(body.slice(0, 200))?.[1];
  return signal?.length === 2 ? digitOfEvent(Number(signal)) : signal?.toUpperCase();
}

/** Turns a radio's DTMF digits into commands. */
export class Keypad {
  readonly #codes: Codes;
  #keyed = '';
  #keyedAt = 0;

  constructor(codes: Codes) {
    this.#codes = codes;
  }

  key(digit: string, now: number): Command | undefined {
    this.#keyed = (now - this.#keyedAt > interDigitTime ? digit : this.#keyed + digit).slice(-longestCode);
    this.#keyedAt = now;
    const command = (Object.keys(this.#codes) as Command[]).find((name) => this.#keyed.endsWith(this.#codes[name]));
    if (command) this.#keyed = '';
    return command;
  }
}
