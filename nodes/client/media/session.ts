import { inBothFramings } from '../../../shared/sdp/speech.ts';
import { randomInt } from 'node:crypto';
import type { Codec, Direction, FloorParameters, SessionDescription } from '../../../shared/sdp/description.ts';
import { answeredDirection } from '../../../shared/sdp/negotiation.ts';
import { modeSet, speechCodec, speechFormat, type SpeechFormat } from '../../../shared/sdp/speech.ts';
import type { Settings } from '../api/options.ts';
import type { UserAgent } from '../sip/user-agent.ts';
import { MediaPath } from './path.ts';

/** What one call asks of the media. */
export interface MediaTerms {
  readonly floorControl: boolean;
  /** The implicit floor request of TS 24.379 6.4. */
  readonly press?: boolean;
  /** No SDP answer will follow, so none can carry the grant. */
  readonly byRefer?: boolean;
  readonly floorPriority?: number;
  readonly secure?: boolean;
  readonly mikey?: string;
}

/** The ports of one SIP session, and its offers and answers (RFC 3264). */
export class MediaSession {
  readonly path: MediaPath;
  /** What we send in: the server's payload type and framing. */
  format: SpeechFormat;
  /** That of our own last SDP, which the server is to send with (RFC 3264 5.1). */
  #ownPayloadType: number | undefined;
  readonly #agent: UserAgent;
  readonly #settings: Settings;
  readonly #preEstablished: boolean;
  readonly #id = String(randomInt(2 ** 31));
  #version = 0;
  #described = '';
  #codec: Codec;
  /** An encrypted call brings its caller's codec, which ends with the call. */
  #clearCodec: Codec;
  #remote: SessionDescription | undefined;

  private constructor(path: MediaPath, agent: UserAgent, preEstablished: boolean) {
    const { settings } = agent;
    const fmtp = `${settings.octetAligned ? 'octet-align=1;' : ''}mode-change-capability=2;max-red=0`;
    this.path = path;
    this.#agent = agent;
    this.#settings = settings;
    this.#preEstablished = preEstablished;
    this.#codec = this.#clearCodec = { payloadType: 97, name: 'AMR-WB', clockRate: 16000, fmtp };
    this.format = speechFormat(this.#codec);
  }

  static async open(agent: UserAgent, { preEstablished = false } = {}): Promise<MediaSession> {
    return new MediaSession(
      await MediaPath.open(agent.localAddress, agent.settings.clock, agent.protection?.key),
      agent,
      preEstablished,
    );
  }

  get receiveFormats(): readonly SpeechFormat[] {
    return [this.format, { ...this.format, payloadType: this.#ownPayloadType ?? this.format.payloadType }];
  }

  /** The AMR-WB modes that the server's SDP allows, if not all. */
  get modes(): readonly number[] | undefined {
    return modeSet(this.#codec);
  }

  /** Moves the ports to the interface that the server is now reached by. True if they have moved. */
  followAddress(): Promise<boolean> {
    return this.path.moveTo(this.#agent.localAddress);
  }

  /** TS 24.379 6.2.1. A pre-established session keeps its floor stream through a call that has no floor control. */
  offer(terms: MediaTerms): SessionDescription {
    const { queueing, floorPriority } = this.#settings;
    const { floorControl, press } = terms;
    if (!floorControl) return this.#describe(terms, this.#preEstablished ? { noFloorControl: true } : undefined);
    const priority = Math.max(terms.floorPriority ?? 0, floorPriority ?? 0) || undefined;
    const sdp = this.#describe(terms, { queueing, priority, granted: press && !terms.byRefer, implicitRequest: press });
    // An encrypted call that is running has its framing, which the server cannot convert.
    const joins = terms.secure && !terms.mikey && !this.#remote?.audio?.secure;
    return joins && sdp.audio ? { ...sdp, audio: { ...sdp.audio, codecs: inBothFramings(this.#codec) } } : sdp;
  }

  /** TS 24.379 6.2.2 and TS 24.380 14.3, for the offer that `take` was last given. */
  answer(terms: MediaTerms): SessionDescription {
    const { audio, floor } = this.#remote ?? {};
    const { queueing, priority, noFloorControl } = floor?.parameters ?? {};
    const parameters = floor && { queueing: queueing && this.#settings.queueing, priority, noFloorControl };
    return this.#describe({ ...terms, secure: audio?.secure }, parameters, answeredDirection(audio?.direction));
  }

  /** Takes the server's offer or answer, unless it has no usable speech. */
  take(remote: SessionDescription | undefined): 'unusable' | 'taken' | 'moved' {
    const codec = speechCodec(remote);
    if (!remote || !codec) return 'unusable';
    this.#remote = remote;
    this.#codec = codec;
    if (!remote.audio?.secure) this.#clearCodec = codec;
    this.format = speechFormat(codec);
    return this.path.point(remote) ? 'moved' : 'taken';
  }

  endCall(): void {
    this.#codec = this.#clearCodec;
    this.format = speechFormat(this.#codec);
  }

  #describe({ secure, mikey }: MediaTerms, parameters?: FloorParameters, direction?: Direction): SessionDescription {
    this.#ownPayloadType = this.#codec.payloadType;
    // RTCP reports share the floor control port. Without that stream it is still ours, and still named.
    const rtcpPort = this.path.local('floor').port;
    // The server cannot regroup encrypted frames.
    const ptime = secure ? undefined : this.#settings.ptime;
    const description = {
      audio: { ...this.path.local('audio'), secure, direction, codecs: [this.#codec], ptime, rtcpPort },
      floor: parameters && { ...this.path.local('floor'), spelling: this.#remote?.floor?.spelling, parameters },
      layout: this.#remote?.layout,
      mikey,
    };
    const described = JSON.stringify(description);
    if (described !== this.#described) this.#version++;
    this.#described = described;
    return { ...description, origin: { id: this.#id, version: this.#version } };
  }
}

export function hasFloorControl({ floor }: SessionDescription): boolean {
  return floor !== undefined && !floor.parameters.noFloorControl;
}
