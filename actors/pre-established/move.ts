import type { Turn } from '../../shared/actor/turn.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import { answer } from '../dialog/incoming.ts';
import type { InviteDialog } from '../dialog/invite-dialog.ts';
import { reinvite, sendQueued } from '../dialog/modification.ts';
import { findMediaNode } from '../media/media-node.ts';
import { canReach, otherIpVersion } from '../media/offer-answer.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { leaveCall } from './call.ts';
import { describeSession, openEndpoint, originOf, sendToMedia } from './endpoint.ts';
import { acceptSession, releaseSession } from './establish.ts';
import { currentCall, sendToUser, type Session } from './session.ts';

/** Longer than it takes to find that a media node is lost, and to find another. */
const repeatDisconnectsFor = 60_000;

export const moveSession = procedure('move to another media node', (turn, step: Steps, session: Session): void => {
  const call = currentCall.get(turn);
  // Nobody repeats a Connect that the lost node had sent.
  if (call?.phase === 'connecting') leaveCall(turn, session, call, 'no-media');
  sendToMedia(turn, session, { type: 'close-endpoint', endpoint: session.id });
  session.endpoint = undefined;
  const outcome = step.run('choose a media node', () => findMediaNode(turn, session));
  if (outcome === 'found') openEndpoint(turn, session);
  if (outcome === 'given-up') releaseSession(turn, session, 'no-media', refusal.noMedia);
});

/** The media node has opened the endpoint: for the first time, after a change, or in place of one that was lost. */
export function onEndpointOpened(
  turn: Turn,
  session: Session,
  inviteDialog: InviteDialog,
  { ports, ice }: Extract<EndpointEvent, { event: 'endpoint-opened' }>,
): void {
  const hasMoved = session.endpoint === undefined;
  const hasRestartedIce = ice.audio.ufrag !== session.endpoint?.ice.audio.ufrag;
  const call = currentCall.get(turn);
  session.endpoint = { ports, ice };
  if (!canReach(ports, session.sdp)) return releaseSession(turn, session, 'no-media', otherIpVersion);
  if (inviteDialog.state.phase === 'called') return acceptSession(turn, session, inviteDialog);
  const sdp = describeSession(session, call && { ...call.sdp, mikey: undefined });
  if (session.owesAnswer) {
    session.owesAnswer = undefined;
    answer(turn, inviteDialog, { sdp });
    sendQueued(turn, inviteDialog);
  } else if (hasMoved || hasRestartedIce) {
    reinvite(turn, inviteDialog, { sdp });
  }
  // The lost node may have taken a Disconnect with it, or the client's Acknowledge of a Connect that we gave up.
  if (hasMoved && !call) repeatDisconnects(turn, session);
  if (hasMoved && call && call.phase !== 'inviting')
    sendToUser(turn, session, call, { kind: 'modify', content: { sdp: call.sdp }, origin: originOf(session) });
}

function repeatDisconnects(turn: Turn, session: Session): void {
  for (const { leg, disconnect, at } of session.ended ?? []) {
    if (turn.now - at < repeatDisconnectsFor)
      sendToMedia(turn, session, { type: 'end-call', endpoint: session.id, call: leg, disconnect });
  }
}
