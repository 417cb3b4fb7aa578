import { Blocks, frameSamples, speechRate, toSample } from '../../../shared/audio/pcm.ts';
import { Resampler } from '../../../shared/audio/resampler.ts';

export interface Microphone {
  /** Gives frames of 20 ms at 16 kHz until `stop`. Outside that, what the microphone hears goes nowhere. */
  start(onFrame: (samples: Int16Array) => void): void;
  stop(): void;
  close(): void;
}

const causes: Readonly<Record<string, string>> = {
  NotAllowedError: 'The browser may not use the microphone',
  NotFoundError: 'There is no microphone',
};

/** Rejects with an error that is ready to show. */
export async function openMicrophone(onLost: () => void): Promise<Microphone> {
  if (!isSecureContext) throw new Error('A browser allows the microphone only over HTTPS or on localhost');
  const stream = await navigator.mediaDevices.getUserMedia({ audio: { channelCount: 1 } }).catch((error: Error) => {
    throw new Error(causes[error.name] ?? `The microphone cannot be opened: ${error.message}`);
  });
  // At the device's own rate, since not every browser connects a microphone to a context of another.
  const context = new AudioContext();
  const close = (): void => {
    for (const track of stream.getTracks()) track.stop();
    void context.close();
  };
  await context.audioWorklet.addModule(new URL('microphone.worklet.js', import.meta.url)).catch((error: unknown) => {
    close();
    throw error;
  });
  const worklet = new AudioWorkletNode(context, 'microphone', { channelCount: 1, channelCountMode: 'explicit' });
  context.createMediaStreamSource(stream).connect(worklet).connect(context.destination);
  for (const track of stream.getTracks()) track.addEventListener('ended', onLost);
  let take: ((block: Float32Array) => void) | undefined;
  worklet.port.onmessage = ({ data }: MessageEvent<Float32Array>) => take?.(data);
  return {
    start(onFrame) {
      const [resampler, blocks] = [new Resampler(context.sampleRate, speechRate), new Blocks(frameSamples)];
      take = (block) => {
        const samples = Int16Array.from(block, (sample) => toSample(sample * 32768));
        for (const frame of blocks.push(resampler.push(samples))) onFrame(frame);
      };
      void context.resume();
    },
    stop: () => (take = undefined),
    close,
  };
}
