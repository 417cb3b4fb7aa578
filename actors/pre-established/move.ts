import type { Turn } from '../../shared/actor/turn.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import { answer } from '../dialog/incoming.ts';
import type { InviteDialog } from '../dialog/invite-dialog.ts';
import { reinvite, sendPending } from '../dialog/modification.ts';
import { findMediaNode } from '../media/media-node.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { leaveCall } from './call.ts';
import { command, describeSession, openEndpoint, originOf } from './endpoint.ts';
import { acceptSession, releaseSession } from './establish.ts';
import { carried, type Session, tellUser } from './session.ts';

/** Longer than it takes to find that a media node is lost, and to find another. */
const inDoubt = 60_000;

export const moveSession = procedure('move to another media node', (turn, step: Steps, held: Session): void => {
  const call = carried.get(turn);
  // Nobody repeats a Connect that the lost node had sent.
  if (call?.phase === 'connecting') leaveCall(turn, held, call, 'no-media');
  command(turn, held, { type: 'close-endpoint', endpoint: held.id });
  held.endpoint = undefined;
  const outcome = step.run('choose a media node', () => findMediaNode(turn, held));
  if (outcome === 'found') openEndpoint(turn, held);
  if (outcome === 'given-up') releaseSession(turn, held, 'no-media', refusal.noMedia);
});

/** The media node has opened the endpoint: for the first time, after a change, or in place of one that was lost. */
export function onEndpointOpened(
  turn: Turn,
  held: Session,
  inviteDialog: InviteDialog,
  { ports, ice }: Extract<EndpointEvent, { event: 'endpoint-opened' }>,
): void {
  const hasMoved = held.endpoint === undefined;
  const call = carried.get(turn);
  held.endpoint = { ports, ice };
  if (inviteDialog.phase === 'called') return acceptSession(turn, held, inviteDialog);
  const sdp = describeSession(held, call && { ...call.sdp, mikey: undefined });
  if (held.owesAnswer) {
    held.owesAnswer = undefined;
    answer(turn, inviteDialog, { sdp });
    sendPending(turn, inviteDialog);
  } else if (hasMoved) {
    reinvite(turn, inviteDialog, { sdp });
  }
  // The lost node may have taken a Disconnect with it, or the client's Acknowledge of a Connect that we gave up.
  if (hasMoved && !call) repeatDisconnects(turn, held);
  if (hasMoved && call && call.phase !== 'inviting')
    tellUser(turn, held, call, { kind: 'modify', content: { sdp: call.sdp }, origin: originOf(held) });
}

function repeatDisconnects(turn: Turn, held: Session): void {
  for (const { leg, disconnect, at } of held.ended ?? []) {
    if (turn.now - at < inDoubt) command(turn, held, { type: 'end-call', endpoint: held.id, call: leg, disconnect });
  }
}
