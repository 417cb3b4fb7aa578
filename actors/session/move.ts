import type { Turn } from '../../shared/actor/turn.ts';
import { findMediaNode } from '../media/media-node.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { command, hasOwnPorts, joinMedia, localSdp, reservePorts } from './media.ts';
import { type Leg, legs, type Session, sendToParty } from './session.ts';
import { joinToAnswer } from './set-up.ts';

/** Moves a call whose media node has gone, or is draining. Returns false once it is time to give up. */
export const moveCall = procedure('move to another media node', (turn, step: Steps, call: Session): boolean => {
  const left = call.mediaNode;
  command(turn, call, { type: 'close', conference: call.id });
  const outcome = step.run('choose a media node', () => findMediaNode(turn, call));
  if (outcome !== 'found') return outcome === 'looking';
  step.run('reserve ports', () => reservePorts(turn, call, legs(turn).rows()));
  for (const leg of legs(turn).rows()) {
    if (hasOwnPorts(leg)) leg.moving = leg.phase !== 'reserving' && leg.phase !== 'waiting';
    // A pre-established session that has lost its own node reports its new endpoint by itself.
    else if (leg.pendingAnswer || (leg.origin && 'attachment' in leg.origin && leg.origin.attachment.node !== left))
      resumeLeg(turn, call, leg);
  }
  return true;
});

/** Brings a leg onto the call's new media node. An invitee that has yet to answer follows when it does. */
export function resumeLeg(turn: Turn, call: Session, leg: Leg): void {
  if (leg.pendingAnswer) return joinToAnswer(turn, call, leg);
  if (leg.phase !== 'connected') return;
  joinMedia(turn, call, leg);
  if (hasOwnPorts(leg)) sendToParty(turn, leg, { kind: 'modify', content: { sdp: localSdp(call, leg) } });
  leg.moving = undefined;
}
