// What the console and the radio have in common on their WebSockets to the admin node. Text messages are JSON.
// Binary messages are speech: from the page, frames of ADPCM; to the page, a packet of AMR-WB frames as they came:
//   stream (16 bits) | number of its first frame within the stream (16 bits) | frames in storage format
import { frameOctets } from '../rtp/amr-wb-frame.ts';

export const protocolVersion = 2;

export const speechHeaderBytes = 4;
/** The node sends a beat this often, and the page answers it. */
export const beatInterval = 2000;

/** Why the node closes the socket, where the page must not just connect again. */
export const closeCodes = { unauthorised: 4401, replaced: 4409, otherVersion: 4426 } as const;

export type LinkPageMessage =
  /** `device` tells the node which radio has come back. */
  | { readonly type: 'hello'; readonly version: number; readonly token: string; readonly device?: string }
  /** A fresh access token of the same person. */
  | { readonly type: 'token'; readonly token: string }
  | { readonly type: 'beat' };

/** A channel is a group, or the other user of a private call. The page numbers its presses of the talk button. */
export type TalkMessage =
  { readonly type: 'press'; readonly channel: string; readonly press?: number } | { readonly type: 'release' };

/** One person's speech on one channel, with no long pause. It is announced before its first packet. */
export interface Stream {
  readonly stream: number;
  readonly channel: string;
  /** If this is learnt later, the stream is announced again. */
  readonly talker?: string;
}

export type Talk =
  | { readonly state: 'idle'; readonly reason?: string }
  /** The node repeats `talking` for as long as it passes speech on. When that stops, the page itself says `stalled`. */
  | { readonly state: 'waiting' | 'talking' | 'stalled'; readonly channel: string }
  | { readonly state: 'queued'; readonly channel: string; readonly place?: number };

export type LinkNodeMessage =
  | { readonly type: 'beat'; readonly now: number }
  | ({ readonly type: 'stream' } & Stream)
  | { readonly type: 'talk'; readonly talk: Talk; readonly press?: number }
  | { readonly type: 'problem'; readonly text: string };

export interface SpeechPacket {
  readonly stream: number;
  readonly number: number;
  readonly frames: readonly Uint8Array[];
}

export function readSpeechPacket(packet: Uint8Array): SpeechPacket {
  const header = new DataView(packet.buffer, packet.byteOffset, speechHeaderBytes);
  const frames: Uint8Array[] = [];
  for (let at = speechHeaderBytes; at < packet.length;) {
    const end = at + 1 + frameOctets(((packet[at] ?? 0) >> 3) & 0x0f);
    frames.push(packet.subarray(at, end));
    at = end;
  }
  return { stream: header.getUint16(0), number: header.getUint16(2), frames };
}
