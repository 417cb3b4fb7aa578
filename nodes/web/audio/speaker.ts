import { speechRate } from '../../../shared/audio/pcm.ts';
import { readSpeechPacket, type SpeechPacket, type Stream } from '../../../shared/console/link.ts';
import { type Decoder, openDecoder } from './decoder.ts';
import { JitterBuffer } from './jitter-buffer.ts';

/** Pitches in hertz, 90 ms each; 0 is a rest. */
const tones = {
  granted: [880, 1320],
  refused: [330, 0, 330],
  queued: [660, 0, 660, 0, 660],
  ringing: [660, 520, 660, 520],
  ended: [880, 660, 440],
  acknowledged: [660, 880, 1100, 1100],
  message: [1320, 1760],
  alarm: [960, 960, 720, 720, 960, 960, 720, 720],
};

export type Tone = keyof typeof tones;

/** Idle channels beyond this many are forgotten. */
const maxChannels = 64;
const quietPeak = 0.01;

interface Channel {
  readonly gain: GainNode;
  readonly buffer: JitterBuffer;
  readonly decoder: Promise<Decoder>;
  stream: Stream;
}

interface SpeakerEvents {
  /** A browser keeps a page silent until it has been clicked or typed in. */
  silenced(silenced: boolean): void;
  /** Speech cannot be played in this browser. */
  failed(text: string): void;
}

/** Decodes and mixes the channels that are heard, and plays the page's own tones. */
export class Speaker {
  readonly #context = new AudioContext({ sampleRate: speechRate });
  readonly #volume = new GainNode(this.#context);
  readonly #channels = new Map<string, Channel>();
  readonly #byStream = new Map<number, Channel>();
  readonly #events: SpeakerEvents;
  #gainOf: (channel: string) => number = () => 1;

  constructor(events: SpeakerEvents) {
    const context = this.#context;
    const report = (): void => events.silenced(context.state !== 'running');
    this.#events = events;
    this.#volume.connect(context.destination);
    context.addEventListener('statechange', report);
    setTimeout(report, 1000);
    for (const gesture of ['click', 'pointerup', 'keydown']) addEventListener(gesture, () => this.resume(), true);
    document.addEventListener('visibilitychange', () => this.resume());
    // Now, so that the first speech need not wait for it to be compiled.
    this.#openDecoder().then(
      (decoder) => decoder.close(),
      () => undefined,
    );
  }

  /** Of speech only: an alarm cannot be turned down. */
  set volume(gain: number) {
    this.#volume.gain.value = gain;
  }

  resume(): void {
    void this.#context.resume();
  }

  /** Sets how loud each channel is, now and for those to come. Call it again when its answers change. */
  setGains(gainOf: (channel: string) => number): void {
    this.#gainOf = gainOf;
    for (const [id, { gain }] of this.#channels) gain.gain.value = gainOf(id);
  }

  /** For how many more milliseconds a channel has speech to play. */
  remaining(channel: string): number {
    return Math.max(0, (this.#channels.get(channel)?.buffer.endsAt ?? 0) - this.#now());
  }

  announce(stream: Stream): void {
    const channel = this.#channels.get(stream.channel) ?? this.#open(stream);
    if (this.#byStream.get(channel.stream.stream) === channel) this.#byStream.delete(channel.stream.stream);
    channel.stream = stream;
    this.#byStream.set(stream.stream, channel);
  }

  /** Returns what the packet held, if its stream is known. */
  receive(bytes: Uint8Array): { readonly stream: Stream; readonly packet: SpeechPacket } | undefined {
    const packet = readSpeechPacket(bytes);
    const channel = this.#byStream.get(packet.stream);
    channel?.decoder.then(
      (decoder) => this.#schedule(channel, packet, decoder),
      () => undefined,
    );
    return channel && { stream: channel.stream, packet };
  }

  /** Plays recorded frames now. Resolves when they have been played, or `signal` has stopped them. */
  async replay(frames: readonly Uint8Array[], signal: AbortSignal): Promise<void> {
    const decoder = await this.#openDecoder();
    const samples = decoder.decode(frames);
    decoder.close();
    if (signal.aborted || samples.length === 0) return;
    const source = this.#start(samples, this.#volume, 0);
    signal.addEventListener('abort', () => source.stop());
    await new Promise((resolve) => source.addEventListener('ended', resolve));
  }

  sound(tone: Tone): void {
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

  /** In whole milliseconds, which are whole samples, so that packets join with no click. */
  #now(): number {
    return Math.ceil(1000 * this.#context.currentTime);
  }

  #openDecoder(): Promise<Decoder> {
    const opening = openDecoder();
    opening.catch((error: Error) => this.#events.failed(`This browser cannot play speech: ${error.message}`));
    return opening;
  }

  #open(stream: Stream): Channel {
    for (const [id, { gain, decoder, stream: last }] of this.#channels) {
      if (this.#channels.size < maxChannels) break;
      if (this.remaining(id) > 0) continue;
      gain.disconnect();
      decoder.then(
        (opened) => opened.close(),
        () => undefined,
      );
      this.#channels.delete(id);
      this.#byStream.delete(last.stream);
    }
    const gain = new GainNode(this.#context, { gain: this.#gainOf(stream.channel) });
    const channel = { gain, buffer: new JitterBuffer(), decoder: this.#openDecoder(), stream };
    gain.connect(this.#volume);
    this.#channels.set(stream.channel, channel);
    return channel;
  }

  #schedule({ buffer, gain }: Channel, { stream, number, frames }: SpeechPacket, decoder: Decoder): void {
    if (this.#context.state !== 'running') return;
    const samples = decoder.decode(frames);
    const silent = samples.every((sample) => Math.abs(sample) < quietPeak);
    const at = buffer.place({ stream, number, frames: frames.length, silent }, this.#now());
    if (at !== undefined && samples.length > 0) this.#start(samples, gain, at / 1000);
  }

  #start(samples: Float32Array<ArrayBuffer>, output: AudioNode, at: number): AudioBufferSourceNode {
    const buffer = new AudioBuffer({ length: samples.length, sampleRate: speechRate });
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(this.#context, { buffer });
    source.connect(output);
    source.start(at);
    return source;
  }
}
