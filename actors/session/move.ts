import type { Turn } from '../../shared/actor/turn.ts';
import { findMediaNode } from '../media/media-node.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { command, isAwaitingPorts, joinMedia, needsPorts, offerPorts, watchMediaNodes } from './media.ts';
import { forgetPorts, reservePorts } from './ports.ts';
import { type Leg, legs, type Session } from './session.ts';
import { joinToAnswer } from './set-up.ts';

/** Moves a call whose media node has gone, or is draining. Returns false once it is time to give up. */
export const moveCall = procedure('move to another media node', (turn, step: Steps, call: Session): boolean => {
  const left = call.mediaNode;
  command(turn, call, { type: 'close', conference: call.id });
  // Those whose ports are on a further node keep them.
  const displaced = legs(turn)
    .rows()
    .filter((leg) => needsPorts(leg) && (leg.mediaNode ?? left) === left);
  for (const leg of displaced) startOver(leg);
  // If there is not room for all, those in an emergency and the caller are not the ones to be left out.
  const rank = ({ priority = 'normal', initiator }: Leg): number => (priority !== 'normal' ? 0 : initiator ? 1 : 2);
  displaced.sort((one, other) => rank(one) - rank(other));
  const outcome = step.run('choose a media node', () => findMediaNode(turn, call));
  forgetFurtherNode(turn, call, call.mediaNode);
  if (outcome !== 'found') return outcome === 'looking';
  step.run('reserve ports', () => reservePorts(turn, call, displaced));
  for (const leg of legs(turn).rows()) {
    // A pre-established session that has lost its own node reports its new endpoint by itself.
    const hasLostSession = leg.origin && 'attachment' in leg.origin && leg.origin.attachment.node === left;
    if (leg.pendingAnswer || !hasLostSession) resumeLeg(turn, call, leg);
  }
  return true;
});

/** Gives new ports to the parties on a further node that has gone, or is draining. The others notice nothing. */
export const moveParties = procedure('leave a media node', (turn, step: Steps, call: Session, node: string): void => {
  const displaced = legs(turn)
    .rows()
    .filter(({ mediaNode }) => mediaNode === node);
  turn.media(node, { type: 'close', conference: call.id });
  forgetFurtherNode(turn, call, node);
  for (const leg of displaced) startOver(leg);
  if (displaced.length === 0) return;
  turn.emit({ type: 'call-moved' });
  step.run('reserve ports', () => reservePorts(turn, call, displaced));
});

/** A node that had no room for the leg before may have some now. */
function startOver(leg: Leg): void {
  forgetPorts(leg);
  leg.refusedBy = undefined;
}

function forgetFurtherNode(turn: Turn, call: Session, node: string | undefined): void {
  call.furtherNodes = call.furtherNodes?.filter((other) => other !== node);
  watchMediaNodes(turn, call);
}

/** Brings a leg into the conference again. One that has no ports yet, or has yet to answer, follows when it has. */
export function resumeLeg(turn: Turn, call: Session, leg: Leg): void {
  if (isAwaitingPorts(leg)) return;
  if (leg.pendingAnswer) return joinToAnswer(turn, call, leg);
  if (leg.phase !== 'connected') return;
  joinMedia(turn, call, leg, { catchUp: leg.moving && call.rules.buffering });
  offerPorts(turn, call, leg);
}
