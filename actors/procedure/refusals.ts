import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Warning } from '../../shared/sip-content/content.ts';
import { forever, groupIsEncrypted, tokenNeeded } from '../../shared/sip-content/mcptt-headers.ts';

/** TS 24.379 4.4. Those that the drafts number differently are in shared/sip-content/dialect.ts. */
export const warning = {
  proceededWithoutRequired: { number: 111, text: 'group call proceeded without all required group members' },
  abandoned: { number: 112, text: 'group call abandoned due to required group members not part of the group session' },
  groupUnavailable: { number: 114, text: 'unable to retrieve group document' },
  tooManyParticipants: { number: 122, text: 'too many participants' },
  sessionExists: { number: 123, text: 'MCPTT session already exists' },
  alertNotAuthorised: { number: 132, text: 'emergency group call authorised, emergency alert not authorised' },
  unknownUser: { number: 141, text: 'user unknown to the participating function' },
  infoPending: { number: 149, text: 'SIP INFO request pending' },
} satisfies Record<string, Warning>;

export function refuseWith(status: number, reason: Warning, info?: McpttInfo): Refusal {
  return { status, content: { warnings: [reason], info } };
}

const numbered = (status: number, number: number, text: string, info?: McpttInfo): Refusal =>
  refuseWith(status, { number, text }, info);

/** For refusals that have no MCPTT number: the Warning header still names the cause. */
const explained = (status: number, text: string, info?: McpttInfo): Refusal => refuseWith(status, { text }, info);

export const notAllowed = (reason: string, info?: McpttInfo): Refusal =>
  numbered(403, 100, `function not allowed due to ${reason}`, info);

const retryLater = (text: string): Refusal => ({ status: 500, content: { warnings: [{ text }], retryAfter: 2 } });

const noEmergency: McpttInfo = { emergency: false, alert: false };

