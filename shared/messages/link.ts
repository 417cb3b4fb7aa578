import type { LinkQuality } from '../rtp/rtcp-session.ts';
import type { Identity } from '../sip/identity.ts';

/** The loss and jitter of one participant's speech. A direction is absent until it has carried some. */
export interface LinkReport {
  /** From the participant, as the media node measures it. */
  readonly uplink?: LinkQuality;
  /** To the participant, as its RTCP reports it. */
  readonly downlink?: LinkQuality;
}

/** Asked on the `links` topic. A pre-established session knows its call only by the leg, so those are asked for by `legs`. */
export interface LinksQuestion {
  readonly conference: string;
  readonly legs?: readonly string[];
}

/** What one media node has of a call, by leg. Only the conference's own node knows the users. */
export interface LinksAnswer {
  readonly users: Readonly<Record<string, Identity>>;
  readonly links: Readonly<Record<string, LinkReport>>;
}
