import type { AmrEncoder } from '../../shared/audio/amr-encoder.ts';
import { g711Rate } from '../../shared/audio/g711.ts';
import { Blocks, speechRate } from '../../shared/audio/pcm.ts';
import { Resampler } from '../../shared/audio/resampler.ts';
import type { Clock, Timer } from '../../shared/time/clock.ts';
import type { FloorEvent } from '../client/index.ts';
import type { IwfSettings } from './iwf.ts';
import type { Uplink } from './uplink.ts';
import { VoiceDetector, type VoiceEvent } from './voice-detector.ts';

/** How long a floor that came with the call waits for a voice. It is shorter than the floor server's T1. */
const implicitHold = 2000;

interface Parts {
  readonly clock: Clock;
  readonly encoder: Pick<AmrEncoder, 'write' | 'flush'>;
  readonly uplink: Uplink;
}

/**
 * `denied` is tried again when the floor is free. `revoked` is not, until the button has been let go: a radio that is
 * stuck on transmit must not take the floor over and over.
 */
type Button = { readonly state: 'up' | 'denied' | 'revoked' } | { readonly state: 'down'; readonly finish: () => void };

/** The radio user's talk button and microphone. */
export class Talker {
  readonly #parts: Parts;
  readonly #hangTime: number;
  /** Absent: DTMF works the button. */
  readonly #detector: VoiceDetector | undefined;
  readonly #blocks = new Blocks(g711Rate / 50);
  #resampler = new Resampler(g711Rate, speechRate);
  #button: Button = { state: 'up' };
  #silence: Timer | undefined;
  #hold: Timer | undefined;

  constructor(parts: Parts, { pushToTalk, voice }: Pick<IwfSettings, 'pushToTalk' | 'voice'>) {
    this.#parts = parts;
    this.#hangTime = voice.hangTime;
    if (pushToTalk === 'voice') this.#detector = new VoiceDetector(g711Rate, voice);
  }

  /** The call was made with an implicit floor request. */
  startPressed(): void {
    this.#press();
    if (this.#detector) this.#hold = this.#parts.clock.after(implicitHold, () => this.#release());
  }

  key(command: 'press' | 'release'): void {
    if (this.#detector) return;
    if (command === 'release') return this.#release();
    // Keying it again is a new attempt, whatever became of the last.
    if (this.#button.state !== 'down') this.#button = { state: 'up' };
    this.#press();
  }

  hear(samples: Int16Array): void {
    const detector = this.#detector;
    if (!detector) return this.#encode(samples);
    for (const block of this.#blocks.push(samples)) this.#onVoiceEvents(detector.push(block));
    // A gateway that suppresses silence, or sends only while it receives a carrier, just stops.
    this.#silence?.cancel();
    this.#silence = this.#parts.clock.after(this.#hangTime, () => this.#onVoiceEvents(detector.end()));
  }

  floorChanged({ type }: FloorEvent): void {
    if (type === 'denied' || type === 'revoked' || type === 'timeout')
      return this.#loseFloor(type === 'revoked' ? type : 'denied');
    if (type !== 'idle' || this.#button.state !== 'denied') return;
    this.#button = { state: 'up' };
    // The voice may have been an echo of the other talker, so it has to be heard afresh.
    if (this.#detector) this.#detector.end();
    else this.#press();
  }

  stop(): void {
    this.#silence?.cancel();
    this.#hold?.cancel();
    this.#loseFloor('revoked');
  }

  #onVoiceEvents(events: readonly VoiceEvent[]): void {
    for (const event of events) {
      if (event.type === 'speech') this.#encode(event.samples);
      else if (event.type === 'start') this.#press();
      else this.#release();
    }
  }

  #encode(samples: Int16Array): void {
    if (this.#button.state === 'down') this.#parts.encoder.write(this.#resampler.push(samples));
  }

  #press(): void {
    this.#hold?.cancel();
    if (this.#button.state !== 'up') return;
    this.#resampler = new Resampler(g711Rate, speechRate);
    this.#button = { state: 'down', finish: this.#parts.uplink.begin() };
  }

  #release(): void {
    this.#endBurst('up');
  }

  #loseFloor(state: 'denied' | 'revoked'): void {
    this.#parts.uplink.abandon();
    if (this.#button.state === 'down') this.#endBurst(state);
  }

  #endBurst(state: 'up' | 'denied' | 'revoked'): void {
    const { encoder } = this.#parts;
    if (this.#button.state === 'down') {
      encoder.write(this.#resampler.flush());
      void encoder.flush().then(this.#button.finish);
    }
    this.#button = { state };
  }
}
