/** Times are milliseconds. */
export interface VoiceSettings {
  /** The level, in dB below full scale, from which a block counts as voice. */
  readonly threshold: number;
  /** How much of what came before the voice is kept, so that a soft first syllable is not cut. */
  readonly preRoll: number;
  /** How long a pause ends the talk burst. */
  readonly hangTime: number;
}

export type VoiceEvent =
  { readonly type: 'start' } | { readonly type: 'speech'; readonly samples: Int16Array } | { readonly type: 'end' };

/** A click is shorter than this. */
const attack = 40;

/** The RMS level in dBFS, leaving out any constant offset. */
function level(samples: Int16Array): number {
  let sum = 0;
  let squares = 0;
  for (const sample of samples) {
    sum += sample;
    squares += sample * sample;
  }
  return 10 * Math.log10((squares / samples.length - (sum / samples.length) ** 2) / 32768 ** 2);
}

/** Finds talk bursts by their level, as a radio's VOX does. Its time is the samples' own: it needs no clock. */
export class VoiceDetector {
  readonly #sampleRate: number;
  readonly #settings: VoiceSettings;
  #talking = false;
  #recent: Int16Array[] = [];
  #recentTime = 0;
  /** How long the level has disagreed with `#talking`. */
  #against = 0;

  constructor(sampleRate: number, settings: VoiceSettings) {
    this.#sampleRate = sampleRate;
    this.#settings = settings;
  }

  /** Takes a block of about 20 ms. */
  push(samples: Int16Array): VoiceEvent[] {
    if (samples.length === 0) return [];
    const loud = level(samples) >= this.#settings.threshold;
    this.#against = loud === this.#talking ? 0 : this.#against + this.#duration(samples);
    if (this.#talking)
      return this.#against >= this.#settings.hangTime && !loud ? this.end() : [{ type: 'speech', samples }];

    this.#remember(samples);
    if (this.#against < attack) return [];
    const speech = this.#recent.map((block) => ({ type: 'speech', samples: block }) as const);
    this.#change(true);
    return [{ type: 'start' }, ...speech];
  }

  /** The stream has stopped, as it does when the sender suppresses silence. */
  end(): VoiceEvent[] {
    const talking = this.#talking;
    this.#change(false);
    return talking ? [{ type: 'end' }] : [];
  }

  #change(talking: boolean): void {
    this.#talking = talking;
    this.#against = 0;
    this.#recent = [];
    this.#recentTime = 0;
  }

  #remember(samples: Int16Array): void {
    this.#recent.push(samples);
    this.#recentTime += this.#duration(samples);
    const wanted = this.#settings.preRoll + this.#against;
    for (let oldest = this.#recent[0]; oldest; oldest = this.#recent[0]) {
      if (this.#recentTime - this.#duration(oldest) < wanted) return;
      this.#recentTime -= this.#duration(oldest);
      this.#recent.shift();
    }
  }

  #duration(samples: Int16Array): number {
    return (samples.length * 1000) / this.#sampleRate;
  }
}
