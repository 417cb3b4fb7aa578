import type { Location } from '../../../shared/bodies/documents.ts';
import { floorIndicator } from '../../../shared/floor/floor-fields.ts';
import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import type { FloorParameters } from '../../../shared/sdp/description.ts';
import { ClientError } from '../api/errors.ts';
import type { Settings } from '../api/options.ts';
import { outcome, type Outcome } from '../api/outcome.ts';
import type { Priority } from '../api/priority.ts';
import { type FloorEvent, FloorParticipant, type FloorState } from '../floor/participant.ts';
import type { MediaSession } from '../media/session.ts';
import { type Speech, SpeechSender, unpackSpeech } from '../media/speech.ts';
import type { CallKeys } from '../security/keyring.ts';
import type { Frames } from './call.ts';

/** Five seconds of speech. */
const maxEarly = 250;
/** After a longer stall, speech goes on from now and makes no burst to catch up. */
const maxCatchUp = 200;

const priorityBits = {
  normal: floorIndicator.normal,
  'imminent-peril': floorIndicator.imminentPeril,
  emergency: floorIndicator.emergency,
};

interface TalkOwner {
  readonly priority: Priority;
  readonly broadcast: boolean;
  readonly floorControl: boolean;
  readonly peer: string | undefined;
  readonly keys: CallKeys | undefined;
  readonly context: { location(): Location | undefined };
  heard(speech: Speech): void;
  floorChanged(event: FloorEvent): void;
}

/** One call's media plane (TS 24.380): the floor, and speech both ways. */
export class Talk {
  talker: string | undefined;
  playing = false;
  readonly #settings: Settings;
  readonly #owner: TalkOwner;
  readonly #floor: FloorParticipant;
  #live: { readonly media: MediaSession; readonly sender: SpeechSender } | undefined;
  /** 6.2.4.2.2: packets that come before set-up is complete are kept, and handled after it. */
  #early: { audio: Buffer[]; floor: FloorMessage[] } | undefined = { audio: [], floor: [] };
  #grant: Outcome<void> | undefined;
  /** The last packets of a burst can follow Floor Idle, as they use another port. */
  #lastHeard: { readonly ssrc: number; readonly talker: string | undefined } | undefined;
  #taken = false;

