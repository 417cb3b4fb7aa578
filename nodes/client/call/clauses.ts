import type { SessionDescription } from '../../../shared/sdp/description.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Settings } from '../api/options.ts';
import type { Priority } from '../api/priority.ts';
import type { Indications } from '../emergency/machines.ts';
import { acceptMcptt, mcpttContact, preferredService } from '../sip/headers.ts';
import type { CallRequest } from './request.ts';

/*
 * What a client's request for a call says, step by step. The numbers are those of the clauses' steps. The dialog adds
 * Supported: timer and Session-Expires, and sends the request to the participating function.
 */

export interface Origination {
  readonly settings: Settings;
  readonly request: CallRequest;
  /** What 6.2.8.1.1, 6.2.8.1.9 or 6.2.8.3.2 has decided. */
  readonly indications: Indications;
  /** What the emergency states call for: 6.2.8.1.2, 6.2.8.1.12 or 6.2.8.3.3. */
  readonly priority: Priority;
  /** With the implicit floor request of 6.4 and the I_MESSAGE, if there are any. */
  readonly sdp: SessionDescription | undefined;
}

/** Each step adds headers, or elements of mcptt-info. */
export function steps(...parts: readonly (SipContent | false | undefined)[]): SipContent {
  const add = (sum: SipContent, part: SipContent | false | undefined): SipContent =>
    part ? { ...sum, ...part, info: part.info ? { ...sum.info, ...part.info } : sum.info } : sum;
  return parts.reduce(add, {});
}

export function emergencyBodies({ indications, request }: Origination): SipContent {
  return { info: indications, location: request.location };
}

export function resourcePriority({ settings, priority }: Origination): SipContent | false {
  return priority !== 'normal' && { resourcePriority: [settings.resourcePriority[priority]] };
}

export function groupInfo({ request, settings }: Origination): SipContent {
  return { info: { sessionType: request.type, requestUri: request.group, clientId: settings.clientId } };
}

export function calleeList({ request: { callees, anonymize } }: Origination): SipContent {
  return { recipients: callees.map((uri) => ({ uri, anonymize })) };
}

export function answerModes({ request: { answerMode } }: Origination): SipContent {
  return answerMode === 'forced' ? { privAnswerMode: 'auto' } : { answerMode };
}

/** TS 24.379 10.1.1.2.1.1. */
function prearrangedInvite(call: Origination): SipContent {
  const { settings, request, sdp } = call;
  return steps(
    /* 1 */ emergencyBodies(call),
    /* 2 */ request.broadcast && { info: { broadcast: true } },
    /* 3 */ { contact: mcpttContact },
    /* 4, 6 */ acceptMcptt,
    /* 5, 10 */ preferredService(settings),
    /* 11 */ resourcePriority(call),
    /* 12 */ groupInfo(call),
    /* 13, 14 */ { sdp },
    /* for 6.3.3.1.2 step 8 */ { privacy: request.privacy },
  );
}

/** TS 24.379 10.1.2.2.1.1. */
function chatInvite(call: Origination): SipContent {
  const { settings, request, sdp } = call;
  return steps(
    /* 1 */ emergencyBodies(call),
    /* 2 */ { contact: mcpttContact },
    /* 3, 5 */ acceptMcptt,
    /* 4, 9 */ preferredService(settings),
    /* 10 */ resourcePriority(call),
    /* 11 */ groupInfo(call),
    /* 12, 13 */ { sdp },
    /* for 6.3.3.1.2 step 8 */ { privacy: request.privacy },
  );
}

/** TS 24.379 11.1.1.2.1.1. The draft's step 15 says `chat`, and leaves emergencies to the published text. */
function privateInvite(call: Origination): SipContent {
  const { settings, request, sdp } = call;
  return steps(
    /* 2 */ { privacy: request.privacy },
    /* 3, 6 */ preferredService(settings),
    /* 4 */ { contact: mcpttContact },
    /* 5, 7 */ acceptMcptt,
    /* 8, 9 */ calleeList(call),
    /* 10, 11, 12 */ { sdp },
    /* 13, 14 */ answerModes(call),
    /* 15 */ {
      info: { sessionType: settings.dialect === 'draft' && request.type === 'private' ? 'chat' : request.type },
    },
    /* 6.2.8.3.2 */ emergencyBodies(call),
    /* 6.2.8.3.3 */ resourcePriority(call),
  );
}

/** TR 24.883 111.1.1.2.1.1. */
function interworkingInvite(call: Origination): SipContent {
  const { request, sdp } = call;
  return steps(
    /* 1 */ emergencyBodies(call),
    /* 2 */ { contact: mcpttContact },
    /* 3, 4 */ acceptMcptt,
    /* 5 */ calleeList(call),
    /* 6, 7, 8 */ { sdp },
    /* 9, 10 */ answerModes(call),
    /* 11 */ { info: { sessionType: request.type } },
    /* 12 */ resourcePriority(call),
    /* for 6.3.3.1.2 step 8 */ { privacy: request.privacy },
  );
}

export function inviteFor(call: Origination): SipContent {
  if (call.request.type === 'prearranged') return prearrangedInvite(call);
  if (call.request.type === 'chat') return chatInvite(call);
  return call.settings.role === 'iwf' ? interworkingInvite(call) : privateInvite(call);
}
