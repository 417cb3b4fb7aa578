import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Invitation } from '../../shared/messages/leg.ts';
import { withFloorParameters } from '../../shared/sdp/negotiation.ts';
import type { Referral, ReferredContent, SipContent } from '../../shared/sip-content/content.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { reinvite } from '../dialog/modification.ts';
import { acceptedUsage, respond, sendInDialog } from '../dialog/usage.ts';
import { noteInitialRequest } from '../distress/attempts.ts';
import { newLegId } from '../leg/leg.ts';
import { hasIndications } from '../policy/priority.ts';
import { isService, sessionNamedBy } from '../policy/routing.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { beginCall, connect, leaveCall, markConnected, warningText } from './call.ts';
import { callSdp, followClient, originOf } from './endpoint.ts';
import { type Call, currentCall, dialogOfSession, sendToUser, type Session } from './session.ts';

/** The controlling function gives up first. */
const setUpGrace = 10_000;

export function onRefer(turn: Turn, session: Session | undefined, request: SipRequest): void {
  // A REFER outside the dialog has come through the user's actor, which has done this.
  if (session && request.dialog.localTag !== '') noteInitialRequest(turn, session.user, request);
  const refused = attempt(() => refer(turn, session, request));
  if (refused) respond(turn, request.transaction, refused);
}

const refer = procedure(
  '24.379 11.1.1.3.1.2',
  (turn, step: Steps, session: Session | undefined, request: SipRequest): void => {
    const { referTo, targetDialog } = request.content;
    const inviteDialog = session && dialogOfSession(turn, session);
    step.require(
      'the session exists',
      session && inviteDialog && inviteDialog.state.phase !== 'called',
      refusal.noSuchSession,
    );
    step.require(
      'Target-Dialog',
      (targetDialog?.callId ?? inviteDialog.dialog.callId) === inviteDialog.dialog.callId,
      refusal.noSuchDialog,
    );
    step.require('Refer-To', referTo, refusal.noReferral);
    const running = currentCall.get(turn);
    if (referTo.kind === 'leave') {
      const named = sessionNamedBy(turn, referTo.session)?.token;
      step.require(
        '6.2.4.2 the call to leave',
        running && named && [running.identity, session.id].includes(named),
        refusal.noSuchCall,
      );
      // A copy that the network has delayed must not end the client's return to the same call.
      const { cseq, dialog } = request;
      step.require(
        'not an old REFER',
        session.left?.callId !== dialog.callId || cseq > session.left.cseq,
        refusal.noSuchCall,
      );
      session.left = { callId: dialog.callId, cseq };
      acceptRefer(turn, session, request);
      return step.run('leave, and keep the session', () => leaveCall(turn, session, running, 'hang-up'));
    }
    step.require('the session is idle', !running, refusal.sessionInUse);
    step.require('1 media resources', session.endpoint, refusal.noMedia);

    followClient(turn, session, referTo.content.sdp);
    const invitation = step.run('8-13 make the INVITE', () => invitationFor(turn, session, referTo, request.content));
    const call = beginCall(
      turn,
      {
        ...describeCall(turn, invitation),
        leg: newLegId(turn, session.user, session.client),
        trace: turn.trace,
        phase: 'referred',
        sdp: callSdp(session, referTo.content.sdp),
        refer: request,
      },
      turn.config.calls.answerTimeout + setUpGrace,
    );
    sendToUser(turn, session, call, invitation);
  },
);

/** The referral holds only allow-listed URI headers. The user actor asserts the identity (step 4). */
const invitationFor = procedure(
  '24.379 6.3.2.1.4',
  (
    turn,
    step: Steps,
    session: Session,
    { uri, content }: Extract<Referral, { kind: 'call' }>,
    own: SipContent,
  ): Invitation => {
    const implicitRequest = asksForFloor(turn, session, content);
    const listed = content.recipients?.[0]?.uri ?? '';
    return {
      kind: 'invite',
      target: uri ?? (sessionNamedBy(turn, listed) && toIdentity(listed)) ?? session.service,
      caller: session.user,
      client: session.client,
      origin: originOf(session),
      content: {
        ...step.run('1, 7 the URI headers and bodies', () => content),
        acceptContact: content.acceptContact ?? own.acceptContact ?? session.acceptContact,
        contact: step.run('5 feature tags', () => mcpttTags),
        sdp: withFloorParameters(callSdp(session, content.sdp), { implicitRequest }),
      },
    };
  },
);

const asksForFloor = procedure(
  '24.379 6.4',
  (_turn, step: Steps, session: Session, { sdp }: ReferredContent): boolean => {
    const inRefer = !!sdp?.floor?.parameters.implicitRequest;
    if (session.implicitRequest && !sdp) return step.run('1 asked for in the session', () => true);
    if (session.implicitRequest && inRefer) return step.run('2 asked for in the session and the REFER', () => true);
    if (inRefer) return step.run('3 asked for in the REFER', () => true);
    return step.run('no implicit floor request', () => false);
  },
);

/** What Connect and Disconnect will say of the call, which the controlling function's answer does not repeat. */
function describeCall(turn: Turn, { target, content }: Invitation): Pick<Call, 'type' | 'group'> {
  const { sessionType, requestUri } = content.info ?? {};
  const isNamed = !isService(turn, target) && !sessionNamedBy(turn, target);
  const named = requestUri ?? (isNamed ? target : toIdentity(content.recipients?.[0]?.uri));
  const type =
    (named && turn.directory.user(named) ? 'private' : sessionType) ?? (named && turn.directory.group(named)?.type);
  if (type === 'private' || type === 'first-to-answer' || (!type && content.recipients)) return { type: 'private' };
  return { type: type ?? 'chat', group: named };
}

/** Steps 5 to 7. The outcome comes by MCPC, so a subscription that the client did not decline ends with its first NOTIFY. */
export function acceptRefer(turn: Turn, session: Session, request: SipRequest): void {
  const { transaction, content, dialog, cseq } = request;
  const usage = (dialog.localTag !== '' && dialogOfSession(turn, session)) || acceptedUsage(turn, request);
  const contact = { ...mcpttTags, user: session.id };
  const referSub = content.referSub === false ? false : undefined;
  const accepted = { contact, referSub, supported: ['norefersub'] };
  turn.edge({ type: 'respond', transaction, status: 200, tag: usage.dialog.localTag, content: accepted });
  if (referSub === false) return;
  const subscriptionState = { state: 'terminated', reason: 'noresource' } as const;
  const event = { event: 'refer', eventId: dialog.localTag === '' ? undefined : String(cseq) };
  sendInDialog(turn, usage, 'NOTIFY', { ...event, contact, subscriptionState, sipfragStatus: 100 }, true);
}

export const callAnswered = procedure(
  '24.379 11.1.1.3.1.2 on 200',
  (turn, step: Steps, session: Session, call: Call, content: SipContent): void => {
    const { contact, answerState, sdp, info, resourcePriority = call.correctedPriority } = content;
    call.identity = contact?.user;
    markConnected(turn, call);
    const details = { answerState, warning: warningText(content), mikey: sdp?.mikey, invitedUser: info?.calledParty };
    step.run('Connect', () => connect(turn, session, call, details, sdp?.floor !== undefined));
    // Connect cannot say that the call is an emergency already, or correct its Resource-Priority.
    const inviteDialog = dialogOfSession(turn, session);
    if (inviteDialog && (hasIndications(info) || call.correctedPriority))
      reinvite(turn, inviteDialog, { resourcePriority, info: { ...info, callingGroup: call.group } });
  },
);
