import type { Draft } from '../../../shared/directory/draft.ts';
import type { Entries } from '../../../shared/directory/entries.ts';
import { memberOf } from '../../../shared/directory/records.ts';
import { domainOf, type Identity } from '../../../shared/sip/identity.ts';
import type { Import } from './import.ts';

/** Warns of what is allowed in a staff list but is usually a slip. The file must have been applied to `draft`. */
export function warnOfSlips(file: Import, entries: Entries, draft: Draft, domain: string): void {
  const byLowerCase = new Map<string, Identity>();
  for (const { id } of entries.records('user')) byLowerCase.set(id.toLowerCase(), id);
  const members = new Map<Identity, ReadonlySet<Identity> | undefined>();
  /** Undefined for a temporary group, and for one that is not ours. */
  const membersOf = (id: Identity): ReadonlySet<Identity> | undefined => {
    if (!members.has(id)) {
      const group = draft.get('group', id);
      members.set(
        id,
        group && !group.constituents ? new Set(group.members?.map((member) => memberOf(member).id)) : undefined,
      );
    }
    return members.get(id);
  };

  for (const { id } of file.user) {
    if (entries.line('user', id) === undefined) {
      const twin = byLowerCase.get(id.toLowerCase());
      if (twin) draft.warn('user', id, `differs only by case from ${twin}, and is another user`, 'id');
      if ((domainOf(id) ?? domain) !== domain) draft.warn('user', id, `is not in the domain ${domain}`, 'id');
      byLowerCase.set(id.toLowerCase(), id);
    }
    for (const group of draft.get('user', id)?.autoAffiliate ?? []) {
      if (membersOf(group)?.has(id) === false)
        draft.warn('user', id, `is no member of ${group}, so it will not be affiliated`, 'autoAffiliate');
    }
  }
}
