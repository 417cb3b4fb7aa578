import type { SessionDescription } from '../../../shared/sdp/description.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Dialog } from '../../../shared/sip/dialog-id.ts';
import type { Settings } from '../api/options.ts';
import {
  answerModes,
  calleeList,
  emergencyBodies,
  groupInfo,
  type Origination,
  resourcePriority,
  steps,
} from '../call/clauses.ts';
import { acceptMcptt, mcpttContact, preferredService } from '../sip/headers.ts';

/* The numbers are those of the clauses' steps. Step 1 of each is the Request-URI, which the session sets. */

const noSubscription: SipContent = { supported: ['norefersub'], referSub: false };

function targetDialog({ callId, localTag, remoteTag }: Dialog): SipContent {
  return { targetDialog: { callId, localTag, remoteTag } };
}

/** TS 24.379 8.2.1. The dialog adds steps 7 and 8, the session timer. */
export function establishingInvite(settings: Settings, sdp: SessionDescription): SipContent {
  return steps(
    /* 2, 5 */ preferredService(settings),
    /* 3 */ { contact: mcpttContact },
    /* 4, 6 */ acceptMcptt,
    /* 9 */ { sdp },
    /* the second step 8 */ { privacy: settings.privacy },
  );
}

/** TS 24.379 10.1.2.2.2.1, which a prearranged call follows too. The drafts' Refer-To is the group itself. */
function groupRefer(call: Origination, session: Dialog): SipContent {
  const { settings, request, sdp } = call;
  const { group } = request;
  const draft = settings.dialect === 'draft';
  const content = steps(
    /* 2 */ !draft && group && { recipients: [{ uri: group }] },
    /* 2a, 2b */ acceptMcptt,
    /* 3 */ resourcePriority(call),
    /* 8 */ { sdp },
    /* as in the INVITE */ groupInfo(call),
    emergencyBodies(call),
    { privacy: request.privacy, info: { broadcast: request.broadcast || undefined } },
  );
  return steps(
    /* 2 */ { referTo: { kind: 'call', uri: draft ? group : undefined, content } },
    /* 3 */ resourcePriority(call),
    /* 4 */ preferredService(settings),
    /* 5 */ noSubscription,
    /* 6 */ targetDialog(session),
    /* 7 */ { contact: mcpttContact },
  );
}

/** TS 24.379 11.1.1.2.2.1. The drafts' Refer-To is the private call service. */
function privateRefer(call: Origination, session: Dialog): SipContent {
  const { settings, request, sdp } = call;
  const content = steps(
    /* 5a, 7, 8 */ calleeList(call),
    /* 5b, 5c */ answerModes(call),
    /* 5d, 6 */ { sdp },
    /* 5e */ { privacy: request.privacy },
    /* 9 */ resourcePriority(call),
    /* as in the INVITE */ { ...acceptMcptt, info: { sessionType: request.type } },
    emergencyBodies(call),
  );
  return steps(
    /* 2, 3 */ noSubscription,
    /* 4 */ { require: ['multiple-refer'] },
    /* 5 */ { referTo: { kind: 'call', uri: settings.dialect === 'draft' ? settings.service : undefined, content } },
    /* 9 */ resourcePriority(call),
    /* 10 */ targetDialog(session),
    { ...preferredService(settings), contact: mcpttContact },
  );
}

export function referFor(call: Origination, session: Dialog): SipContent {
  return call.request.group ? groupRefer(call, session) : privateRefer(call, session);
}

/** TS 24.379 6.2.4.2 and 6.2.5.2: leaves a call and keeps the session. */
export function leavingRefer(settings: Settings, session: Dialog, call: string): SipContent {
  return steps({ referTo: { kind: 'leave', session: call } }, noSubscription, targetDialog(session), {
    ...preferredService(settings),
    contact: mcpttContact,
  });
}
