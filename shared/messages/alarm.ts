import type { Location } from '../bodies/documents.ts';
import type { Identity } from '../sip/identity.ts';
import { type Address, addressOf, keyLength, shardOf } from './address.ts';

/** The gravest first. */
export const alarmKinds = ['emergency', 'alert', 'imminent-peril'] as const;
export type AlarmKind = (typeof alarmKinds)[number];

/** One person's call for help, from their first attempt until it is closed. Times are milliseconds since 1970. */
export interface Alarm {
  /** 32 hex digits, of which the first two are the shard. */
  readonly id: string;
  readonly user: Identity;
  /** The gravest kind that the person has not cancelled. */
  readonly kind: AlarmKind;
  /** Whom the latest attempt was for: a group, or the user called in private. */
  readonly group?: Identity;
  readonly callee?: Identity;
  /** The person's own latest place, and when it was reported. */
  readonly location?: Location;
  readonly locatedAt?: number;
  readonly openedAt: number;
  /** An operator closed this person's last alarm shortly before, so the radio may never have left its emergency. */
  readonly raisedAgain?: boolean;
  readonly acknowledgedBy?: string;
  readonly acknowledgedAt?: number;
  /** The person has cancelled it. It closes when an operator acknowledges it. */
  readonly cancelledAt?: number;
  readonly closedAt?: number;
  /** The operator. Absent if the person's own cancellation closed it. */
  readonly closedBy?: string;
}

/** The actor that keeps the protocol's state for an emergency or alert. */
export type Holder = Address<'group' | 'private-call' | 'relay'>;

/** Something that the person has raised and not cancelled. */
export interface AlarmCause {
  readonly kind: AlarmKind;
  readonly since: number;
  /** Absent if the attempt was refused, or the state has ended by a timer, a hang-up or somebody else. */
  readonly holder?: Holder;
  /** The group that it was raised on, and the patch if that holds it for the group. */
  readonly group?: Identity;
  readonly patch?: Identity;
  readonly privacy?: boolean;
}

export interface StoredAlarm extends Alarm {
  readonly causes: readonly AlarmCause[];
  /** The user has been removed from the directory, and the next holder of the id has no part in this alarm. */
  readonly ownerRemoved?: boolean;
}

export function withoutCauses({ causes, ownerRemoved, ...alarm }: StoredAlarm): Alarm {
  return alarm;
}

/** Each shard has one alarm actor. A user's alarm is on the user's shard, so one commit stores the request and the alarm. */
export function alarmActorOn(shard: number): Address<'alarm'> {
  return `alarm.${shard.toString(16).padStart(2, '0').padEnd(keyLength, '0')}`;
}

export function alarmActorOf(user: Identity): Address<'alarm'> {
  return alarmActorOn(shardOf(addressOf('user', user)));
}

export function shardOfAlarm(id: string): number {
  return parseInt(id.slice(0, 2), 16);
}

/** The alarm actor's tables. Every row is a StoredAlarm. */
export const alarmTables = { open: 'open', closed: 'closed' } as const;

/** The person has attempted an emergency call, an imminent peril call or an alert. Nothing has checked it yet. */
export interface DistressRaised extends Pick<Alarm, 'user' | 'group' | 'callee' | 'location'> {
  readonly type: 'distress-raised';
  readonly kinds: readonly AlarmKind[];
}

/** The person has cancelled. What a holder keeps is cancelled only when that holder releases it. */
export interface DistressCancelled {
  readonly type: 'distress-cancelled';
  readonly user: Identity;
  readonly kinds: readonly AlarmKind[];
}

/** A group or private call has entered the state. It opens an alarm if the attempt was not seen here. */
export interface DistressHeld extends Pick<Alarm, 'user' | 'callee' | 'location' | 'acknowledgedBy'> {
  readonly type: 'distress-held';
  readonly cause: AlarmCause;
}

