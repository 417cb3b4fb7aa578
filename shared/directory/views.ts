import type { Group, User } from '../actor/directory.ts';
import { duration } from '../input/values.ts';
import { digestIn } from './digests.ts';
import {
  acknowledgementDefaults,
  groupDefaults,
  type GroupRecord,
  memberDefaults,
  memberOf,
  userDefaults,
  type UserRecord,
} from './records.ts';

/** Fills in the defaults. The digests stay out of its fields, so that logging a user cannot reveal them. */
export function userFrom({ digests, ...record }: UserRecord): User {
  return {
    ...userDefaults,
    ...record,
    sipId: record.sipId ?? record.id,
    digest: (name, algorithm) => digestIn(digests, name, algorithm),
  };
}

export function groupFrom({ acknowledgement, maxDuration, hangTime, members = [], ...record }: GroupRecord): Group {
  const { timeout, onTimeout } = { ...acknowledgementDefaults, ...acknowledgement };
  return {
    ...groupDefaults,
    ...record,
    acknowledgement: { timeout: duration.parse(timeout), onTimeout },
    maxDuration: maxDuration === undefined ? undefined : duration.parse(maxDuration),
    hangTime: hangTime === undefined ? undefined : duration.parse(hangTime),
    members: new Map(members.map(memberOf).map((member) => [member.id, { ...memberDefaults, ...member }])),
  };
}
