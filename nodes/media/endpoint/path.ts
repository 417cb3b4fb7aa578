import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import type { Speech } from './speech.ts';

export type StreamName = 'audio' | 'floor';

/** A conference's way to one participant: ports on this node, or the trunk to the node that has them. */
export interface Path {
  sendSpeech(speech: Speech): void;
  sendControl(packet: Buffer): void;
  close(): void;
}

/** What comes back along a path. */
export interface PathListener {
  speech(packet: Buffer, format: SpeechFormat): void;
  floor(message: FloorMessage, ssrc: number): void;
  /** The stream has latched to another address, so what was sent on it until now was lost. */
  relatched(stream: StreamName): void;
}