export interface DistressReleased {
  readonly type: 'distress-released';
  readonly user: Identity;
  readonly kind: AlarmKind;
  readonly holder: Holder;
  /** With neither of these, the alarm stays as it is. */
  readonly byOwner?: boolean;
  readonly operator?: string;
}

/** Goes to the alarm actor from the holder that an operator acted on, and from the alarm actor to every holder. */
export interface DistressAcknowledged {
  readonly type: 'distress-acknowledged';
  readonly user: Identity;
  readonly by: string;
}

export type AlarmMessage =
  | DistressRaised
  | DistressCancelled
  | DistressHeld
  | DistressReleased
  | DistressAcknowledged
  | { readonly type: 'located'; readonly user: Identity; readonly location: Location }
  /** The user's entry in the directory has changed. */
  | { readonly type: 'review-alarm'; readonly user: Identity }
  /** From `dataDir` or a backup. An alarm that the actor has already is left as it is. */
  | { readonly type: 'restore-alarms'; readonly alarms: readonly StoredAlarm[] };

/** To a holder: the alarm is closed, or the person has lost the right, so the state ends for this person. */
export interface WithdrawDistress {
  readonly type: 'withdraw-distress';
  /** It is not the alarm's holder, and may have only a copy, which ends with the original. */
  readonly unlessCopy?: boolean;
  readonly user: Identity;
  readonly kind: AlarmKind;
}

export type HolderMessage = WithdrawDistress | DistressAcknowledged;

/** One person's emergency, imminent peril or alert, as a group keeps it. */
export interface Distress {
  readonly user: Identity;
  readonly since: number;
  readonly location?: Location;
  readonly privacy?: boolean;
  readonly acknowledgedBy?: string;
  /** In a patch: the constituent that it was raised on. */
  readonly via?: Identity;
  /** The temporary group or constituent that keeps the original, if this is a copy. */
  readonly reportedBy?: Identity;
}

/** A group takes over what another kept, when a patch is made or dissolved, or what it kept itself before a restart. */
export interface AdoptDistress {
  readonly type: 'adopt-distress';
  readonly group: Identity;
  readonly kind: AlarmKind;
  readonly distress: Distress;
  readonly restored?: boolean;
}

/** Between a patch and a constituent that has a call of its own, while no leg joins the two. */
export interface EmergencyReport {
  readonly type: 'emergency-report';
  readonly group: Identity;
  readonly from: Identity;
  /** The latest person in distress there. Absent: nobody is. */
  readonly raised?: { readonly priority: Exclude<AlarmKind, 'alert'>; readonly distress: Distress };
}

export interface ListAlarms {
  readonly type: 'list-alarms';
  readonly state: 'open' | 'closed';
}

/** Answered with whether the alarm exists. */
export interface HandleAlarm {
  readonly type: 'handle-alarm';
  readonly id: string;
  readonly action: 'acknowledge' | 'close';
  readonly by: string;
}

export type AlarmQuestion = [ListAlarms, StoredAlarm[]] | [HandleAlarm, boolean];

/** `user` is the person in distress, whoever acted. */
export interface AlarmEvent {
  readonly type: 'alarm-raised' | 'alarm-acknowledged' | 'alarm-cancelled' | 'alarm-closed';
  readonly user: Identity;
  readonly group?: Identity;
  readonly call?: undefined;
  /** The operator. */
  readonly by?: string;
  readonly alarm: Alarm;
}

/** A MESSAGE about `user`'s alert or emergency has failed. */
export interface AlertUndelivered {
  readonly type: 'alert-undelivered';
  /** In its place: the notice by which a partner's group learns that it is in our patch, and sends us its alerts. */
  readonly about?: 'patch';
  readonly user?: Identity;
  readonly group?: Identity;
  readonly call?: undefined;
  /** The member, or the partner's group, that it was for. */
  readonly callee: Identity;
  readonly status: number;
  readonly retrying: boolean;
}
