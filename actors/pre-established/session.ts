import type { TraceContext } from '../../shared/actor/trace.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SessionType } from '../../shared/bodies/documents.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Invitation, LegEvent } from '../../shared/messages/leg.ts';
import type { Disconnect, EndpointEvent } from '../../shared/messages/media.ts';
import type { Codec, SessionDescription } from '../../shared/sdp/description.ts';
import type { FeatureTags } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { type InviteDialog, inviteDialogs } from '../dialog/invite-dialog.ts';
import { sendOnLeg } from '../leg/leg.ts';
import { cell } from '../procedure/cell.ts';

export interface Session {
  /** The token in the session's URI, and the name of its endpoint. */
  readonly id: string;
  readonly user: Identity;
  readonly client: string;
  /** Our tag in its dialog. */
  readonly tag: string;
  /** The service identity that it was set up with. */
  readonly service: Identity;
  /** What its INVITE asked for, which holds for each call that does not say otherwise. */
  readonly acceptContact?: FeatureTags;
  readonly privacy?: boolean;
  readonly implicitRequest?: boolean;
  /** The client's media, without what belongs to one call. */
  sdp: SessionDescription;
  /** The codecs of our offer, if `sdp` has been changed by the answer to one. */
  offered?: readonly Codec[];
  mediaNode?: string;
  /** How often it has looked for another in vain. */
  mediaSearches?: number;
  /** Absent until the media node has opened it. */
  endpoint?: Pick<Extract<EndpointEvent, { event: 'endpoint-opened' }>, 'ports' | 'ice'>;
  /** The client's INVITE or UPDATE is answered when the media node has done its part. */
  owesAnswer?: boolean;
  /** The calls that have ended since the client was last known to be in one, and whose Disconnect may be lost. */
  ended?: readonly { readonly leg: string; readonly disconnect: Disconnect; readonly at: number }[];
  /** The last REFER by which the client left a call. */
  left?: { readonly callId: string; readonly cseq: number };
}

/** The one call that the session carries. */
export interface Call {
  readonly leg: string;
  readonly trace?: TraceContext;
  /** The client's own is `referred`, then `calling`. One to the client is `connecting` by Connect, or `inviting` by re-INVITE. */
  phase: 'referred' | 'calling' | 'connecting' | 'inviting' | 'connected';
  /** The token of the call's session identity, once it is known. */
  identity?: string;
  type?: SessionType | 'other';
  group?: Identity;
  /** The client's media for this call. */
  sdp: SessionDescription;
  /** Kept until it is answered. */
  refer?: SipRequest;
  invitation?: Invitation;
  /** The client's re-INVITE has gone on to the controlling function. */
  changing?: boolean;
  /** The Resource-Priority that the REFER should have had (TS 24.379 6.3.3.1.8). */
  correctedPriority?: readonly string[];
}

export const currentSession = cell<Session>('session');
export const currentCall = cell<Call>('call');

export function dialogOfSession(turn: Turn, { tag }: Session): InviteDialog | undefined {
  return inviteDialogs(turn).get(tag);
}

export function sendToUser(turn: Turn, { user }: Session, { leg }: Call, event: LegEvent): void {
  sendOnLeg(turn, addressOf('user', user), leg, event);
}
