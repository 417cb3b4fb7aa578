import type { Codec, SessionDescription } from './description.ts';

/** How one leg frames AMR-WB. */
export interface SpeechFormat {
  readonly payloadType: number;
  readonly octetAligned: boolean;
}

/** RFC 4867 options that change the framing in ways that the media node does not repack. */
const unsupportedFraming = /(?:^|[;\s])(?:(?:crc|robust-sorting)\s*=\s*1|interleaving\s*=)/i;

/** The first usable AMR-WB codec of a description. */
export function speechCodec(description: SessionDescription | undefined): Codec | undefined {
  return description?.audio?.codecs.find(
    ({ name, clockRate, channels = 1, fmtp = '' }) =>
      name === 'AMR-WB' && clockRate === 16000 && channels === 1 && !unsupportedFraming.test(fmtp),
  );
}

export function speechFormat({ payloadType, fmtp = '' }: Codec): SpeechFormat {
  return { payloadType, octetAligned: /(?:^|[;\s])octet-align\s*=\s*1/i.test(fmtp) };
}