export const refusal = {
  congested: retryLater('the server is overloaded'),
  noMedia: retryLater('no media resources are available'),
  noSpeechCodec: explained(488, 'the SDP offer has no usable AMR-WB speech stream'),
  protectionDiffers: explained(488, 'the call and the SDP offer differ in media protection'),
  groupIsEncrypted: explained(488, `${groupIsEncrypted}: a client needs its key, and must offer RTP/SAVP`),
  groupKeyWithdrawn: explained(488, 'the group is no longer encrypted'),
  framingDiffers: explained(488, 'the call is encrypted, and the SDP lacks its AMR-WB framing'),
  notForMcptt: explained(403, 'Accept-Contact lacks the g.3gpp.mcptt or the MCPTT g.3gpp.icsi-ref feature tag'),
  noSuchService: explained(404, 'the Request-URI is no service, group or session of this system'),
  noSuchUser: explained(404, 'the called user does not exist'),
  noSuchSession: explained(404, 'the pre-established session does not exist'),
  sessionInUse: explained(486, 'the pre-established session is in a call'),
  unknownSessionType: explained(403, 'the session type is not served'),
  noSuchDialog: explained(481, 'the dialog does not exist'),
  notOwnDialog: explained(403, "the dialog is another user's"),
  notRegistered: explained(480, 'the user has no registered client'),
  unanswered: explained(480, 'nobody answered in time'),
  nobodyReachable: explained(480, 'no member or dispatcher can be reached, and the alarm has been raised'),
  loop: explained(482, 'a temporary group cannot be a constituent'),
  regroupedElsewhere: explained(486, "the group is in another temporary group's call"),
  wildcardContact: explained(400, 'Contact * needs Expires 0'),
  noResourceList: explained(400, 'the SUBSCRIBE has no resource list'),
  tooManySelectors: explained(413, 'the resource list has over 1024 entries, or one of over 1024 characters'),
  noReadableDocument: explained(403, 'the resource list names no document that this user may read'),
  noGroupOrUser: explained(400, 'mcptt-info does not name the group and the user'),
  staleTag: explained(412, 'SIP-If-Match names no publication'),
  noPresence: explained(400, 'the PUBLISH has no PIDF body'),
  affiliationTooBrief: { status: 423, content: { minExpires: forever } },
  notOwnUser: explained(403, 'the request is on behalf of another user'),
  unknownEvent: {
    status: 489,
    content: { warnings: [{ text: 'the event package is not served' }], allowEvents: ['presence', 'conference'] },
  },
  unservedService: explained(403, 'the request is for a service that this system does not offer'),
  unservedMessage: explained(403, 'no procedure of this system takes such a MESSAGE'),
  tooManyRequests: retryLater('too many requests are waiting for a response'),
  noReferral: explained(400, 'the REFER has no Refer-To'),
  foreignIdentity: explained(403, "the asserted identity is not of the partner's domain"),
  noTransit: explained(482, 'the request is for another system, and is not passed on'),
  tooManyHops: explained(483, 'Max-Forwards has run out'),
  alreadyInCall: refuseWith(486, warning.sessionExists),

  serviceAuthorisationFailed: numbered(403, 101, 'service authorisation failed'),
  notSigned: numbered(403, 139, 'integrity protection check failed: the XML is not signed'),
  noClientKey: numbered(403, 101, 'service authorisation failed: this system needs a client-server key (CSK)'),
  noAccessToken: numbered(403, 101, `service authorisation failed: ${tokenNeeded}`),
  /** TS 24.379 7.3.4 prescribes warning 141 here, so the cause follows in a second one. */
  settingsWithoutToken: { status: 404, content: { warnings: [warning.unknownUser, { text: tokenNeeded }] } },
  tooManyAffiliations: numbered(486, 102, 'too many simultaneous affiliations'),
  notFocus: numbered(403, 104, 'isfocus not assigned'),
  broadcastSubscription: numbered(480, 105, 'subscription not allowed in a broadcast group call'),
  mayNotJoinChat: numbered(403, 106, 'user not authorised to join chat group'),
  mayNotCallPrivately: numbered(403, 107, 'user not authorised to make private calls'),
  mayNotChat: numbered(403, 108, 'user not authorised to make chat group calls'),
  declined: numbered(480, 110, 'user declined the call invitation'),
  abandoned: refuseWith(480, warning.abandoned),
  noSuchGroup: numbered(404, 113, 'group document does not exist'),
  groupDisabled: numbered(403, 115, 'group is disabled'),
  notMember: numbered(403, 116, 'user is not part of the MCPTT group'),
  groupIsPrearranged: numbered(404, 117, 'the group identity indicated in the request is a prearranged group'),
  groupIsChat: numbered(404, 118, 'the group identity indicated in the request is a chat group'),
  mayNotInitiate: numbered(403, 119, 'user is not authorised to initiate the group call'),
  notAffiliated: numbered(403, 120, 'user is not affiliated to this group'),
  tooManyParticipants: refuseWith(486, warning.tooManyParticipants),
  mayNotAskAutomatic: numbered(403, 125, 'user not authorised to make private call with automatic commencement'),
  mayNotAskManual: numbered(403, 126, 'user not authorised to make private call with manual commencement'),
  mayNotBeCalled: numbered(403, 127, 'user not authorised to be called in private call'),
  alreadyFocus: numbered(403, 128, 'isfocus already assigned'),
  keyNotAuthentic: numbered(488, 136, 'authentication of the MIKEY-SAKKE I_MESSAGE failed'),
  noSuchCall: numbered(404, 137, 'the indicated group call does not exist'),
  mayNotWatchConference: numbered(403, 138, 'subscription of conference events not allowed'),
  unknownUser: refuseWith(404, warning.unknownUser),
  noControllingFunction: numbered(404, 142, 'unable to determine the controlling function'),
  mayNotForceAnswer: numbered(403, 143, 'not authorised to force auto answer'),
  mayNotCallThatUser: numbered(403, 144, 'user not authorised to call this particular user'),
  noCalledParty: numbered(403, 145, 'unable to determine called party'),
  noServiceSettings: numbered(480, 146, 'T-PF unable to determine the service settings for the called user'),
  invalidIndications: numbered(403, 150, 'invalid combinations of data received in MIME body'),
  mayNotCallAny: numbered(
    403,
    153,
    'user not authorised to call any of the users requested in the first-to-answer call',
  ),
  mayNotCallFirstToAnswer: numbered(403, 156, 'user not authorised to originate a first-to-answer call'),
  callerBarred: numbered(403, 159, 'user not authorised to be called by this originating user'),

  groupAlertOnly: numbered(
    403,
    129,
    'group not authorised for emergency group call, authorised for emergency alert',
    noEmergency,
  ),
  groupNoEmergencyNorAlert: numbered(
    403,
    130,
    'group not authorised for emergency group call, not authorised for emergency alert',
    noEmergency,
  ),
  groupNoEmergency: numbered(403, 131, 'group not authorised for emergency group call', noEmergency),
  userNoEmergency: explained(403, 'the user may not make this emergency call', noEmergency),
  noImminentPeril: explained(403, 'an imminent peril call is not allowed', { imminentPeril: false }),
  noAlert: explained(403, 'an emergency alert is not allowed', { alert: false }),
  emergencyStands: explained(403, 'the user may not cancel this emergency', { emergency: true }),
  imminentPerilStands: explained(403, 'the user may not cancel this imminent peril', { imminentPeril: true }),
  alertStands: explained(403, 'the user may not cancel this alert', { alert: true }),
  unfoundedPriority: explained(403, 'Resource-Priority claims an emergency or imminent peril that is not indicated'),
} satisfies Record<string, Refusal>;
