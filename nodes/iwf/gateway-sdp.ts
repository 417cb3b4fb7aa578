import type { HostPort } from '../../shared/address/host-port.ts';
import { g711Rate, type Law } from '../../shared/audio/g711.ts';
import type { Codec, Direction, SessionDescription } from '../../shared/sdp/description.ts';
import { CallFailure } from './call-failure.ts';

/** What was agreed with a gateway. */
export interface GatewayMedia {
  readonly remote: HostPort;
  readonly speech: Codec & { readonly name: Law };
  /** RFC 4733. */
  readonly events: Codec | undefined;
  /** As the gateway sees it. */
  readonly direction: Direction;
}

const eventCodec = { name: 'TELEPHONE-EVENT', clockRate: g711Rate, fmtp: '0-15' };

export const offeredCodecs: readonly Codec[] = [
  { payloadType: 0, name: 'PCMU', clockRate: g711Rate },
  { payloadType: 8, name: 'PCMA', clockRate: g711Rate },
  { payloadType: 101, ...eventCodec },
];

function isG711(codec: Codec): codec is GatewayMedia['speech'] {
  return (
    (codec.name === 'PCMU' || codec.name === 'PCMA') && codec.clockRate === g711Rate && (codec.channels ?? 1) === 1
  );
}

/** From a gateway's offer or answer. */
export function gatewayMedia(description: SessionDescription | undefined): GatewayMedia {
  const audio = description?.audio;
  const speech = audio?.codecs.find(isG711);
  if (!audio || !speech || audio.secure) throw new CallFailure(488, 'the radio side takes PCMU or PCMA over RTP/AVP');
  const events = audio.codecs.find(({ name, clockRate }) => name === eventCodec.name && clockRate === g711Rate);
  const { address, port, direction = 'sendrecv' } = audio;
  return { remote: { address, port }, speech, events: events && { ...events, ...eventCodec }, direction };
}

/** RFC 3264 6.1. */
export const answeredDirection = {
  sendrecv: 'sendrecv',
  sendonly: 'recvonly',
  recvonly: 'sendonly',
  inactive: 'inactive',
} as const satisfies Record<Direction, Direction>;
