import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { act, ApiError, get, path, request, useLoaded } from '../live/api.ts';
import { Name } from '../live/names.tsx';
import { notify, reloadDirectory, useMayEdit } from '../live/state.ts';
import { Fault } from '../parts/dialog.tsx';
import { Pager, Search, useListing } from '../parts/listing.tsx';
import { Picker } from '../parts/picker.tsx';
import { type Member, MemberRow } from './member-row.tsx';

const pageSize = 20;

/** A member that was removed keeps its row, so that the next one does not move under the pointer, and it can be put back. */
interface Removed {
  readonly member: Member;
  readonly page: string;
  readonly row: number;
}

/** With If-None-Match, so that the settings of someone who is a member already are not replaced by the defaults. */
async function addMember(group: string, member: Pick<Member, 'id'>): Promise<boolean> {
  try {
    await request('PUT', path`/groups/${group}/members/${member.id}`, { body: member, ifNoneMatch: '*' });
    return true;
  } catch (error) {
    const isMember = error instanceof ApiError && error.status === 412;
    notify(isMember ? 'That user is a member already, and keeps their settings' : error);
    return isMember;
  } finally {
    reloadDirectory();
  }
}

/** Each change here is saved at once. */
export function Members({ group, members }: { readonly group: string; readonly members: readonly Member[] }): VNode {
  const [search, setSearch] = useState('');
  const [removed, setRemoved] = useState<readonly Removed[]>([]);
  const [added, setAdded] = useState<string>();
  const { items, pages, loading, error } = useListing<Member>(path`/groups/${group}/members`, search, pageSize);
  const ids = new Set(members.map(({ id }) => id));
  const page = `${pages.number} ${search}`;
  const gone = removed.filter((one) => one.page === page).sort((one, other) => one.row - other.row);
  const rows = items.filter(({ id }) => !gone.some(({ member }) => member.id === id));
  for (const { member, row } of gone) rows.splice(row, 0, member);

  const add = async (member: Pick<Member, 'id'>): Promise<void> => {
    if (!(await addMember(group, member))) return;
    setRemoved((all) => all.filter((one) => one.member.id !== member.id));
    setAdded(member.id);
  };
  const remove = async (member: Member, row: number): Promise<void> => {
    if (await act('DELETE', path`/groups/${group}/members/${member.id}`))
      setRemoved((all) => [...all.filter((one) => one.member.id !== member.id), { member, page, row }]);
    reloadDirectory();
  };
  return (
    <section class="more" aria-label="Members">
      <h3>{members.length === 1 ? '1 member' : `${members.length.toLocaleString()} members`}</h3>
      <fieldset disabled={!useMayEdit()}>
        <Picker of="users" label="Add a member" offer={({ id }) => !ids.has(id)} onPick={(id) => void add({ id })} />
      </fieldset>
      {added && ids.has(added) && <AffiliationHint key={added} user={added} group={group} />}
      {(members.length > pageSize || search) && <Search label="Search members" value={search} onChange={setSearch} />}
      <Fault text={error} />
      {rows.length > 0 && (
        <table class="members" aria-busy={loading}>
          <thead>
            <tr>
              <th>Member</th>
              <th>Floor priority</th>
              <th>Must answer</th>
              <th>Receive only</th>
              <td />
            </tr>
          </thead>
          <tbody>
            {rows.map((member, row) => (
              <MemberRow
                key={member.id}
                route={path`/groups/${group}/members/${member.id}`}
                member={member}
                removed={gone.some((one) => one.member === member)}
                onRemove={() => void remove(member, row)}
                onUndo={() => void add(member)}
              />
            ))}
          </tbody>
        </table>
      )}
      {search && !loading && rows.length === 0 && <p>No member matches</p>}
      <Pager of="members" pages={pages} />
    </section>
  );
}

/** Being a member only allows a user to affiliate, which surprises whoever expects the radio to hear the group now. */
function AffiliationHint({ user, group }: { readonly user: string; readonly group: string }): VNode | null {
  const route = path`/users/${user}`;
  const { value } = useLoaded((signal) => get<{ autoAffiliate: string[] }>(route, signal), [route]);
  const affiliate = async (): Promise<void> => {
    const { body, etag } = await request<{ autoAffiliate: string[] }>('GET', route);
    await request('PATCH', route, { body: { autoAffiliate: [...body.autoAffiliate, group] }, ifMatch: etag });
  };
  if (!value) return null;
  const isAutomatic = value.autoAffiliate.includes(group);
  return (
    <p class="hint" role="status">
      <span>
        <Name id={user} /> is a member now,{' '}
        {isAutomatic ? 'and is affiliated on registering.' : 'but hears this group only once affiliated to it.'}
      </span>
      {!isAutomatic && (
        <button onClick={() => void affiliate().catch(notify).then(reloadDirectory)}>Affiliate on registering</button>
      )}
    </p>
  );
}
