import { familyOf, isWildcard } from '../../shared/address/ip.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Ports, Remote, RemoteStream } from '../../shared/messages/media.ts';
import type { AudioStream, Codec, FloorParameters, SessionDescription, Stream } from '../../shared/sdp/description.ts';
import { answeredDirection, isOnHold, rtcpPortOf } from '../../shared/sdp/negotiation.ts';
import { isSpeechCodec, modeSet, speechCodec, speechFormat, usualPtime } from '../../shared/sdp/speech.ts';

/** Our side of a leg's media. */
export interface LocalMedia extends Pick<AudioStream, 'secure' | 'ptime' | 'maxptime'> {
  readonly ports: Ports;
  readonly codecs: readonly Codec[];
  readonly mikey?: string;
  /** Absent: no floor control. */
  readonly parameters?: FloorParameters;
}

/** 240 ms, which fits an Ethernet frame in every mode. */
const maxFramesPerPacket = 12;

export const otherIpVersion: Refusal = {
  status: 488,
  content: { warnings: [{ text: 'the media server has no address in the IP version of the SDP' }] },
};

/** The address of our ports in the IP version of `remote`, if they have one. */
export function addressFor({ address, address6 }: Ports, remote: string): string | undefined {
  return [address, address6].find((ours) => ours !== undefined && familyOf(ours) === familyOf(remote));
}

/** RFC 6157 4.1: whether our ports can serve the streams of this SDP. An answer must keep the offer's IP version. */
export function canReach(ports: Ports, { audio, floor }: SessionDescription): boolean {
  const streams = [audio, floor].flatMap((stream) => (stream && !isWildcard(stream.address) ? stream.address : []));
  return streams.every((address) => addressFor(ports, address) !== undefined);
}

/** An offer or answer (TS 24.379 6.3.3.1.1, 6.3.3.2.1) with the m-lines and spelling of the far side's last one. */
export function describeMedia(local: LocalMedia, remote?: SessionDescription): SessionDescription {
  const { ports, codecs, secure, ptime, maxptime, mikey, parameters } = local;
  const facing = (stream: Stream | undefined): string => (stream && addressFor(ports, stream.address)) ?? ports.address;
  const direction = answeredDirection(remote?.audio?.direction);
  const rtcpPort = remote?.audio?.rtcpPort === 0 ? 0 : undefined;
  const hasFloor = parameters !== undefined && (remote === undefined || remote.floor !== undefined);
  const refusedFloor = { media: 'application', protocol: 'udp', format: 'MCPTT', ...remote?.floor?.spelling };
  const layout = remote?.layout ?? (remote?.floor && (['audio', 'floor'] as const));
  const floor = { address: facing(remote?.floor), port: ports.floor, spelling: remote?.floor?.spelling };
  return {
    audio: { address: facing(remote?.audio), port: ports.audio, secure, direction, codecs, ptime, maxptime, rtcpPort },
    floor: hasFloor ? { ...floor, parameters } : undefined,
    layout: hasFloor ? remote?.layout : layout?.map((line) => (line === 'floor' ? refusedFloor : line)),
    mikey,
    otherAddress: remote ? undefined : ports.address6,
  };
}

/** Our first offer, in the IP version of the party's signalling if our ports have an address in it. */
export function reachableFrom(address: string, sdp: SessionDescription | undefined): SessionDescription | undefined {
  const { audio, floor, otherAddress } = sdp ?? {};
  if (!audio || otherAddress === undefined || familyOf(otherAddress) !== familyOf(address)) return sdp;
  const moved = { address: otherAddress };
  return { ...sdp, audio: { ...audio, ...moved }, floor: floor && { ...floor, ...moved }, otherAddress: audio.address };
}

/** RFC 6337 5.3: we never hold a call, so our offer is sendrecv even if our last answer was to a hold. */
export function asOffer(sdp: SessionDescription | undefined): SessionDescription | undefined {
  return sdp?.audio?.direction ? { ...sdp, audio: { ...sdp.audio, direction: undefined } } : sdp;
}

/** Our last SDP as the answer to a refresh. If it was an offer of both framings, it keeps the one that is in use. */
export function asAnswer(
  sdp: SessionDescription | undefined,
  offer: SessionDescription,
): SessionDescription | undefined {
  const offered = speechCodec(offer);
  if (!sdp?.audio || !offered) return sdp;
  const { octetAligned } = speechFormat(offered);
  const inUse = sdp.audio.codecs.find((codec) => speechFormat(codec).octetAligned === octetAligned) ?? offered;
  return { ...sdp, audio: { ...sdp.audio, direction: answeredDirection(offer.audio?.direction), codecs: [inUse] } };
}

export interface Signalling extends Pick<Remote, 'source' | 'relatch' | 'floorKey'> {
  /** The codecs of our offer, if the far side's SDP is the answer to one. It sends with these numbers (RFC 3264 5.1). */
  readonly offered?: readonly Codec[];
}

/** What the media node needs to know of the far side. */
export function remoteOf(
  { audio, floor }: SessionDescription,
  codec: Codec,
  { source, relatch, floorKey, offered }: Signalling,
): Remote | undefined {
  if (!audio) return undefined;
  const streamOf = ({ address, port, ice }: Stream): RemoteStream => ({ address, port, iceUfrag: ice?.ufrag });
  const framings = audio.codecs.filter(isSpeechCodec).map((one) => speechFormat(one).octetAligned);
  const frames = Math.floor(Math.min(audio.ptime ?? usualPtime, audio.maxptime ?? Infinity) / usualPtime);
  return {
    audio: streamOf(audio),
    floor: floor && streamOf(floor),
    source,
    relatch,
    floorKey,
    format: speechFormat(codec),
    // A number of ours for a framing that it has not accepted is free for it to use, as some handsets do.
    offered: offered?.map(speechFormat).filter(({ octetAligned }) => framings.includes(octetAligned)),
    modes: modeSet(codec),
    framesPerPacket: frames > 1 ? Math.min(frames, maxFramesPerPacket) : undefined,
    secure: audio.secure,
    rtcpPort: rtcpPortOf(audio),
    floorSsrc: floor?.parameters.floorSsrc,
    deaf: isOnHold(audio),
  };
}
