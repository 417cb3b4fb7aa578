import { Blocks, frameSamples, speechRate, toSample } from '../../../shared/audio/pcm.ts';
import { Resampler } from '../../../shared/audio/resampler.ts';

/** In blocks of 20 ms. People begin to speak as they press, so this much from before the press is sent too. */
const leadIn = 6;

export interface Microphone {
  /** Gives frames of 20 ms at 16 kHz until `stop`. Outside that, what the microphone hears does not leave the page. */
  start(onFrame: (samples: Int16Array) => void): void;
  stop(): void;
  close(): void;
}

const causes: Readonly<Record<string, string>> = {
  NotAllowedError: "The browser may not use the microphone. Allow it in this site's settings",
  NotFoundError: 'There is no microphone',
  NotReadableError: 'Another program is using the microphone',
};

/** Rejects with an error that is ready to show, as is that for `onLost`. */
export async function openMicrophone(onLost: (error: Error) => void): Promise<Microphone> {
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
  const [track] = stream.getTracks();
  track?.addEventListener('ended', () => onLost(new Error('The microphone was unplugged, or taken away')));
  let take: ((block: Float32Array) => void) | undefined;
  let recent: Float32Array[] = [];
  worklet.port.onmessage = ({ data }: MessageEvent<Float32Array>) => {
    // The system mutes the track during a phone call. Its silence must not pass for speech.
    if (track?.muted) return;
    if (take) take(data);
    else recent = [...recent.slice(1 - leadIn), data];
  };
  return {
    start(onFrame) {
      const [resampler, blocks] = [new Resampler(context.sampleRate, speechRate), new Blocks(frameSamples)];
      take = (block) => {
        const samples = Int16Array.from(block, (sample) => toSample(sample * 32768));
        for (const frame of blocks.push(resampler.push(samples))) onFrame(frame);
      };
      if (context.state === 'running' && !track?.muted) recent.forEach(take);
      recent = [];
      void context.resume();
    },
    stop: () => (take = undefined),
    close,
  };
}
