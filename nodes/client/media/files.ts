import { decodeSpeech } from '../../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../../shared/audio/amr-encoder.ts';
import { speechRate } from '../../../shared/audio/pcm.ts';
import { readWav, writeWav } from '../../../shared/audio/wav.ts';
import { decodeAmrWbFile, encodeStoredFrame } from '../../../shared/rtp/amr-wb-file.ts';
import { toClientError } from '../api/errors.ts';

/** The frames of a WAV or AMR-WB file. Only WAV needs an encoder. */
export async function readSpeech(file: Buffer): Promise<Buffer[]> {
  try {
    if (file.toString('latin1', 0, 5) === '#!AMR') return decodeAmrWbFile(file).map(encodeStoredFrame);
    return await encodeSpeech(readWav(file, speechRate).samples);
  } catch (error) {
    throw toClientError(error, 'invalid');
  }
}

/** A WAV file of the frames: 16 kHz, 16 bits, one channel. */
export async function writeSpeech(frames: readonly Buffer[]): Promise<Buffer> {
  return writeWav({ sampleRate: speechRate, samples: await decodeSpeech(frames) });
}
