import type { Turn } from '../../shared/cluster/turn.ts';
import type { EndpointEvent } from '../../shared/messages/media.ts';
import { findMediaNode } from '../clause/media-node.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { refusal } from '../clause/refusals.ts';
import { answer } from '../line/incoming.ts';
import type { Line } from '../line/line.ts';
import { reinvite, sendWhatWaits } from '../line/modification.ts';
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
  line: Line,
  { ports, ice }: Extract<EndpointEvent, { event: 'endpoint-opened' }>,
): void {
  const hasMoved = held.endpoint === undefined;
  const call = carried.get(turn);
  held.endpoint = { ports, ice };
  if (line.phase === 'called') return acceptSession(turn, held, line);
  const sdp = describeSession(held, call && { ...call.sdp, mikey: undefined });
  if (held.owesAnswer) {
    held.owesAnswer = undefined;
    answer(turn, line, { sdp });
    sendWhatWaits(turn, line);
  } else if (hasMoved) {
    reinvite(turn, line, { sdp });
  }
  // The lost node may have taken a Disconnect with it, or the client's Acknowledge of a Connect that we gave up.
  if (hasMoved && !call) repeatDisconnects(turn, held);
  if (hasMoved && call && call.phase !== 'inviting')
    tellUser(turn, held, call, { kind: 'modify', signal: { sdp: call.sdp }, origin: originOf(held) });
}

function repeatDisconnects(turn: Turn, held: Session): void {
  for (const { leg, disconnect, at } of held.ended ?? []) {
    if (turn.now - at < inDoubt) command(turn, held, { type: 'end-call', endpoint: held.id, call: leg, disconnect });
  }
}
