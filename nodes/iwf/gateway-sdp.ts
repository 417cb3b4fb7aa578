import type { HostPort } from '../../shared/address/host-port.ts';
import { familyOf, isWildcard } from '../../shared/address/ip.ts';
import { g711Rate, type Law } from '../../shared/audio/g711.ts';
import type { Codec, Direction, SessionDescription } from '../../shared/sdp/description.ts';
import { rtcpPortOf } from '../../shared/sdp/negotiation.ts';
import { readSdp } from '../../shared/sdp/read.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { readContent } from '../../shared/sip-content/read.ts';
import { header, type SipMessage } from '../../shared/sip/message.ts';
import { CallFailure } from './call-failure.ts';

/** What was agreed with a gateway. */
export interface GatewayMedia {
  readonly remote: HostPort;
  readonly speech: Codec & { readonly name: Law };
  /** RFC 4733. */
  readonly events: Codec | undefined;
  /** As the gateway sees it. */
  readonly direction: Direction;
  /** How many samples it wants in a packet. */
  readonly packetSamples: number;
  /** Absent if it wants no RTCP. */
  readonly rtcpPort: number | undefined;
}

/** Milliseconds. A packet of more than 120 would not fit an Ethernet frame by a safe margin. */
const packetTime = { least: 10, usual: 20, most: 120 };

export const eventCodec = { name: 'TELEPHONE-EVENT', clockRate: g711Rate, fmtp: '0-15' };

export const offeredCodecs: readonly Codec[] = [
  { payloadType: 0, name: 'PCMU', clockRate: g711Rate },
  { payloadType: 8, name: 'PCMA', clockRate: g711Rate },
  { payloadType: 101, ...eventCodec },
];

export function isG711(codec: Codec): codec is GatewayMedia['speech'] {
  return (
    (codec.name === 'PCMU' || codec.name === 'PCMA') && codec.clockRate === g711Rate && (codec.channels ?? 1) === 1
  );
}

/** A gateway's message. Of several audio lines, its SDP has the first with G.711. */
export function readGatewayContent(message: SipMessage): SipContent {
  const content = readContent(message);
  const isPlainSdp = content.sdp && /^application\/sdp/i.test(header(message, 'Content-Type') ?? '');
  return isPlainSdp ? { ...content, sdp: readSdp(message.body, isG711) } : content;
}

/** From a gateway's offer or answer. `signalledFrom` is the address of its SIP. */
export function gatewayMedia(description: SessionDescription | undefined, signalledFrom: string): GatewayMedia {
  const audio = description?.audio;
  const speech = audio?.codecs.find(isG711);
  if (!audio || !speech || audio.secure) throw new CallFailure(488, 'the radio side takes PCMU or PCMA over RTP/AVP');
  if (!isWildcard(audio.address) && familyOf(audio.address) !== familyOf(signalledFrom))
    throw new CallFailure(488, 'the SDP must have the IP version of the SIP');
  const events = audio.codecs.find(({ name, clockRate }) => name === eventCodec.name && clockRate === g711Rate);
  const { address, port, direction = 'sendrecv', ptime = packetTime.usual, maxptime = Infinity } = audio;
  const milliseconds = Math.max(packetTime.least, Math.min(ptime, maxptime, packetTime.most));
  return {
    remote: { address, port },
    speech,
    events: events && { ...events, ...eventCodec },
    direction,
    packetSamples: (milliseconds * g711Rate) / 1000,
    rtcpPort: rtcpPortOf(audio),
  };
}
