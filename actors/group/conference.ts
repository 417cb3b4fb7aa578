import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { ConferenceInfo } from '../../shared/bodies/documents.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { ConferenceState, WatchConference } from '../../shared/messages/group.ts';
import { legKeyFor, legKeyOf } from '../../shared/messages/leg.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { hasSessionIdentity, type Leg, legs, session, type Session } from '../session/session.ts';
import { allows, documentOf } from './document.ts';

/** One subscription for each client. */
interface Watcher {
  /** The key of the client's leg. Format 1 gave the field its name. */
  readonly seat: string;
  readonly tag: string;
  readonly peer: Address;
}

const watchers = (turn: Turn): Table<Watcher> => turn.table<Watcher>('watchers');
const changed = (turn: Turn): Table<{ entity: string }> => turn.table('changed');

/** In a larger call, changes are gathered for a while, so that N joins do not cost N squared NOTIFYs. */
const notifiedAtOnceUpTo = 32;
const gatherFor = 500;
const usersInNotify = 100;

export function onWatchConference(turn: Turn, message: WatchConference): void {
  const watcher = { seat: legKeyFor(message.user, message.client), tag: message.tag, peer: message.from };
  const refused = message.watching ? attempt(() => subscribe(turn, message, watcher)) : undefined;
  if (refused) tellWatcher(turn, watcher, { ended: refused });
  if ((refused ?? !message.watching) && watchers(turn).get(watcher.seat)?.tag === watcher.tag)
    watchers(turn).delete(watcher.seat);
}

const subscribe = procedure(
  '24.379 10.1.3.4.1',
  (turn, step: Steps, message: WatchConference, watcher: Watcher): void => {
    const call = session.get(turn);
    step.require(
      'the call exists',
      call && (message.session === undefined || hasSessionIdentity(call, message.session)),
      refusal.noSuchCall,
    );
    step.require('not a broadcast', !call.rules.broadcast, refusal.broadcastSubscription);
    step.require(
      'a participant who may watch',
      legs(turn).has(watcher.seat) && allows(documentOf(turn), 'conference-state'),
      refusal.mayNotWatchConference,
    );
    if (watchers(turn).get(watcher.seat)?.tag !== watcher.tag) stopWatching(turn, watcher.seat);
    watchers(turn).set(watcher.seat, watcher);
    step.run('notify the whole state', () =>
      notify(
        turn,
        call,
        [watcher],
        'full',
        [...roster(turn)].map(([entity, endpoints]) => ({ entity, endpoints })),
      ),
    );
  },
);

function tellWatcher(turn: Turn, { peer, tag }: Watcher, state: ConferenceState['state']): void {
  turn.send(peer, { type: 'conference-state', tag, state });
}

/** The random end of the leg's id: it tells parties apart and says nothing about them. */
const pseudonym = (leg: Leg): string => leg.id.slice(-12);

function entityOf(leg: Leg): string {
  return leg.privacy ? `sip:anonymous-${pseudonym(leg)}@anonymous.invalid` : leg.user;
}

function roster(turn: Turn): Map<string, string[]> {
  const endpoints = new Map<string, string[]>();
  for (const leg of legs(turn).rows()) {
    if (leg.phase !== 'connected') continue;
    endpoints.set(entityOf(leg), [
      ...(endpoints.get(entityOf(leg)) ?? []),
      `sip:${pseudonym(leg)}@${turn.config.domain}`,
    ]);
  }
  return endpoints;
}

/** TS 24.379 6.3.3.4. What does not fit one NOTIFY follows in partial ones. */
function notify(
  turn: Turn,
  { group }: Session,
  to: readonly Watcher[],
  state: ConferenceInfo['state'],
  users: ConferenceInfo['users'],
): void {
  for (let start = 0; group && (start === 0 || start < users.length); start += usersInNotify) {
    const part = {
      entity: group,
      state: start === 0 ? state : 'partial',
      users: users.slice(start, start + usersInNotify),
    };
    for (const watcher of to) tellWatcher(turn, watcher, part);
  }
}

export function noteChange(turn: Turn, call: Session, leg: Leg): void {
  if (watchers(turn).size === 0) return;
  const isFirst = changed(turn).size === 0;
  changed(turn).set(entityOf(leg), { entity: entityOf(leg) });
  if (legs(turn).size <= notifiedAtOnceUpTo) notifyChanges(turn, call);
  else if (isFirst) turn.setTimer('notify', gatherFor);
}

export function noteDeparture(turn: Turn, call: Session, leg: Leg): void {
  stopWatching(turn, legKeyOf(leg.id));
  if (leg.phase === 'connected') noteChange(turn, call, leg);
}

export const notifyChanges = procedure('24.379 6.3.3.4', (turn, step: Steps, call: Session): void => {
  const present = roster(turn);
  const users = takeChanges(turn).map((entity) => ({ entity, endpoints: present.get(entity) ?? [] }));
  step.run('notify subscribers', () => notify(turn, call, watchers(turn).rows(), 'partial', users));
});

function takeChanges(turn: Turn): string[] {
  const entities = changed(turn)
    .rows()
    .map(({ entity }) => entity);
  for (const entity of entities) changed(turn).delete(entity);
  turn.clearTimer('notify');
  return entities;
}

function stopWatching(turn: Turn, seat: string): void {
  const watcher = watchers(turn).get(seat);
  if (!watcher) return;
  tellWatcher(turn, watcher, { ended: refusal.noSuchCall });
  watchers(turn).delete(seat);
}

export function endConferenceEvents(turn: Turn): void {
  for (const { seat } of watchers(turn).rows()) stopWatching(turn, seat);
  takeChanges(turn);
}
