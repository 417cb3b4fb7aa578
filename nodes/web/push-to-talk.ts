import { AdpcmEncoder, adpcmFrameBytes } from '../../shared/audio/adpcm.ts';
import type { Talk, TalkMessage } from '../../shared/console/link.ts';
import { type Microphone, openMicrophone } from './audio/microphone.ts';

/** The node confirms speech every 400 ms. */
const stalledAfter = 1500;
const framesInMessage = 2;

export type MicrophoneState = 'closed' | 'open' | { readonly fault: string };

export interface TalkState {
  readonly talk: Talk;
  readonly microphone: MicrophoneState;
  /** 0 to 1. */
  readonly level: number;
}

export interface TalkLink {
  /** False if there is no connection. */
  send(message: TalkMessage): boolean;
  speak(frames: Uint8Array<ArrayBuffer>): void;
  update(change: Partial<TalkState>): void;
  signal(tone: 'granted' | 'refused' | 'queued'): void;
  /** A press has failed after the next one began. */
  problem(text: string): void;
}

/** The talk button and the microphone of a page. It says `talking` only while the node confirms that speech arrives. */
export class PushToTalk {
  readonly #link: TalkLink;
  #opening: Promise<Microphone | undefined> | undefined;
  #microphone: Microphone | undefined;
  #talk: Talk = { state: 'idle' };
  #presses = 0;
  #pressed = false;
  #unsent: Uint8Array[] = [];
  #watchdog: number | undefined;

  constructor(link: TalkLink) {
    this.#link = link;
  }

  get pressed(): boolean {
    return this.#pressed;
  }

  /** It then stays open, since opening it takes longer than a first syllable. */
  openMicrophone(): void {
    if (this.#opening) return;
    const fail = (error: Error): undefined => {
      if (this.#opening !== opening) return;
      this.closeMicrophone();
      this.#link.update({ microphone: { fault: error.message } });
    };
    const opening: Promise<Microphone | undefined> = openMicrophone(fail).catch(fail);
    this.#opening = opening;
    void opening.then((microphone) => {
      if (!microphone || this.#opening !== opening) return;
      this.#microphone = microphone;
      this.#link.update({ microphone: 'open' });
    });
  }

  closeMicrophone(): void {
    if (this.#pressed) this.#link.signal('refused');
    this.release();
    void this.#opening?.then((microphone) => microphone?.close());
    this.#opening = this.#microphone = undefined;
    this.#link.update({ microphone: 'closed' });
  }

  press(channel: string | undefined): void {
    const microphone = this.#microphone;
    if (this.#pressed) return;
    if (!channel || !microphone || !this.#link.send({ type: 'press', channel, press: this.#presses + 1 })) {
      return this.#link.signal('refused');
    }
    this.#presses++;
    this.#pressed = true;
    this.#show({ state: 'waiting', channel });
    const encoder = new AdpcmEncoder();
    let frames = 0;
    microphone.start((samples) => {
      if (this.#unsent.push(encoder.encode(samples)) >= framesInMessage) this.#sendFrames();
      if (frames++ % 4 === 0) this.#link.update({ level: Math.sqrt(Math.max(0, ...samples) / 32768) });
    });
  }

  /** The node may still be sending what it has kept, so the state stays until it reports the end. */
  release(): void {
    if (!this.#pressed) return;
    this.#pressed = false;
    this.#microphone?.stop();
    this.#sendFrames();
    this.#link.send({ type: 'release' });
    this.#link.update({ level: 0 });
  }

  /** The connection is gone, and with it whatever had not been sent. */
  cutOff(): void {
    const wasActive = this.#talk.state !== 'idle';
    this.release();
    if (wasActive) this.#show({ state: 'idle', reason: 'The connection was lost while you talked' });
  }

  /** Takes an old refusal off the button. */
  clearReason(): void {
    if (this.#talk.state === 'idle') this.#show({ state: 'idle' });
  }

  reported(talk: Talk, press: number | undefined): void {
    if (press === this.#presses) this.#show(talk);
    else if (talk.state === 'idle' && talk.reason !== undefined) this.#link.problem(talk.reason);
  }

  #show(talk: Talk): void {
    const before = this.#talk.state;
    clearTimeout(this.#watchdog);
    if (talk.state === 'talking') {
      this.#watchdog = window.setTimeout(() => this.#show({ state: 'stalled', channel: talk.channel }), stalledAfter);
      if (before === 'talking') return;
    }
    this.#talk = talk;
    this.#link.update({ talk });
    if (talk.state === 'idle') this.#microphone?.stop();
    if (talk.state === 'talking' && this.#pressed) this.#link.signal('granted');
    else if (talk.state === 'queued' && before !== 'queued') this.#link.signal('queued');
    else if (talk.state === 'stalled' || (talk.state === 'idle' && talk.reason)) this.#link.signal('refused');
  }

  #sendFrames(): void {
    const message = new Uint8Array(this.#unsent.length * adpcmFrameBytes);
    this.#unsent.forEach((frame, index) => message.set(frame, index * adpcmFrameBytes));
    this.#unsent = [];
    if (message.length > 0) this.#link.speak(message);
  }
}
