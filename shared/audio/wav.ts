import { decodeG711, type Law } from './g711.ts';
import { type Pcm, toBytes, toSample } from './pcm.ts';
import { resample } from './resampler.ts';

export class WavError extends Error {
  override readonly name = 'WavError';
}

/** Reads the sample at an offset, on the 16-bit scale. */
type SampleReader = (bytes: Buffer, at: number) => number;

interface Format {
  readonly channels: number;
  readonly sampleRate: number;
  readonly octets: number;
  readonly read: SampleReader;
}

const formatTags = { integer: 1, float: 3, aLaw: 6, muLaw: 7, extensible: 0xfffe };
const rates = { lowest: 4000, highest: 384_000 };
const advice = 'convert it to 16-bit PCM, for example with: sox INPUT -b 16 -e signed output.wav';

function companded(law: Law): SampleReader {
  const table = decodeG711(
    law,
    Uint8Array.from({ length: 256 }, (_, octet) => octet),
  );
  return (bytes, at) => table[bytes.readUInt8(at)] ?? 0;
}

function sampleReader(tag: number, octets: number): SampleReader | undefined {
  if (tag === formatTags.integer && octets === 1) return (bytes, at) => (bytes.readUInt8(at) - 128) * 256;
  if (tag === formatTags.integer && octets >= 2 && octets <= 4)
    return (bytes, at) => bytes.readIntLE(at, octets) / 256 ** (octets - 2);
  if (tag === formatTags.float && octets === 4) return (bytes, at) => bytes.readFloatLE(at) * 32768;
  if (tag === formatTags.float && octets === 8) return (bytes, at) => bytes.readDoubleLE(at) * 32768;
  if (tag === formatTags.aLaw && octets === 1) return companded('PCMA');
  if (tag === formatTags.muLaw && octets === 1) return companded('PCMU');
  return undefined;
}

/** tag (2), channels (2), rate (4), octets a second (4), block (2), bits (2); if extensible, the real tag is at 24. */
function readFormat(chunk: Buffer): Format {
  if (chunk.length < 16) throw new WavError('the WAV file is cut short in its "fmt" chunk');
  const extensible = chunk.readUInt16LE(0) === formatTags.extensible && chunk.length >= 26;
  const tag = chunk.readUInt16LE(extensible ? 24 : 0);
  const channels = chunk.readUInt16LE(2);
  const sampleRate = chunk.readUInt32LE(4);
  const bits = chunk.readUInt16LE(14);
  const octets = Math.ceil(bits / 8);
  const read = sampleReader(tag, octets);
  if (!read) throw new WavError(`WAV format ${tag} with ${bits} bits a sample is not supported: ${advice}`);
  if (channels === 0) throw new WavError('the WAV file has no channels');
  if (sampleRate < rates.lowest || sampleRate > rates.highest)
    throw new WavError(`the WAV file's rate of ${sampleRate} Hz is outside ${rates.lowest}-${rates.highest} Hz`);
  return { channels, sampleRate, octets, read };
}

function findChunk(file: Buffer, name: 'fmt ' | 'data'): Buffer {
  for (let at = 12; at + 8 <= file.length;) {
    const size = file.readUInt32LE(at + 4);
    if (file.toString('latin1', at, at + 4) === name) {
      // A recorder that wrote to a pipe, or was interrupted, leaves the sizes too large or unset.
      const unset = size === 0 && file.readUInt32LE(4) <= at;
      return file.subarray(at + 8, unset ? undefined : at + 8 + size);
    }
    at += 8 + size + (size % 2);
  }
  throw new WavError(`the WAV file has no "${name.trim()}" chunk`);
}

/** Mixes the channels to one and, if `sampleRate` is given, changes to that rate. */
export function readWav(file: Buffer, sampleRate?: number): Pcm {
  if (!/^(RIFF|RF64)....WAVE$/s.test(file.toString('latin1', 0, 12)))
    throw new WavError(`not a WAV file (it does not start with RIFF and WAVE): ${advice}`);
  const format = readFormat(findChunk(file, 'fmt '));
  const { channels, octets, read } = format;
  const data = findChunk(file, 'data');
  const samples = new Int16Array(Math.floor(data.length / (channels * octets))).map((_, index) => {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) sum += read(data, (index * channels + channel) * octets);
    return toSample(sum / channels);
  });
  return resample({ sampleRate: format.sampleRate, samples }, sampleRate ?? format.sampleRate);
}

/** What goes before the samples of a 16-bit mono file. */
export function wavHeader(sampleRate: number, sampleCount: number): Buffer {
  const header = Buffer.alloc(44);
  header.write('RIFF', 0);
  header.writeUInt32LE(36 + sampleCount * 2, 4);
  header.write('WAVEfmt ', 8);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(formatTags.integer, 20);
  header.writeUInt16LE(1, 22);
  header.writeUInt32LE(sampleRate, 24);
  header.writeUInt32LE(sampleRate * 2, 28);
  header.writeUInt16LE(2, 32);
  header.writeUInt16LE(16, 34);
  header.write('data', 36);
  header.writeUInt32LE(sampleCount * 2, 40);
  return header;
}

export function writeWav({ sampleRate, samples }: Pcm): Buffer {
  return Buffer.concat([wavHeader(sampleRate, samples.length), toBytes(samples)]);
}
