import type { Codec, SessionDescription } from './description.ts';

/** How one leg frames AMR-WB. */
export interface SpeechFormat {
  readonly payloadType: number;
  readonly octetAligned: boolean;
}

/** Milliseconds of speech in a packet, where the SDP does not say (RFC 3551 4.2). */
export const usualPtime = 20;

/** RFC 4867 options that change the framing in ways that the media node does not repack. */
const unsupportedFraming = /(?:^|[;\s])(?:(?:crc|robust-sorting)\s*=\s*1|interleaving\s*=)/i;

export function isSpeechCodec({ name, clockRate, channels = 1, fmtp = '' }: Codec): boolean {
  return name === 'AMR-WB' && clockRate === 16000 && channels === 1 && !unsupportedFraming.test(fmtp);
}

/** The first usable AMR-WB codec of a description. */
export function speechCodec(description: SessionDescription | undefined): Codec | undefined {
  return description?.audio?.codecs.find(isSpeechCodec);
}

export function speechFormat({ payloadType, fmtp = '' }: Codec): SpeechFormat {
  return { payloadType, octetAligned: /(?:^|[;\s])octet-align\s*=\s*1/i.test(fmtp) };
}

/** The speech modes that mode-set allows, lowest first (RFC 4867 8.1). Undefined if all nine are allowed. */
export function modeSet({ fmtp = '' }: Codec): number[] | undefined {
  const listed = /(?:^|[;\s])mode-set\s*=\s*([\d, ]+)/i.exec(fmtp)?.[1]?.match(/\d+/g)?.map(Number) ?? [];
  const modes = [0, 1, 2, 3, 4, 5, 6, 7, 8].filter((mode) => listed.includes(mode));
  return modes.length === 0 || modes.length === 9 ? undefined : modes;
}

/** This codec, and AMR-WB in the other framing with every mode: a handset may know only one (RFC 4867 8.3.1). */
export function inBothFramings(codec: Codec): Codec[] {
  const { payloadType, octetAligned } = speechFormat(codec);
  const other = payloadType >= 96 && payloadType < 127 ? payloadType + 1 : 96;
  return [
    codec,
    { payloadType: other, name: 'AMR-WB', clockRate: 16000, fmtp: octetAligned ? undefined : 'octet-align=1' },
  ];
}
