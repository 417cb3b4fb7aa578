import type { Turn } from '../../shared/actor/turn.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import { type LegEvent, type LegMessage, legKeyFor } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';

export function newLegId(turn: Turn, user: Identity, client?: string): string {
  return legKeyFor(user, client) + turn.random();
}

export function sendOnLeg(turn: Turn, to: Address, leg: string, event: LegEvent): void {
  const group = event.kind === 'invite' && kindOf(to) === 'group' ? event.target : undefined;
  turn.send(to, { type: 'leg', leg, from: turn.self, group, event });
}

export function endsLeg(event: LegEvent): boolean {
  return event.kind === 'release' || event.kind === 'refuse';
}

/** Messages cross. Whoever still speaks on a leg that we have forgotten is told that it is over. */
export function releaseUnknownLeg(turn: Turn, { from, leg, event }: LegMessage): void {
  if (!endsLeg(event)) sendOnLeg(turn, from, leg, { kind: 'release', cause: 'hang-up' });
}