  constructor(settings: Settings, owner: TalkOwner) {
    this.#settings = settings;
    this.#owner = owner;
    this.#floor = new FloorParticipant({
      clock: settings.clock,
      send: (message) =>
        this.#live?.media.path.sendFloor(
          message.type === 'request' ? { ...message, location: owner.context.location() } : message,
        ),
      report: (event) => this.#report(event),
      indicator: () =>
        (owner.broadcast && owner.priority === 'normal' ? 0 : priorityBits[owner.priority]) |
        (owner.broadcast ? floorIndicator.broadcast : 0) |
        (settings.queueing ? floorIndicator.queueing : 0),
    });
  }

  get floor(): FloorState {
    return this.#floor.state;
  }

  /** `request` is given if the call asked for the floor: the answer's parameters say what became of that. */
  start(media: MediaSession, request?: { readonly answer?: FloorParameters; readonly priority?: number }): void {
    this.#live = { media, sender: new SpeechSender(media.path.ssrc) };
    if (this.#owner.floorControl) this.#floor.start();
    if (request) this.requested(request.answer, request.priority);
  }

  /** Handles what came before `start`. A Floor Idle among it is older than a grant in the answer. */
  catchUp(): void {
    const { audio = [], floor = [] } = this.#early ?? {};
    const granted = this.#mayTalk();
    this.#early = undefined;
    for (const message of floor) if (!(granted && message.type === 'idle')) this.control(message);
    for (const datagram of audio) this.audio(datagram);
  }

  forgetEarly(): void {
    this.#early &&= { audio: [], floor: [] };
  }

  /** Whether a re-INVITE that asks for the floor is under way. */
  offering(asks: boolean): void {
    this.#floor.offered = asks;
  }

  expectNotPlaying(): void {
    if (this.playing) throw new ClientError('state', 'The call is playing other speech');
  }

  /** TS 24.380 14.3.4 to 14.3.6. An implicit request that the server did not take is made in the ordinary way. */
  requested(answer: FloorParameters | undefined, priority = this.#settings.floorPriority): void {
    if (this.#live && answer?.ssrc !== undefined) this.#live.sender.ssrc = answer.ssrc;
    if (answer?.granted) this.#floor.expect('granted', priority);
    else if (answer?.implicitRequest) this.#floor.expect('requested', priority);
    else this.#floor.press(priority);
  }

  moved(): void {
    this.#floor.resume();
  }

  stop(): void {
    this.#live = this.#early = this.talker = undefined;
    this.#floor.stop();
    this.#settle(new ClientError('state', 'The call has ended'));
  }

  press(priority = this.#settings.floorPriority): Promise<void> {
    if (this.#mayTalk()) return Promise.resolve();
    this.#floor.press(priority);
    return this.#granted();
  }

  release(): void {
    this.#floor.release();
    this.#settle(new ClientError('cancelled', 'The button was released before the floor was granted'));
  }

  askPosition(): void {
    this.#floor.askPosition();
  }

  send(frame: Uint8Array): boolean {
    if (!this.#live || !this.#mayTalk()) return false;
    const { media, sender } = this.#live;
    media.path.sendSpeech(sender.pack(frame, this.#settings.clock.now(), media.format, this.#owner.keys));
    this.#floor.spoke();
    return true;
  }

  async play(frames: Frames, signal?: AbortSignal): Promise<number> {
    this.expectNotPlaying();
    const { clock } = this.#settings;
    let sent = 0;
    let due = clock.now();
    this.playing = true;
    try {
      for await (const frame of frames) {
        // While a moved call asks its new server for the floor, the rest of the speech waits.
        if (this.#floor.waiting) await this.#granted().catch(() => undefined);
        if (signal?.aborted || !this.send(frame)) break;
        sent++;
        const now = clock.now();
        due = Math.min(Math.max(due, now - maxCatchUp), now + frameMilliseconds) + frameMilliseconds;
        if (due > now) await new Promise<void>((resolve) => clock.after(due - now, resolve));
      }
    } finally {
      this.playing = false;
    }
    return sent;
  }

  audio(datagram: Buffer): void {
    if (this.#early && this.#early.audio.length < maxEarly) this.#early.audio.push(datagram);
    if (!this.#live) return;
    const { talker } = this;
    // By the time that its key has come, somebody else may have the floor.
    if (!this.#owner.keys?.holdForKey?.(datagram, () => this.#hear(datagram, talker))) this.#hear(datagram);
  }

  #hear(datagram: Buffer, talker?: string): void {
    if (!this.#live) return;
    const frames = unpackSpeech(datagram, this.#live.media.receiveFormats, this.#owner.keys);
    if (frames.length > 0) this.#floor.heard();
    for (const speech of frames) this.#owner.heard({ ...speech, talker: talker ?? this.#talkerOf(speech.ssrc) });
  }

  control(message: FloorMessage): void {
    if (this.#early && this.#early.floor.length < maxEarly) this.#early.floor.push(message);
    if (!this.#live) return;
    if (message.type === 'granted' && message.talkerSsrc) this.#live.sender.ssrc = message.talkerSsrc;
    this.#floor.receive(message);
  }

  #talkerOf(ssrc: number): string | undefined {
    if (!this.#owner.floorControl) return this.#owner.peer;
    if (this.#taken) this.#lastHeard = { ssrc, talker: this.talker };
    return this.#lastHeard?.ssrc === ssrc ? this.#lastHeard.talker : undefined;
  }

  #mayTalk(): boolean {
    return !this.#owner.floorControl || this.#floor.state === 'U: has permission';
  }

  #granted(): Promise<void> {
    return (this.#grant ??= outcome<void>()).promise;
  }

  #report(event: FloorEvent): void {
    if (event.type === 'taken' || event.type === 'idle' || event.type === 'granted') {
      this.#taken = event.type === 'taken';
      this.talker = event.type === 'taken' ? event.talker : undefined;
    }
    if (event.type === 'granted') {
      this.#live?.sender.beginBurst();
      this.#settle();
    } else if (!this.#floor.waiting && this.#grant) this.#settle(floorFailure(event));
    this.#owner.floorChanged(event);
  }

  #settle(error?: ClientError): void {
    if (error) this.#grant?.reject(error);
    else this.#grant?.resolve();
    this.#grant = undefined;
  }
}

/** Why a wait for the floor has ended without it. */
function floorFailure(event: FloorEvent): ClientError {
  if (event.type === 'timeout') return new ClientError('unreachable', 'The floor control server did not answer');
  const reason = event.type === 'denied' ? event.reason : 'the request was dropped from the queue';
  return new ClientError('floor-denied', `The floor was denied: ${reason}`);
}
