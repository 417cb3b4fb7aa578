import { mediaSourceOf } from '../dialog/usage.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { MediaOrigin } from '../../shared/messages/leg.ts';
import type { MediaCommand } from '../../shared/messages/media.ts';
import type { Relatch } from '../../shared/rtp/latch.ts';
import type { Codec, FloorParameters, Ice, SessionDescription, Stream } from '../../shared/sdp/description.ts';
import { sameMedia, withoutFloorRequest } from '../../shared/sdp/negotiation.ts';
import { speechCodec, speechFormat } from '../../shared/sdp/speech.ts';
import { describeMedia, remoteOf } from '../media/offer-answer.ts';
import { dialogOfSession, type Session } from './session.ts';

export function sendToMedia(turn: Turn, { mediaNode }: Session, command: MediaCommand): void {
  if (mediaNode !== undefined) turn.media(mediaNode, command);
}

/** Opens the endpoint, or brings it up to date with the client's media. */
export function openEndpoint(turn: Turn, session: Session, relatch?: Relatch): void {
  const codec = speechCodec(session.sdp);
  const flow = dialogOfSession(turn, session)?.flow;
  const remote =
    codec && flow
      ? remoteOf(session.sdp, codec, { ...mediaSourceOf(flow), relatch, offered: session.offered })
      : undefined;
  sendToMedia(turn, session, { type: 'open-endpoint', endpoint: session.id, remote });
}

export function originOf({ id, mediaNode = '' }: Session): MediaOrigin {
  return { attachment: { node: mediaNode, endpoint: id } };
}

/** Takes addresses from SDP that the client sent for one call. Its key, protection and floor terms end with that call. */
export function followClient(
  turn: Turn,
  session: Session,
  sent: SessionDescription | undefined,
  offered?: readonly Codec[],
): void {
  const { audio, floor } = session.sdp;
  if (!sent || !audio || !speechCodec(sent)) return;
  const moved = <Kept extends Stream>(kept: Kept, sentStream: Stream | undefined): Kept =>
    sentStream && sentStream.address !== '0.0.0.0'
      ? { ...kept, address: sentStream.address, port: sentStream.port, ice: sentStream.ice ?? kept.ice }
      : kept;
  const codecs = sent.audio?.secure ? audio.codecs : (sent.audio?.codecs ?? audio.codecs);
  const { direction, ptime, maxptime, rtcpPort } = sent.audio ?? {};
  const sdp = {
    ...session.sdp,
    audio: { ...moved(audio, sent.audio), codecs, direction, ptime, maxptime, rtcpPort },
    floor: floor && moved(floor, sent.floor),
  };
  const differing =
    JSON.stringify(offered?.map(speechFormat)) === JSON.stringify(codecs.map(speechFormat)) ? undefined : offered;
  if (sameMedia(sdp, session.sdp) && !differing && !session.offered) return;
  session.sdp = sdp;
  session.offered = differing;
  openEndpoint(turn, session);
}

/** Our SDP. `call` is that of a call whose key, protection and floor terms it is to carry. */
export function describeSession(session: Session, call?: SessionDescription): SessionDescription | undefined {
  const { endpoint, sdp } = session;
  const secure = (call ?? sdp).audio?.secure;
  // Encrypted speech passes untouched, so both ends must frame it alike.
  const codec = (secure && speechCodec(call)) || speechCodec(sdp);
  if (!endpoint || !codec) return undefined;
  const { ptime, maxptime } = call?.audio ?? {};
  const { queueing, priority } = sdp.floor?.parameters ?? {};
  const parameters: FloorParameters = call
    ? (call.floor?.parameters ?? { noFloorControl: true })
    : { queueing, priority };
  const ours = describeMedia(
    { ports: endpoint.ports, codecs: [codec], ptime, maxptime, secure, mikey: call?.mikey, parameters },
    sdp,
  );
  const at = ({ address }: Stream, ice: Ice): Ice => ({
    ...ice,
    candidates: ice.candidates.map((one) => ({ ...one, address })),
  });
  return {
    ...ours,
    iceLite: true,
    audio: ours.audio && { ...ours.audio, ice: at(ours.audio, endpoint.ice.audio) },
    floor: ours.floor && { ...ours.floor, ice: at(ours.floor, endpoint.ice.floor) },
  };
}

/** What the controlling function is told of the client's media: `sent` if the client gave SDP for this call. */
export function callSdp({ sdp }: Session, sent?: SessionDescription): SessionDescription {
  if (!sent) return withoutFloorRequest(sdp);
  return sent.floor?.parameters.noFloorControl ? { ...sent, floor: undefined, layout: undefined } : sent;
}
