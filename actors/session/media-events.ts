import type { Turn } from '../../shared/actor/turn.ts';
import type { Refusal, Release } from '../../shared/messages/leg.ts';
import type { ConferenceEvent, Ports } from '../../shared/messages/media.ts';
import { refusal } from '../procedure/refusals.ts';
import { isAwaitingPorts, needsPorts, offerPorts } from './media.ts';
import { moveCall, moveParties, resumeLeg } from './move.ts';
import { ipVersionObjection } from './negotiation.ts';
import { reserveElsewhere } from './ports.ts';
import { type Ending, releaseLeg } from './release.ts';
import { isInvited, type Leg, legById, session, type Session } from './session.ts';
import { sendInvitation, sendPendingAnswer } from './set-up.ts';

/** What a type of call does when its parties come and go. */
export interface PartyHandlers {
  /** A caller has been sent its 200. */
  answered?(turn: Turn, call: Session, leg: Leg): void;
  /** These two come after the leg is gone: an invitee that never joined, and any other party. */
  failed(turn: Turn, call: Session, leg: Leg, refusal: Refusal): void;
  left(turn: Turn, call: Session, leg: Leg, release: Release): void;
  /** No media node has room for these invitees or connected parties, which are about to be released. */
  leftOut?(turn: Turn, call: Session, parties: readonly Leg[]): void;
  end(turn: Turn, call: Session, ending: Ending): void;
}

export function onMediaEvent(turn: Turn, event: ConferenceEvent & { node: string }, type: PartyHandlers): void {
  const { node, conference } = event;
  const call = session.get(turn);
  if (call?.id !== conference || (call.mediaNode !== node && !call.furtherNodes?.includes(node))) {
    // Ports for an unknown call: it may have been lost with a core before it was stored.
    const isOrphan = event.event === 'audit' || (event.event === 'reserved' && call?.id !== conference);
    return isOrphan ? turn.media(node, { type: 'close', conference }) : undefined;
  }
  switch (event.event) {
    case 'reserved':
      for (const [id, ports] of Object.entries(event.ports)) {
        const leg = legById(turn, id);
        if (leg && hasPortsOn(call, leg, node)) takePorts(turn, call, leg, ports, type);
      }
      return;
    case 'joined':
      return onJoined(turn, call, event, type);
    case 'failed': {
      const failed = event.participants.flatMap((id) => legById(turn, id) ?? []);
      if (!event.full) return releaseAll(turn, call, failed, type);
      const { on = node } = event;
      const refused = failed.filter((leg) => hasPortsOn(call, leg, on));
      const unplaced = reserveElsewhere(turn, call, refused, on);
      // A caller is refused, and so knows.
      const members = unplaced.filter((leg) => isInvited(leg) || leg.phase === 'connected');
      if (members.length > 0) type.leftOut?.(turn, call, members);
      return releaseAll(turn, call, unplaced, type);
    }
    case 'inactive':
      return type.end(turn, call, { cause: 'inactive' });
    case 'pause':
      return turn.pickMedia() === undefined ? undefined : leaveMediaNode(turn, call, node, type);
    case 'audit':
      return;
  }
}

/** `node` has gone or is draining. Undefined: the call has no node, and looks for one again. */
export function leaveMediaNode(turn: Turn, call: Session, node: string | undefined, type: PartyHandlers): void {
  if (node === call.mediaNode) {
    if (!moveCall(turn, call)) type.end(turn, call, { cause: 'no-media', refusal: refusal.noMedia });
  } else if (node !== undefined && call.furtherNodes?.includes(node)) moveParties(turn, call, node);
}

/** Ends a leg whose media cannot work. */
export function releaseWithoutMedia(turn: Turn, call: Session, leg: Leg, reason: Refusal, type: PartyHandlers): void {
  releaseLeg(turn, call, leg, { cause: 'no-media', refusal: reason });
  if (isInvited(leg)) type.failed(turn, call, leg, reason);
  else type.left(turn, call, leg, { kind: 'release', cause: 'no-media' });
}

function releaseAll(turn: Turn, call: Session, failed: readonly Leg[], type: PartyHandlers): void {
  // The call may end with any of them.
  for (const leg of failed) if (legById(turn, leg.id)) releaseWithoutMedia(turn, call, leg, refusal.noMedia, type);
}

/** False for a late event of a node that the leg has left. */
function hasPortsOn(call: Session, leg: Leg, node: string): boolean {
  return needsPorts(leg) && (leg.mediaNode ?? call.mediaNode) === node;
}

function takePorts(turn: Turn, call: Session, leg: Leg, ports: Ports, type: PartyHandlers): void {
  const hasChanged = leg.ports !== undefined && leg.ports.audio !== ports.audio;
  leg.ports = ports;
  const unreachable = ipVersionObjection(leg, leg.remoteSdp);
  if (unreachable) return releaseWithoutMedia(turn, call, leg, unreachable, type);
  if (leg.phase === 'reserving') return sendInvitation(turn, call, leg);
  if (leg.moving) return resumeLeg(turn, call, leg);
  // The node has taken the party off the shared ports.
  if (hasChanged) leg.moving = true;
  if (hasChanged && !leg.pendingAnswer) offerPorts(turn, call, leg);
}

function onJoined(
  turn: Turn,
  call: Session,
  { participant, ports, talking, granted }: Extract<ConferenceEvent, { event: 'joined' }>,
  type: PartyHandlers,
): void {
  const leg = legById(turn, participant);
  if (!leg?.pendingAnswer || isAwaitingPorts(leg)) return;
  const first = leg.phase === 'joining';
  leg.ports = ports ?? leg.ports;
  const unreachable = ipVersionObjection(leg, leg.remoteSdp);
  if (unreachable) return releaseWithoutMedia(turn, call, leg, unreachable, type);
  if (first && call.rules.mode === 'non-controlling' && leg.role === 'upstream') {
    const { content } = leg.pendingAnswer;
    const info = { ...content?.info, floorState: talking ? 'floor-taken' : 'floor-idle' } as const;
    leg.pendingAnswer = { ...leg.pendingAnswer, content: { ...content, info } };
  }
  sendPendingAnswer(turn, call, leg, granted);
  if (first) type.answered?.(turn, call, leg);
}
