import type { FloorMessage } from '../../shared/floor/floor-message.ts';
import type { SpeechFormat } from '../../shared/sdp/speech.ts';
import type { Speech } from './speech.ts';

/** A conference's way to one participant: its own ports, a pre-established session's, or the trunk. */
export interface Path {
  sendSpeech(speech: Speech): void;
  sendControl(packet: Buffer): void;
  close(): void;
}

/** What comes back along a path. */
export interface PathListener {
  speech(packet: Buffer, format: SpeechFormat): void;
  floor(message: FloorMessage, ssrc: number): void;
  /** What was sent on this stream until now went to the wrong place. */
  found(stream: 'audio' | 'floor'): void;
}
