import { mediaDigest } from '../../sdp/negotiation.ts';
import type { Fields } from './difference.ts';

const fields = (value: unknown): Fields | undefined => value as Fields | undefined;
const digestOf = (sdp: unknown): string | undefined => (sdp ? mediaDigest(sdp) : undefined);

/** The row of an INVITE dialog: format 1 has a phase beside optional fields, and format 2 a `state` and a `queued`. */
export function dialogRowUp(row: Fields): Fields {
  const { phase, sent, received, remoteSdp, movedTo, undelivered, lastRseq, interval, weRefresh, ...rest } = row;
  const { nextOffer, nextInfo, nextBye, nextPriority, ...kept } = rest;
  const queued = { offer: nextOffer, info: nextInfo, bye: nextBye, priority: nextPriority };
  const isCalling = phase === 'calling';
  const { sdp, ...request } = fields(received) ?? {};
  const open = {
    // Format 1 does not say whether a request has reached the client, and never sends one again for that reason.
    sent: sent && {
      content: {},
      ...sent,
      at: 0,
      reached: true,
      rseq: lastRseq,
      movedTo,
      undelivered,
      earlyAnswer: isCalling ? remoteSdp : undefined,
    },
    received: received && { ...request, offer: digestOf(sdp) },
  };
  return {
    ...kept,
    state: nextBye ? { phase: 'closing' } : { phase, ...open },
    remoteMedia: digestOf(remoteSdp),
    sessionTimer: interval === undefined ? undefined : { seconds: interval, weRefresh },
    queued: Object.values(queued).some(Boolean) ? queued : undefined,
  };
}

/**
 * The far end's SDP cannot be had from its digest. Format 1 only compares it with the next offer, so without it a
 * refresh is taken for a change, which the controlling function accepts.
 */
export function dialogRowDown({ state, queued, sessionTimer, remoteMedia, ...kept }: Fields): Fields {
  const { phase, sent, received } = fields(state) ?? {};
  const { offer: nextOffer, info: nextInfo, bye = {}, priority: nextPriority } = fields(queued) ?? {};
  const { cseq, content, tries, rseq, earlyAnswer, movedTo, undelivered } = fields(sent) ?? {};
  const { offer, ...request } = fields(received) ?? {};
  const whole = phase === 'calling' ? { ...fields(content), sdp: kept.localSdp, contact: kept.contact } : content;
  return {
    ...kept,
    outgoing: kept.outgoing ?? false,
    phase: phase === 'closing' ? 'answered' : phase,
    sent: sent && { cseq, content: whole, tries },
    received: received && { ...request, sdp: offer ? {} : undefined },
    ...{ remoteSdp: earlyAnswer, lastRseq: rseq, movedTo, undelivered, nextOffer, nextInfo, nextPriority },
    nextBye: phase === 'closing' ? bye : undefined,
    interval: fields(sessionTimer)?.seconds,
    weRefresh: fields(sessionTimer)?.weRefresh,
  };
}
