import type { Refusal } from '../../shared/messages/leg.ts';
import type { Codec, SessionDescription } from '../../shared/sdp/description.ts';
import { inBothFramings, isSpeechCodec, modeSet, speechCodec, speechFormat } from '../../shared/sdp/speech.ts';
import { canReach, otherIpVersion } from '../media/offer-answer.ts';
import type { Leg, PeerLimits, Session } from './session.ts';

/** In an encrypted group call every listener gets the talker's own packets, so a late joiner too takes the call's codec. */
export function hasOneCodec({ rules, group }: Session): boolean {
  return !!rules.encrypted && group !== undefined;
}

export function inFramingOf({ codec }: Session, sdp: SessionDescription | undefined): Codec | undefined {
  const { octetAligned } = speechFormat(codec);
  return sdp?.audio?.codecs.find((one) => isSpeechCodec(one) && speechFormat(one).octetAligned === octetAligned);
}

/** The codecs of our SDP for a leg. Encrypted speech cannot be repacked, so there everybody must use the caller's. */
export function codecsFor(call: Session, { remoteSdp, peerLimits }: Leg): Codec[] {
  if (hasOneCodec(call)) return [call.codec];
  const agreed = speechCodec(remoteSdp);
  if (!agreed) return call.rules.encrypted ? [call.codec] : inBothFramings(call.codec);
  if (!peerLimits?.modes || modeSet(agreed)) return [agreed];
  return [{ ...agreed, fmtp: [agreed.fmtp, `mode-set=${peerLimits.modes.join()}`].filter(Boolean).join(';') }];
}

/** Call it before the leg takes the answer. It keeps our offer's codecs if the party may send with other numbers than its own. */
export function noteAnswer(call: Session, leg: Leg, answer: SessionDescription | undefined): void {
  const offered = leg.offered ?? codecsFor(call, leg);
  const answered = answer?.audio?.codecs.filter(isSpeechCodec).map(speechFormat) ?? [];
  const isOneOfOurs = offered
    .map(speechFormat)
    .some(
      ({ payloadType, octetAligned }) =>
        payloadType === answered[0]?.payloadType && octetAligned === answered[0].octetAligned,
    );
  if (answered.length > 1 || (answered.length === 1 && !isOneOfOurs)) leg.offered = offered;
}

/** The media node cannot fit encrypted speech to a listener, so in a private call each side is told the other's limits. */
export function passLimits(call: Session, from: Leg | undefined, to: Leg | undefined): void {
  const codec = speechCodec(from?.remoteSdp);
  if (!call.rules.encrypted || call.group || !codec || !to) return;
  const { ptime, maxptime } = from?.remoteSdp?.audio ?? {};
  to.peerLimits = { modes: modeSet(codec), ptime, maxptime } satisfies PeerLimits;
}

/** The refusal for SDP in an IP version that the leg's ports lack. A pre-established session checks its own. */
export function ipVersionObjection(
  { ports, origin }: Pick<Leg, 'ports' | 'origin'>,
  sdp: SessionDescription | undefined,
): Refusal | undefined {
  const isAttached = origin !== undefined && 'attachment' in origin;
  return ports && sdp && !isAttached && !canReach(ports, sdp) ? otherIpVersion : undefined;
}
