import { readFile } from 'node:fs/promises';
import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import { packagePath } from '../../../shared/system/package.ts';
import { readSpeech } from '../../client/index.ts';

/** AMR-WB already, so that it plays where there is no encoder. */
export const sampleSpeech = (): string => packagePath('samples/speech.awb');

export async function loadSpeech(file: string): Promise<Buffer[]> {
  try {
    const frames = await readSpeech(await readFile(file));
    if (frames.length === 0) throw new Error('it is empty');
    return frames;
  } catch (cause) {
    throw new Error(`cannot play ${file}: ${cause instanceof Error ? cause.message : String(cause)}`, { cause });
  }
}

export function duration(frames: number): string {
  return `${((frames * frameMilliseconds) / 1000).toFixed(2)} s`;
}
