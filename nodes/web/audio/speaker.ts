import { speechRate } from '../../../shared/audio/pcm.ts';

/** In seconds: the jitter that is absorbed, and how far behind a stream may fall before speech is dropped. */
const [lead, longestBacklog] = [0.08, 1];

/** Pitches in hertz, 90 ms each; 0 is a rest. */
const tones = {
  granted: [880, 1320],
  refused: [330, 0, 330],
  ringing: [660, 520, 660, 520],
  alarm: [960, 960, 720, 720, 960, 960, 720, 720],
};

/** Mixes the calls that are heard, and the console's own tones. */
export class Speaker {
  readonly #context = new AudioContext({ sampleRate: speechRate });
  readonly #volume = new GainNode(this.#context);
  /** When each stream's speech runs out. */
  readonly #endsAt = new Map<number, number>();

  /** A browser keeps a page silent until it has been clicked or typed in. */
  constructor(onSilenced: (silenced: boolean) => void) {
    const context = this.#context;
    const report = (): void => onSilenced(context.state !== 'running');
    this.#volume.connect(context.destination);
    context.addEventListener('statechange', report);
    setTimeout(report, 1000);
    for (const gesture of ['click', 'keydown']) addEventListener(gesture, () => void context.resume(), true);
  }

  /** Of speech only: an alarm cannot be turned down. */
  set volume(gain: number) {
    this.#volume.gain.value = gain;
  }

  play(stream: number, samples: Int16Array): void {
    const context = this.#context;
    if (context.state !== 'running') return;
    const now = context.currentTime;
    for (const [other, endsAt] of this.#endsAt) if (endsAt < now) this.#endsAt.delete(other);
    const startsAt = this.#endsAt.get(stream) ?? now + lead;
    if (startsAt - now > longestBacklog) return;
    const buffer = new AudioBuffer({ length: samples.length, sampleRate: speechRate });
    buffer.copyToChannel(
      Float32Array.from(samples, (sample) => sample / 32768),
      0,
    );
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(this.#volume);
    source.start(startsAt);
    this.#endsAt.set(stream, startsAt + buffer.duration);
  }

  sound(tone: keyof typeof tones): void {
    const context = this.#context;
    if (context.state !== 'running') return;
    const gain = new GainNode(context, { gain: tone === 'alarm' ? 0.3 : 0.1 });
    gain.connect(context.destination);
    for (const [index, frequency] of tones[tone].entries()) {
      const oscillator = new OscillatorNode(context, { frequency });
      oscillator.connect(gain);
      oscillator.start(context.currentTime + index * 0.09);
      oscillator.stop(context.currentTime + (index + 1) * 0.09);
    }
  }
}
