import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { alarmActorOf, type AlarmKind, type Distress, type DistressReleased } from '../../shared/messages/alarm.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { documentOf, identity } from './document.ts';

export type RaisedPriority = Exclude<CallPriority, 'normal'>;

/** Format 1 has no `raisers`. It has their ids, and the details of the first alone. */
interface EmergencyState extends Distress {
  readonly priority: RaisedPriority;
  readonly users: readonly Identity[];
  readonly raisers?: readonly Distress[];
}

/** The group's in-progress emergency or imminent peril state. It outlives the call. */
export const emergency = cell<EmergencyState>('emergency');

/** Outstanding alerts, by user. */
export const alerts = (turn: Turn): Table<Distress> => turn.table('alerts');

export function groupPriority(turn: Turn): CallPriority {
  return emergency.get(turn)?.priority ?? 'normal';
}

/** The people for whom the group is in its state, the latest last. */
export function raisers(turn: Turn): readonly Distress[] {
  const state = emergency.get(turn);
  if (!state) return [];
  const { user: first, users, since, location, acknowledgedBy } = state;
  if (state.raisers?.length === users.length) return state.raisers;
  return users.map((user) => ({ user, since, acknowledgedBy, location: user === first ? location : undefined }));
}

/** With nobody, the state is over. */
export function setRaisers(turn: Turn, priority: RaisedPriority, all: readonly Distress[]): void {
  const [first] = all;
  if (first) return void emergency.set(turn, { ...first, priority, users: all.map(({ user }) => user), raisers: all });
  emergency.clear(turn);
  turn.clearTimer('TNG2');
}

/** Changes what both the state and the alerts hold of one person. */
export function updatePerson(turn: Turn, user: Identity, change: Partial<Distress>): void {
  const alert = alerts(turn).get(user);
  const state = emergency.get(turn);
  if (alert) alerts(turn).set(user, { ...alert, ...change });
  if (!state?.users.includes(user)) return;
  const changed = raisers(turn).map((raiser) => (raiser.user === user ? { ...raiser, ...change } : raiser));
  setRaisers(turn, state.priority, changed);
}

/** What the other members are told of a person. */
export function describePerson(
  turn: Turn,
  { user, privacy, location }: Pick<Distress, 'user' | 'privacy' | 'location'>,
  info?: McpttInfo,
): SipContent {
  const organisation = turn.directory.user(user)?.organisation;
  return { privacy, location, info: { callingUser: user, organisation, ...info } };
}

/**
 * This group's id, unless it has only a copy of what another group of this system keeps and reports. A partner's
 * constituent has no say in the alarm of one of our users, which their own request has opened.
 */
function holderOf(turn: Turn, { user, reportedBy }: Distress): Identity | undefined {
  if (!reportedBy) return identity.get(turn)?.id;
  const isOurUser = !!documentOf(turn)?.constituents.length && !!turn.directory.user(user);
  return partnerOf(turn, reportedBy) && !isOurUser ? identity.get(turn)?.id : undefined;
}

export function reportHeld(turn: Turn, kind: AlarmKind, distress: Distress): void {
  const { user, since, location, privacy, acknowledgedBy, via } = distress;
  const id = holderOf(turn, distress);
  if (!id) return;
  const cause = { kind, since, privacy, holder: addressOf('group', id), group: via ?? id, patch: via && id };
  turn.send(alarmActorOf(user), { type: 'distress-held', user, cause, location, acknowledgedBy });
}

export function reportReleased(
  turn: Turn,
  kind: AlarmKind,
  distress: Distress,
  by: Pick<DistressReleased, 'byOwner' | 'operator'> = {},
): void {
  const { user } = distress;
  const id = holderOf(turn, distress);
  if (id)
    turn.send(alarmActorOf(user), { type: 'distress-released', user, kind, holder: addressOf('group', id), ...by });
}
