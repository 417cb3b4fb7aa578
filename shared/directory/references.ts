import type { Identity } from '../sip/identity.ts';
import type { Entries, Entry } from './entries.ts';
import { type Kind, type MemberRecord, memberOf, type Records } from './records.ts';

/** The keys under which a record of each kind names other users or groups. */
export const referenceKeys = {
  user: ['autoAffiliate', 'responsibleFor', 'callees', 'callers'],
  group: ['members', 'constituents'],
} as const;

export type ReferenceKey = (typeof referenceKeys)[Kind][number];

type References = Partial<Record<ReferenceKey, readonly MemberRecord[]>>;

export function names(record: Records[Kind] | undefined, key: ReferenceKey, id: Identity): boolean {
  return !!(record as References | undefined)?.[key]?.some((item) => memberOf(item).id === id);
}

/** The record without the references that `isDropped` picks. It is the same object if there are none. */
export function withoutReferences<Of extends Kind>(
  kind: Of,
  record: Records[Of],
  isDropped: (key: ReferenceKey, id: Identity) => boolean,
): Records[Of] {
  let result = record;
  for (const key of referenceKeys[kind]) {
    const before = (record as References)[key] ?? [];
    const kept = before.filter((item) => !isDropped(key, memberOf(item).id));
    if (kept.length < before.length) result = { ...result, [key]: kept };
  }
  return result;
}

/** The entries that may name one of these ids. Searching the text first spares parsing every entry. */
export function* entriesMentioning(entries: Entries, ids: readonly Identity[]): Iterable<Entry> {
  for (const line of entries.lines()) {
    if (ids.length > 20 ? line.includes('[') : ids.some((id) => line.includes(id))) yield JSON.parse(line) as Entry;
  }
}
