import { randomInt } from 'node:crypto';
import { decodeStoredFrames, encodeStoredFrame } from '../../../shared/rtp/amr-wb-file.ts';
import { AmrWbError, type AmrWbFrame, frameMilliseconds, samplesPerFrame } from '../../../shared/rtp/amr-wb-frame.ts';
import { decodeAmrWbPayload, encodeAmrWbPayload } from '../../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, encodeRtp, RtpError } from '../../../shared/rtp/packet.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import { ClientError, toClientError } from '../api/errors.ts';
import type { CallKeys } from '../security/keyring.ts';

/** 20 ms of speech, as it arrived: there is no jitter buffer. */
export interface Speech {
  /** One AMR-WB frame in storage format (RFC 4867 5.3): the header octet, then the speech octets. */
  readonly frame: Buffer;
  /** Absent under privacy. */
  readonly talker?: string;
  readonly ssrc: number;
  /** Of the RTP packet, which may hold several frames. */
  readonly sequence: number;
  /** Of this frame, at 16 kHz. */
  readonly timestamp: number;
}

/** After this much silence, a frame begins a new talk spurt. */
const spurtGap = 200;

/** Turns frames into one call's RTP or SRTP packets. */
export class SpeechSender {
  ssrc: number;
  #sequence = randomInt(2 ** 15);
  #timestamp = randomInt(2 ** 31);
  #sentAt: number | undefined;
  #marker = true;

  constructor(ssrc: number) {
    this.ssrc = ssrc;
  }

  beginBurst(): void {
    this.#marker = true;
  }

  pack(frame: Uint8Array, now: number, { payloadType, octetAligned }: SpeechFormat, keys?: CallKeys): Buffer {
    const payload = encodeAmrWbPayload({ frames: [readFrame(frame)] }, octetAligned);
    const silence = now - (this.#sentAt ?? now);
    const marker = this.#marker || silence > spurtGap;
    this.#timestamp += samplesPerFrame * (marker ? Math.max(1, Math.round(silence / frameMilliseconds)) : 1);
    this.#sentAt = now;
    this.#marker = false;
    const header = { payloadType, marker, sequence: this.#sequence++, timestamp: this.#timestamp, ssrc: this.ssrc };
    const packet = encodeRtp({ ...header, payload });
    return keys ? keys.send.protect(packet) : packet;
  }
}

function readFrame(bytes: Uint8Array): AmrWbFrame {
  try {
    const [frame, second] = decodeStoredFrames(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    if (frame && !second) return frame;
  } catch (error) {
    throw toClientError(error, 'invalid');
  }
  throw new ClientError('invalid', 'A speech frame must be exactly one AMR-WB frame in storage format');
}

/** The frames in a datagram: none if it is a keep-alive, malformed, forged or replayed. */
export function unpackSpeech(datagram: Buffer, formats: readonly SpeechFormat[], keys?: CallKeys): Speech[] {
  const plain = keys ? keys.receive.unprotect(datagram) : datagram;
  if (!plain) return [];
  try {
    const { payloadType, payload, ssrc, sequence, timestamp } = decodeRtp(plain);
    // The server cannot rewrite the payload type of SRTP, so that may be the number of the sender's own leg.
    const format = formats.find((one) => one.payloadType === payloadType) ?? (keys && formats[0]);
    if (payload.length === 0 || !format) return [];
    return decodeAmrWbPayload(payload, format.octetAligned).frames.map((frame, index) => ({
      frame: encodeStoredFrame(frame),
      ssrc,
      sequence,
      timestamp: (timestamp + index * samplesPerFrame) >>> 0,
    }));
  } catch (error) {
    if (error instanceof RtpError || error instanceof AmrWbError) return [];
    throw error;
  }
}
