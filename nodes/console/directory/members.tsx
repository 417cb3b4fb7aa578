import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { act, path, request } from '../live/api.ts';
import { Name, useName } from '../live/names.tsx';
import { notify, state, update, useMayAct } from '../live/state.ts';
import { Pager, Search, useTrail } from '../parts/listing.tsx';
import { Picker } from '../parts/picker.tsx';

export interface Member {
  readonly id: string;
  readonly priority?: number;
  readonly required: boolean;
  readonly receiveOnly: boolean;
}

const pageSize = 20;

const reload = (): void => update({ revision: state.revision + 1 });

/** Each change here is saved by itself. */
export function Members({ group, members }: { readonly group: string; readonly members: readonly Member[] }): VNode {
  const [search, setSearch] = useState('');
  const [start = 0, pages] = useTrail<number>(search);
  const found = members.filter(({ id }) => id.toLowerCase().includes(search.trim().toLowerCase()));
  const isNew = (user: string): boolean => !members.some(({ id }) => id === user);
  const add = (user: string): void =>
    void (isNew(user) && act('PUT', path`/groups/${group}/members/${user}`).then(reload));
  return (
    <section class="more" aria-label="Members">
      <h3>{members.length === 1 ? '1 member' : `${members.length.toLocaleString()} members`}</h3>
      <fieldset disabled={!useMayAct()}>
        <Picker of="users" label="Add a member" offer={({ id }) => isNew(id)} onPick={add} />
      </fieldset>
      {(members.length > pageSize || search) && (
        <Search label="Search members by ID" value={search} onChange={setSearch} />
      )}
      {found.length > 0 && (
        <table class="members">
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
            {found.slice(start, start + pageSize).map((member) => (
              <MemberRow key={member.id} route={path`/groups/${group}/members/${member.id}`} member={member} />
            ))}
          </tbody>
        </table>
      )}
      <Pager of="members" pages={pages(start + pageSize < found.length ? start + pageSize : undefined)} />
    </section>
  );
}

/** One after another, as each starts from what the last has left. */
let changes = Promise.resolve();

function change(route: string, settings: Partial<Member>): void {
  changes = changes
    .then(async () => {
      const { body, etag } = await request<Member>('GET', route);
      await request('PUT', route, { body: { ...body, ...settings }, ifMatch: etag });
    })
    .catch(notify)
    .then(reload);
}

function MemberRow({ route, member }: { readonly route: string; readonly member: Member }): VNode {
  const [name, disabled] = [useName(member.id), !useMayAct()];
  /** What is being typed, which a reload must not overwrite. */
  const [typed, setTyped] = useState<string>();
  const flag = (key: 'required' | 'receiveOnly', label: string): VNode => (
    <td>
      <input
        type="checkbox"
        aria-label={`${name} ${label}`}
        disabled={disabled}
        checked={member[key]}
        onChange={(event) => change(route, { [key]: event.currentTarget.checked })}
      />
    </td>
  );
  return (
    <tr>
      <td>
        <Name id={member.id} />
      </td>
      <td>
        <input
          type="number"
          min="0"
          max="255"
          aria-label={`Floor priority of ${name}`}
          placeholder="Default"
          disabled={disabled}
          value={typed ?? member.priority ?? ''}
          onInput={(event) => setTyped(event.currentTarget.value)}
          onChange={({ currentTarget: { value } }) =>
            change(route, { priority: value === '' ? undefined : Number(value) })
          }
          onBlur={() => void changes.then(() => setTyped(undefined))}
        />
      </td>
      {flag('required', 'must answer')}
      {flag('receiveOnly', 'receives only')}
      <td>
        <button
          class="quiet"
          aria-label={`Remove ${name}`}
          disabled={disabled}
          onClick={() => void act('DELETE', route).then(reload)}
        >
          Remove
        </button>
      </td>
    </tr>
  );
}
