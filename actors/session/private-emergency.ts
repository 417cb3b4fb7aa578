import type { Turn } from '../../shared/actor/turn.ts';
import { alarmActorOf, type Holder } from '../../shared/messages/alarm.ts';
import type { Emergency } from '../../shared/messages/operator.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { announcePriority } from './announce.ts';
import { joinMedia } from './media.ts';
import { type Leg, legs, type Session } from './session.ts';

/** The parties in emergency of a call that has no group to keep them. */
export function emergenciesOf({ emergency, otherEmergencies = [] }: Session): readonly Emergency[] {
  return emergency ? [emergency, ...otherEmergencies] : [];
}

function setEmergencies(turn: Turn, call: Session, [first, ...others]: readonly Emergency[]): void {
  call.emergency = first;
  call.otherEmergencies = others.length > 0 ? others : undefined;
  turn.list('emergencies', first !== undefined);
}

/** A party that repeats its emergency changes only its place. */
export function raiseEmergency(turn: Turn, call: Session, user: Identity, { location }: SipContent): void {
  if (call.group) return;
  const before = emergenciesOf(call);
  const known = before.find((other) => other.user === user);
  const raised = { user, since: turn.now, ...known, location: location ?? known?.location };
  setEmergencies(turn, call, known ? before.map((other) => (other === known ? raised : other)) : [...before, raised]);
  reportHeld(turn, call, raised);
}

export function reportHeld(turn: Turn, call: Session, { user, since, location, acknowledgedBy }: Emergency): void {
  const callee = legs(turn)
    .rows()
    .find((leg) => leg.user !== user)?.user;
  const cause = { kind: 'emergency', since, holder: turn.self as Holder } as const;
  turn.send(alarmActorOf(user), {
    type: 'distress-held',
    user,
    cause,
    callee: callee ?? call.callee,
    location,
    acknowledgedBy,
  });
}

/** Ends the emergency of one party, or of all. A party's alarm stays open unless that party is the `canceller`. */
export function endEmergency(turn: Turn, call: Session, only?: Identity, canceller?: Identity): void {
  const before = emergenciesOf(call);
  const ended = before.filter(({ user }) => only === undefined || user === only);
  if (ended.length === 0) return;
  setEmergencies(
    turn,
    call,
    before.filter((other) => !ended.includes(other)),
  );
  for (const { user } of ended) {
    const holder = turn.self as Holder;
    turn.send(alarmActorOf(user), {
      type: 'distress-released',
      user,
      kind: 'emergency',
      holder,
      byOwner: user === canceller,
    });
  }
}

export function acknowledgeEmergency(turn: Turn, call: Session, user: Identity, by: string): void {
  const acknowledged = emergenciesOf(call).map((one) => (one.user === user ? { ...one, acknowledgedBy: by } : one));
  setEmergencies(turn, call, acknowledged);
}

/** After `endEmergency`: the call becomes an ordinary one, unless the other party is in emergency too. */
export function lowerPriority(turn: Turn, call: Session, user: Identity, news: SipContent, except?: Leg): void {
  if (!call.emergency) return announcePriority(turn, call, 'normal', news, except);
  for (const leg of legs(turn).rows()) {
    if (leg.user !== user) continue;
    leg.priority = undefined;
    if (leg.phase === 'connected') joinMedia(turn, call, leg);
  }
}

/** The priority of a call that a partner controls is not ours to change. */
export function withdrawEmergency(turn: Turn, call: Session, user: Identity): void {
  if (!emergenciesOf(call).some((one) => one.user === user)) return;
  endEmergency(turn, call, user);
  if (call.rules.mode !== 'relay') lowerPriority(turn, call, user, {});
}
