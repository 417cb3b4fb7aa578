/** Whole numbers below a bound, the same for the same seed. */
export type Random = (bound: number) => number;

/** Marsaglia's 32-bit xorshift. */
export function seededRandom(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

const maxLength = 70_000;
const edgeOctets = [0, 1, 2, 3, 4, 0x0f, 0x10, 0x20, 0x7f, 0x80, 0xc0, 0xfe, 0xff];
const edgeNumbers = ['', '0', '-1', '00', '1.5', '1e9', '256', '65536', '2147483648', '4294967296', '9'.repeat(400)];
const words = [
  ...'<>"\'\\;,:=?&%@/[]{}#*- \t\r\n\0',
  ...['\r\n', '\r\n\r\n', '\r\n ', '--', '%00', '%0d%0a', '%ff', '%2', '\u00a0', '\u2028', '\ufeff', '\u{1F692}', 'İ'],
  ...['&#0;', '&#10;', '&#xd800;', '&amp;', '<![CDATA[', ']]>', '<!--', '<a/>', ' xmlns=""'],
  ...['__proto__', 'constructor', 'null', 'true', 'sip:', 'tel:', '[::1]'],
].map((word) => Buffer.from(word));

const pick = <Item>(items: readonly Item[], random: Random) => items[random(items.length)];

function splice(input: Buffer, at: number, removed: number, added: Uint8Array = Buffer.alloc(0)) {
  return Buffer.concat([input.subarray(0, at), added, input.subarray(at + removed)]);
}

function piece(input: Buffer, random: Random) {
  const start = random(input.length);
  return input.subarray(start, start + 1 + random(1 << random(8)));
}

/** Replaces one match of the pattern. */
function replaceOne(input: Buffer, pattern: RegExp, random: Random, change: (found: string) => string) {
  const match = pick([...input.toString('latin1').matchAll(pattern)], random);
  return match ? splice(input, match.index, match[0].length, Buffer.from(change(match[0]), 'latin1')) : input;
}

/** A line, or an XML element without children. */
const unit = /<([\w:-]+)[^<>]*(?:\/>|>[^<]*<\/\1>)|^[^<\n].*\r?\n/gm;

const mutations: ((input: Buffer, at: number, random: Random, other: Buffer) => Buffer)[] = [
  (input, at, random) => splice(input, at, 1, Buffer.of(input[at] ^ (1 << random(8)))),
  (input, at, random) => splice(input, at, 1, Buffer.of(input[at] + random(9) - 4)),
  (input, at, random) => splice(input, at, 1, Buffer.of(pick(edgeOctets, random))),
  (input, at, random) => splice(input, at, random(2), pick(words, random)),
  (input, at, random) => splice(input, at, 1 + random(1 << random(6))),
  (input, at) => input.subarray(0, at),
  (input, at, random, other) => splice(input, at, random(2) * random(16), piece(other, random)),
  (input, at, random) => splice(input, at, 0, Buffer.concat(Array(1 << random(9)).fill(piece(input, random)))),
  (input, _, random) => Buffer.from(Array.from({ length: random(Math.min(input.length, 200)) }, () => random(256))),
  (input, _, random) => replaceOne(input, /\d+/g, random, () => pick(edgeNumbers, random)),
  (input, _, random) => replaceOne(input, /\w+/g, random, (word) => pick(['', word.toUpperCase()], random)),
  (input, _, random) => replaceOne(input, unit, random, (found) => found.repeat(pick([0, 0, 2, 40], random))),
];

/** One to four changes. `other` is another input to borrow from. */
export function mutate(input: Buffer, other: Buffer, random: Random) {
  let result = input;
  for (let changes = 1 << random(3); changes > 0; changes--) {
    result = pick(mutations, random)(result, random(result.length), random, other).subarray(0, maxLength);
  }
  return result;
}
