import type { Turn } from '../../shared/actor/turn.ts';
import type { MediaNodeRoom } from '../../shared/actor/turn.ts';
import { allocate } from '../media/placement.ts';
import { needsPorts, openConference, releaseFarPorts, reservation, watchMediaNodes } from './media.ts';
import { type Leg, legs, type Session } from './session.ts';

/** A call of up to this many stays on one node while that has any room, as the trunk would cost more than it saves. */
const smallCall = 50;

/** Opens the conference if need be, and takes ports for these legs: on its node, or for a large call on several. */
export function reservePorts(turn: Turn, call: Session, wanting: readonly Leg[]): void {
  const reserving = wanting.filter(needsPorts);
  const nodes = legs(turn).size > smallCall ? candidates(turn, call) : [];
  // The nodes' figures are a moment old, so the call's own node is asked for those that seem to fit nowhere.
  const { here, unplaced } = spread(turn, call, reserving, nodes);
  openConference(turn, call, [...here, ...unplaced]);
}

/** Before a party joins a large call by itself: takes its ports on another node if the call's own has enough to do. */
export function placeNewcomer(turn: Turn, call: Session, leg: Leg): void {
  if (legs(turn).size > smallCall && needsPorts(leg) && !leg.ports && !leg.moving)
    spread(turn, call, [leg], candidates(turn, call));
}

/** Asks other nodes for the ports that `node` has no room for. Returns the legs that no node is left for. */
export function reserveElsewhere(turn: Turn, call: Session, refused: readonly Leg[], node: string): Leg[] {
  const tried = new Set([node]);
  for (const leg of refused) {
    leg.refusedBy = [...(leg.refusedBy ?? []), node];
    for (const other of leg.refusedBy) tried.add(other);
    releaseFarPorts(turn, call, leg);
    forgetPorts(leg);
  }
  const nodes = candidates(turn, call).filter((one) => !tried.has(one.node));
  const { here, unplaced } = spread(turn, call, refused, nodes);
  if (here.length > 0) openConference(turn, call, here);
  return unplaced;
}

/** The leg's ports are gone. Unless it has yet to be invited, it waits for new ones, and its party must be told them. */
export function forgetPorts(leg: Leg): void {
  leg.mediaNode = leg.ports = leg.portsOffered = undefined;
  leg.moving = leg.phase !== 'reserving' || undefined;
}

/** The call's own node, then those that it has spread to, then the emptiest. None if its own node cannot spread a call. */
function candidates(turn: Turn, { mediaNode, furtherNodes = [] }: Session): MediaNodeRoom[] {
  const nodes = turn.mediaNodes();
  const rank = ({ node }: MediaNodeRoom): number => (node === mediaNode ? 0 : furtherNodes.includes(node) ? 1 : 2);
  if (!nodes.some(({ node }) => node === mediaNode)) return [];
  return nodes.toSorted((one, other) => rank(one) - rank(other) || other.room.normal - one.room.normal);
}

/** Reserves the ports of the legs that go to other nodes. Returns those for the call's own node, and those left over. */
function spread(
  turn: Turn,
  call: Session,
  wanting: readonly Leg[],
  nodes: readonly MediaNodeRoom[],
): Record<'here' | 'unplaced', Leg[]> {
  const unplaced = [...wanting];
  let here: Leg[] = [];
  for (const [node, share] of allocate(wanting.length, nodes, call.rules.priority !== 'normal')) {
    const placed = unplaced.splice(0, share);
    if (node === call.mediaNode) here = placed;
    else if (placed.length > 0) reserveOn(turn, call, node, placed);
  }
  return { here, unplaced };
}

function reserveOn(turn: Turn, call: Session, node: string, placed: readonly Leg[]): void {
  for (const leg of placed) {
    forgetPorts(leg);
    leg.mediaNode = node;
  }
  if (!call.furtherNodes?.includes(node)) {
    call.furtherNodes = [...(call.furtherNodes ?? []), node];
    watchMediaNodes(turn, call);
  }
  turn.media(node, { type: 'reserve', ...reservation(call, placed) });
}
