import { mediaTypes } from '../shared/sip-content/media-types.ts';
import { readPatchNotice } from '../shared/sip-content/patch-notice.ts';
import { mcdataService, shortDataService, shortDataTypes } from '../shared/sip-content/short-data.ts';
import { readUserRequest } from '../shared/sip-content/user-requests.ts';
import { onAlert } from './group/alert.ts';
import { onPatchNotice } from './group/partner-patch.ts';
import type { GroupRoute } from './group/request.ts';
import { onShortData } from './group/short-data.ts';
import { publishedByPartner } from './partner/affiliation.ts';
import { subscribedByPartner } from './partner/affiliation-status.ts';
import { invitedByPartner } from './partner/call.ts';
import type { PartnerRoute } from './partner/index.ts';
import { messageFromPartner } from './partner/message.ts';
import { hasIndications } from './policy/priority.ts';
import { onAlertOutcome, sendAlert } from './user/alert.ts';
import { watchConference } from './user/conference.ts';
import { watchDocuments } from './user/documents.ts';
import { onInvite } from './user/invite.ts';
import { onLocationMessage } from './user/location.ts';
import { orForAnotherUser } from './user/mandatory-affiliation.ts';
import { watchAffiliations } from './user/presence.ts';
import { publishAffiliation, publishSettings } from './user/publication.ts';
import { register } from './user/registration.ts';
import { watchRegistration } from './user/registration-event.ts';
import type { UserRoute } from './user/request.ts';
import { routeRefer } from './user/sessions.ts';
import { watchSettings } from './user/settings-event.ts';
import { onShortDataOutcome, publishForData, sendShortData } from './user/short-data.ts';
import { relayUserRequest } from './user/user-requests.ts';

export type Route = UserRoute & GroupRoute & PartnerRoute;

const shortData = {
  method: 'MESSAGE',
  participating: sendShortData,
  controlling: onShortData,
  success: 202,
  onOutcome: onShortDataOutcome,
} as const;

/** Which procedure takes a request outside a dialog, in each function that it passes. The first row that matches counts. */
export const routes: readonly Route[] = [
  { service: 'any', method: 'REGISTER', authorising: (turn, user, _client, request) => register(turn, user, request) },
  { method: 'PUBLISH', event: 'poc-settings', authorising: publishSettings },
  {
    method: 'PUBLISH',
    event: 'presence',
    participating: orForAnotherUser(publishAffiliation),
    fromPartner: publishedByPartner,
  },
  {
    method: 'SUBSCRIBE',
    event: 'presence',
    participating: orForAnotherUser(watchAffiliations),
    fromPartner: subscribedByPartner,
  },
  {
    method: 'SUBSCRIBE',
    event: 'conference',
    participating: (turn, _user, client, request) => watchConference(turn, client, request),
  },
  { method: 'SUBSCRIBE', event: 'poc-settings', participating: watchSettings },
  { method: 'SUBSCRIBE', event: 'xcap-diff', authorising: watchDocuments },
  { method: 'SUBSCRIBE', event: 'reg', authorising: watchRegistration },
  { method: 'INVITE', participating: onInvite, fromPartner: invitedByPartner },
  { method: 'REFER', participating: (turn, _user, _client, request) => routeRefer(turn, request) },
  {
    method: 'MESSAGE',
    body: mediaTypes.info,
    when: ({ info }) => hasIndications(info),
    participating: sendAlert,
    controlling: onAlert,
    onOutcome: onAlertOutcome,
    fromPartner: messageFromPartner,
  },
  {
    method: 'MESSAGE',
    body: mediaTypes.info,
    when: ({ info }) => !!info?.alertReceived,
    fromPartner: messageFromPartner,
  },
  {
    method: 'MESSAGE',
    when: ({ info }) => !!readPatchNotice(info),
    controlling: onPatchNotice,
    fromPartner: messageFromPartner,
  },
  { method: 'MESSAGE', when: ({ info }) => !!readUserRequest(info), participating: relayUserRequest },
  {
    method: 'MESSAGE',
    when: ({ location, locationInfo }) => !!(location ?? locationInfo),
    participating: onLocationMessage,
  },
  { ...shortData, service: shortDataService },
  { ...shortData, service: 'any', body: shortDataTypes.signalling },
  { service: mcdataService, method: 'PUBLISH', participating: publishForData },
];
