import type { DirectoryEvent } from '../messages/history-events.ts';
import type { Identity } from '../sip/identity.ts';
import type { Entries, Entry } from './entries.ts';
import { type GroupRecord, memberOf } from './records.ts';

/** A larger change is an import. Its other entries are only counted. */
const maxListed = 1000;
const maxMembersListed = 100;

/** What these lines will do to the directory. They must not have been applied yet. */
export function changeEvents(by: string, lines: readonly string[], entries: Entries): DirectoryEvent[] {
  const events = lines.slice(0, maxListed).flatMap((line): DirectoryEvent[] => {
    const { kind, id, record } = JSON.parse(line) as Entry;
    const before = entries.record(kind, id);
    const keys = changedKeys(before, record);
    if (keys.length === 0 && !before === !record) return [];
    const how = before ? (record ? 'updated' : 'removed') : 'created';
    const change = { type: 'directory-changed', by, how, keys: record ? keys : [] } as const;
    if (kind === 'user') return [{ ...change, user: id }];
    const [old, group] = [before, record] as (GroupRecord | undefined)[];
    const members = record && { added: membersOnlyIn(group, old), removed: membersOnlyIn(old, group) };
    const [was = [], is = []] = [old?.constituents, group?.constituents];
    if (!keys.includes('constituents')) return [{ ...change, group: id, ...members }];
    const type = was.length === 0 ? 'patch-started' : is.length === 0 ? 'patch-ended' : 'patch-changed';
    return [{ type, by, group: id, groups: is.length > 0 ? is : was }];
  });
  if (lines.length > maxListed)
    events.push({ type: 'directory-imported', by, entries: lines.length, listed: maxListed });
  return events;
}

function changedKeys(before: object = {}, after: object = {}): string[] {
  const differs = (key: string): boolean =>
    JSON.stringify(before[key as never]) !== JSON.stringify(after[key as never]);
  return Object.keys({ ...before, ...after })
    .filter((key) => key !== 'id' && differs(key))
    .map((key) => (key === 'digests' ? 'password' : key));
}

function membersOnlyIn(one: GroupRecord | undefined, other: GroupRecord | undefined): Identity[] | undefined {
  const idsOf = (group: GroupRecord | undefined): Identity[] => (group?.members ?? []).map((m) => memberOf(m).id);
  const others = new Set(idsOf(other));
  const only = idsOf(one).filter((id) => !others.has(id));
  return only.length > 0 ? only.slice(0, maxMembersListed) : undefined;
}
