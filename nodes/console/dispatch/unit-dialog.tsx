import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { UserReport } from '../../../shared/messages/operator.ts';
import { ApiError, get, path, request, useLoaded } from '../live/api.ts';
import { watch } from '../live/link.ts';
import { Name, nameOf, Names, useName } from '../live/names.tsx';
import { callUser } from '../live/position.ts';
import { notify, textOf, update, useLive, useMayAct } from '../live/state.ts';
import { Dialog, Fault } from '../parts/dialog.tsx';
import { type Named, useListing } from '../parts/listing.tsx';
import { Picker } from '../parts/picker.tsx';

const close = (): void => update({ openUnit: undefined });

/** Call and Message, and a button that opens the unit's dialog. */
export function UnitActions({
  user,
  children,
}: {
  readonly user: string;
  readonly children?: ComponentChildren;
}): VNode {
  const mayAct = useMayAct();
  return (
    <div class="actions">
      <button disabled={!mayAct} onClick={() => callUser({ user })}>
        Call
      </button>
      <a href={path`#messages?user=${user}`}>Message</a>
      {children}
      <button onClick={() => update({ openUnit: { user } })}>More…</button>
    </div>
  );
}

/** Everything that a dispatcher can do with one user. With no user, it begins by finding one. */
export function UnitDialog(): VNode | null {
  const open = useLive('openUnit');
  if (!open) return null;
  const { user, group } = open;
  return (
    <Dialog key={user} title={user ? <Name id={user} /> : 'Find a unit'} onClose={close}>
      {user ? (
        <Unit user={user} group={group} />
      ) : (
        <Picker<Named & { disabled: boolean }>
          of="users"
          label="Search users"
          open
          offer={({ disabled }) => !disabled}
          onPick={(id) => update({ openUnit: { user: id } })}
        />
      )}
      <footer>
        <button onClick={close}>Close</button>
      </footer>
    </Dialog>
  );
}

/** Null if the user is not registered. */
async function groupsOf(user: string, signal: AbortSignal): Promise<string[] | null> {
  try {
    const { clients } = await get<UserReport>(path`/registrations/${user}`, signal);
    return [...new Set(clients.flatMap(({ affiliations }) => affiliations.map(({ group }) => group)))];
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return null;
    throw error;
  }
}

function Unit({ user, group }: { readonly user: string; readonly group: string | undefined }): VNode {
  const { value: groups, error } = useLoaded((signal) => groupsOf(user, signal), [user]);
  const [encrypted, setEncrypted] = useState(false);
  const mayAct = useMayAct();
  const call = (emergency: boolean): void => {
    close();
    callUser({ user, emergency, encrypted });
  };
  return (
    <>
      <p>
        {groups === null && 'The radio is switched off, or is not registered.'}
        {groups && (groups.length > 0 ? ['In ', <Names key="" ids={groups} />] : 'Registered, and in no group')}
        {error ?? '\u00a0'}
      </p>
      <div class="actions">
        <button class="primary" disabled={!mayAct} onClick={() => call(false)}>
          Call
        </button>
        <button disabled={!mayAct} onClick={() => call(true)}>
          Emergency call
        </button>
        <label class="flag">
          <input type="checkbox" checked={encrypted} onChange={() => setEncrypted(!encrypted)} /> Encrypted
        </label>
      </div>
      <div class="actions" onClick={close}>
        <a href={path`#messages?user=${user}`}>Message</a>
        <a href={path`#map?user=${user}`}>Show on the map</a>
        <a href={path`#traces?user=${user}`}>Traces</a>
      </div>
      {groups && <Move user={user} groups={groups} from={group} />}
    </>
  );
}

interface MoveProps {
  readonly user: string;
  readonly groups: readonly string[];
  /** The group in whose list the user was found. */
  readonly from: string | undefined;
}

function Move({ user, groups, from }: MoveProps): VNode {
  const { items, loading } = useListing<Named & { disabled: boolean }>(path`/groups?member=${user}`, '', 200);
  const [leave, setLeave] = useState(groups.find((id) => id === from) ?? (groups.length === 1 ? groups[0] : '') ?? '');
  const [chosen, setChosen] = useState<string>();
  const [fault, setFault] = useState<string>();
  const mayAct = useMayAct();
  const choices = items.filter(({ id, disabled }) => !disabled && id !== leave);
  const join = (choices.find(({ id }) => id === chosen) ?? choices.find(({ id }) => !groups.includes(id)) ?? choices[0])
    ?.id;
  const move = async (event: Event): Promise<void> => {
    event.preventDefault();
    try {
      await request('POST', path`/users/${user}/affiliations`, {
        body: { affiliate: [join], deaffiliate: leave ? [leave] : [] },
      });
      notify(`${nameOf(user)} is now in ${items.find(({ id }) => id === join)?.name ?? join}`);
      close();
      watch();
    } catch (error) {
      setFault(textOf(error));
    }
  };
  return (
    <form class="move" onSubmit={(event) => void move(event)}>
      <label>
        Move out of
        <select value={leave} onChange={(event) => setLeave(event.currentTarget.value)}>
          <option value="">No group</option>
          {groups.map((id) => (
            <GroupOption key={id} id={id} />
          ))}
        </select>
      </label>
      <label>
        Move into
        <select value={join} onChange={(event) => setChosen(event.currentTarget.value)}>
          {choices.map(({ id }) => (
            <GroupOption key={id} id={id} />
          ))}
        </select>
      </label>
      <button disabled={!mayAct || !join}>Move</button>
      <Fault text={fault ?? (!loading && !join ? 'This user is a member of no other group' : undefined)} />
    </form>
  );
}

function GroupOption({ id }: { readonly id: string }): VNode {
  return <option value={id}>{useName(id)}</option>;
}
