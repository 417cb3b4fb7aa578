import type { Draft } from '../../../shared/directory/draft.ts';
import type { Entries } from '../../../shared/directory/entries.ts';
import { memberOf } from '../../../shared/directory/records.ts';
import { InputError } from '../../../shared/input/problem.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Import } from './import.ts';

/** What makes the directory's users those of a staff list, beyond what an import adds and changes. */
export interface SyncPlan {
  readonly joiners: readonly Identity[];
  readonly transfers: readonly {
    readonly user: Identity;
    readonly leaves: readonly Identity[];
    readonly joins: readonly Identity[];
  }[];
  readonly leavers: readonly Identity[];
  /** Leavers, each with a joiner who is probably the same person: a spreadsheet drops an id's leading zeros. */
  readonly lookalikes: ReadonlyMap<Identity, Identity>;
  /** Not in the file, and not removed: administrators, so that nobody is locked out, and gateways' radios. */
  readonly kept: readonly Identity[];
}

/** Throws an InputError if the file lists no user. */
export function planSync(file: Import, entries: Entries): SyncPlan {
  if (file.user.length === 0) throw new InputError('--sync needs a file that lists users');
  const listed = new Set(file.user.map(({ id }) => id));
  const [leavers, kept]: [Identity[], Identity[]] = [[], []];
  for (const { id, role, homedIn } of entries.records('user')) {
    if (!listed.has(id)) (role === 'admin' || homedIn === 'iwf' ? kept : leavers).push(id);
  }
  const joiners = new Set([...listed].filter((id) => !entries.record('user', id)));
  const transfers = [...(file.groupsOfUsers ?? [])].flatMap(([user, wanted]) => {
    const before = entries.groupsOf(user);
    const [leaves, joins] = [
      before.filter((group) => !wanted.includes(group)),
      wanted.filter((group) => !before.includes(group)),
    ];
    return joiners.has(user) || leaves.length + joins.length === 0 ? [] : [{ user, leaves, joins }];
  });
  const byLooseId = new Map([...joiners].map((id) => [looseId(id), id]));
  const lookalikes = new Map<Identity, Identity>();
  for (const leaver of leavers) {
    const joiner = byLooseId.get(looseId(leaver));
    if (joiner) lookalikes.set(leaver, joiner);
  }
  return { joiners: [...joiners], transfers, leavers, lookalikes, kept };
}

const looseId = (id: Identity): string => id.toLowerCase().replace(/:0+(?=\d)/, ':');

/** After the import itself, which has added the new memberships. */
export function applySync({ transfers, leavers }: SyncPlan, draft: Draft): void {
  const leaving = new Map<Identity, Set<Identity>>();
  for (const { user, leaves } of transfers) {
    for (const group of leaves) leaving.set(group, (leaving.get(group) ?? new Set<Identity>()).add(user));
    const record = draft.get('user', user);
    const autoAffiliate = record?.autoAffiliate?.filter((group) => !leaves.includes(group));
    if (record) draft.put('user', user, { ...record, autoAffiliate });
  }
  for (const [id, users] of leaving) {
    const group = draft.get('group', id);
    if (group)
      draft.put('group', id, { ...group, members: group.members?.filter((member) => !users.has(memberOf(member).id)) });
  }
  for (const user of leavers) draft.put('user', user, undefined);
}

export function describeSync({ joiners, transfers, leavers, lookalikes, kept }: SyncPlan): string {
  const moves = (verb: string, groups: readonly Identity[]): string[] =>
    groups.length > 0 ? [`${verb} ${groups.join(', ')}`] : [];
  const lines = [
    ...transfers.map(
      ({ user, leaves, joins }) =>
        `transfer ${user}: ${[...moves('leaves', leaves), ...moves('joins', joins)].join('; ')}`,
    ),
    ...leavers.map((user) => {
      const joiner = lookalikes.get(user);
      return `leaver ${user}: is removed${joiner ? `, though the joiner ${joiner} may be the same person` : ''}`;
    }),
    ...kept.map((user) => `kept ${user}: not in the file, but an administrator or a gateway's radio`),
    `joiners: ${joiners.length}, transfers: ${transfers.length}, leavers: ${leavers.length}`,
  ];
  return `${lines.join('\n')}\n`;
}
