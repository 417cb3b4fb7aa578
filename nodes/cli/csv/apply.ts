import type { Draft } from '../../../shared/directory/draft.ts';
import { type GroupRecord, type MemberInput, memberOf, toUserRecord } from '../../../shared/directory/records.ts';
import { type Problem, refuse } from '../../../shared/input/problem.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Sheet } from './read.ts';

/** Sets the keys that the sheet has columns for, and leaves the others. Throws an InputError. */
export function applySheet(sheet: Sheet, draft: Draft, realm: string): void {
  /** What no column speaks of. An empty password or digests cell keeps the password. */
  const unspoken = <Fields extends object>(fields: Fields | undefined, prefix = ''): Partial<Fields> =>
    Object.fromEntries(
      Object.entries(fields ?? {}).filter(([key]) => key === 'digests' || !sheet.columns.has(prefix + key)),
    ) as Partial<Fields>;

  type Members = Map<Identity, MemberInput>;
  const membersOf = (group: GroupRecord | undefined): Members =>
    new Map(group?.members?.map(memberOf).map((member) => [member.id, member]));
  const groups = new Map<Identity, { settings: GroupRecord; before: Members; members: Members }>();
  const problems: Problem[] = [];

  function join(id: Identity, member: MemberInput, path: Problem['path']): void {
    const settings = groups.has(id) ? undefined : draft.get('group', id);
    if (settings) groups.set(id, { settings, before: membersOf(settings), members: membersOf(settings) });
    const group = groups.get(id);
    if (!group) return void problems.push({ path, message: `there is no group ${id}` });
    const old = group.before.get(member.id);
    group.members.set(member.id, path[1] === 'group' ? { ...unspoken(old), ...member } : { ...old, ...member });
  }

  for (const group of sheet.created) if (!draft.get('group', group.id)) draft.put('group', group.id, group);
  // A file that can list a group's members, and has a row for the group, lists them all.
  const listsMembers = sheet.columns.has('members') || sheet.columns.has('group');
  for (const { row, members = [], ...given } of sheet.group) {
    const current = draft.get('group', given.id);
    const acknowledgement = { ...unspoken(current?.acknowledgement, 'acknowledgement.'), ...given.acknowledgement };
    const settings = { ...unspoken(current), ...given, acknowledgement };
    const kept = membersOf(listsMembers ? undefined : current);
    groups.set(given.id, { settings, before: membersOf(current), members: kept });
    for (const member of members) join(given.id, memberOf(member), [row, 'members']);
  }
  const doubtful = sheet.couldBeGroups && sheet.user.find(({ id }) => !draft.get('user', id));
  if (doubtful) draft.warn('user', doubtful.id, 'is new; if these rows are groups, name the "id" column "group"');
  for (const { row, groups: joined = [], email, ...given } of sheet.user) {
    draft.put('user', given.id, toUserRecord({ ...unspoken(draft.get('user', given.id)), ...given }, realm));
    for (const id of joined) join(id, { id: given.id }, [row, 'groups']);
  }
  for (const { row, group, ...member } of sheet.member) join(group, member, [row, 'group']);

  if (problems.length > 0) refuse(problems, sheet.locate);
  for (const [id, { settings, members }] of groups)
    draft.put('group', id, { ...settings, members: [...members.values()] });
}
