/** The two companding laws of ITU-T G.711, by their names in SDP. */
export type Law = 'PCMU' | 'PCMA';

export const g711Rate = 8000;

// An octet is a sign, a 3-bit segment and a 4-bit step. Mu-law inverts every bit, A-law every other one.
const muBias = 0x84;

function highestBit(value: number): number {
  return 31 - Math.clz32(value);
}

function compressMu(sample: number): number {
  const magnitude = Math.min((sample < 0 ? ~sample : sample) + muBias, 0x7fff);
  const segment = highestBit(magnitude) - 7;
  return ((sample < 0 ? 0x80 : 0) | (segment << 4) | ((magnitude >> (segment + 3)) & 0x0f)) ^ 0xff;
}

function expandMu(octet: number): number {
  const bits = octet ^ 0xff;
  const magnitude = ((((bits & 0x0f) << 3) + muBias) << ((bits >> 4) & 7)) - muBias;
  return bits & 0x80 ? -magnitude : magnitude;
}

function compressA(sample: number): number {
  const magnitude = sample < 0 ? ~sample : sample;
  const segment = Math.max(0, highestBit(magnitude) - 7);
  return ((sample < 0 ? 0 : 0x80) | (segment << 4) | ((magnitude >> (Math.max(segment, 1) + 3)) & 0x0f)) ^ 0x55;
}

function expandA(octet: number): number {
  const bits = octet ^ 0x55;
  const segment = (bits >> 4) & 7;
  const step = ((bits & 0x0f) << 4) + 8;
  const magnitude = segment === 0 ? step : (step + 0x100) << (segment - 1);
  return bits & 0x80 ? magnitude : -magnitude;
}

export function encodeG711(law: Law, samples: Int16Array): Buffer {
  const compress = law === 'PCMU' ? compressMu : compressA;
  const octets = Buffer.allocUnsafe(samples.length);
  samples.forEach((sample, index) => (octets[index] = compress(sample)));
  return octets;
}

export function decodeG711(law: Law, octets: Uint8Array): Int16Array {
  return new Int16Array(octets).map(law === 'PCMU' ? expandMu : expandA);
}
