import type { Turn } from '../../shared/actor/turn.ts';
import type { MediaOrigin } from '../../shared/messages/leg.ts';
import type { MediaCommand } from '../../shared/messages/media.ts';
import type { FloorParameters, SessionDescription, Stream } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { describeMedia, remoteOf, sameMedia, withoutFloorRequest } from '../media/offer-answer.ts';
import { dialogOfSession, type Session } from './session.ts';

export function command(turn: Turn, { mediaNode }: Session, order: MediaCommand): void {
  if (mediaNode !== undefined) turn.media(mediaNode, order);
}

/** Opens the endpoint, or brings it up to date with the client's media. */
export function openEndpoint(turn: Turn, held: Session): void {
  const codec = speechCodec(held.sdp);
  const source = dialogOfSession(turn, held)?.flow.address;
  const remote = codec && source !== undefined ? remoteOf(held.sdp, codec, source) : undefined;
  command(turn, held, { type: 'open-endpoint', endpoint: held.id, remote });
}

export function originOf({ id, mediaNode = '' }: Session): MediaOrigin {
  return { attachment: { node: mediaNode, endpoint: id } };
}

/** Takes addresses from SDP that the client sent for one call. Its key, protection and floor terms end with that call. */
export function followClient(turn: Turn, held: Session, sent: SessionDescription | undefined): void {
  const { audio, floor } = held.sdp;
  if (!sent || !audio || !speechCodec(sent)) return;
  const moved = <Kept extends Stream>(kept: Kept, said: Stream | undefined): Kept =>
    said && said.address !== '0.0.0.0'
      ? { ...kept, address: said.address, port: said.port, ice: said.ice ?? kept.ice }
      : kept;
  const codecs = sent.audio?.secure ? audio.codecs : (sent.audio?.codecs ?? audio.codecs);
  const sdp = { ...held.sdp, audio: { ...moved(audio, sent.audio), codecs }, floor: floor && moved(floor, sent.floor) };
  if (sameMedia(sdp, held.sdp)) return;
  held.sdp = sdp;
  openEndpoint(turn, held);
}

/** Our SDP. `call` is that of a call whose key, protection and floor terms it is to carry. */
export function describeSession(held: Session, call?: SessionDescription): SessionDescription | undefined {
  const { endpoint, sdp } = held;
  const secure = (call ?? sdp).audio?.secure;
  // Encrypted speech passes untouched, so both ends must frame it alike.
  const codec = (secure && speechCodec(call)) || speechCodec(sdp);
  if (!endpoint || !codec) return undefined;
  const { queueing, priority } = sdp.floor?.parameters ?? {};
  const parameters: FloorParameters = call
    ? (call.floor?.parameters ?? { noFloorControl: true })
    : { queueing, priority };
  const ours = describeMedia({ ports: endpoint.ports, codec, secure, mikey: call?.mikey, parameters }, sdp);
  return {
    ...ours,
    iceLite: true,
    audio: ours.audio && { ...ours.audio, ice: endpoint.ice.audio },
    floor: ours.floor && { ...ours.floor, ice: endpoint.ice.floor },
  };
}

/** What the controlling function is told of the client's media: `sent` if the client gave SDP for this call. */
export function callSdp({ sdp }: Session, sent?: SessionDescription): SessionDescription {
  if (!sent) return withoutFloorRequest(sdp);
  return sent.floor?.parameters.noFloorControl ? { ...sent, floor: undefined, layout: undefined } : sent;
}
