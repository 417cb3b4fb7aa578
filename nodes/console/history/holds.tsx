import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { displayName } from '../../../shared/console/names.ts';
import type { Hold } from '../../../shared/history/event.ts';
import { get, path, request, useLoaded } from '../live/api.ts';
import { Names } from '../live/names.tsx';
import { textOf, useLive } from '../live/state.ts';
import { Confirmed, Dialog, Fault } from '../parts/dialog.tsx';
import { Time } from './wording.tsx';

interface Props {
  readonly from: number;
  readonly to: number;
  readonly user: string | undefined;
  readonly groups: readonly string[];
  readonly onClose: () => void;
}

/** Lists the holds, and puts what the search covers on hold: one hold for each of its groups. */
export function Holds({ from, to, user, groups, onClose }: Props): VNode {
  const [reason, setReason] = useState('');
  const [changes, setChanges] = useState(0);
  const [fault, setFault] = useState<string>();
  const [mayPlace, mayLift] = [useLive('mayWrite'), useLive('isAdmin')];
  const { value, error } = useLoaded((signal) => get<{ items: Hold[] }>('/holds', signal), [changes]);
  const change = (work: Promise<unknown>): void =>
    void work
      .then(() => setFault(undefined))
      .catch((failure: unknown) => setFault(textOf(failure)))
      .finally(() => setChanges((count) => count + 1));
  const place = async (): Promise<void> => {
    for (const group of groups.length > 0 ? groups : [undefined]) {
      await request('POST', '/holds', { body: { from, to, user, group, reason } });
    }
    setReason('');
  };
  return (
    <Dialog title="Holds" onClose={onClose}>
      <ul class="holds">
        {value?.items.map((hold) => (
          <li key={hold.id}>
            <p>
              <b>
                <bdi>{hold.reason}</bdi>
              </b>{' '}
              by <bdi>{displayName(hold.by)}</bdi>
              <br />
              <Scope {...hold} ids={[hold.group ?? [], hold.user ?? []].flat()} />
            </p>
            {mayLift && (
              <Confirmed
                label="Lift"
                question="Lift this hold?"
                consequence="Whatever only this hold has kept from deletion is deleted within a minute."
                onConfirm={() => change(request('DELETE', path`/holds/${hold.id}`))}
              />
            )}
          </li>
        ))}
        {value?.items.length === 0 && <li>Nothing is on hold.</li>}
      </ul>
      <form onSubmit={(event) => (event.preventDefault(), change(place()))}>
        {mayPlace && (
          <>
            <p>
              Keep from deletion: <Scope from={from} to={to} ids={[...groups, user ?? []].flat()} />
            </p>
            <label>
              Reason
              <input
                required
                maxLength={500}
                value={reason}
                onInput={(event) => setReason(event.currentTarget.value)}
              />
            </label>
          </>
        )}
        <Fault text={fault ?? error} />
        <footer>
          <button type="button" onClick={onClose}>
            Close
          </button>
          {mayPlace && <button class="primary">Put on hold</button>}
        </footer>
      </form>
    </Dialog>
  );
}

function Scope({
  from,
  to,
  ids,
}: {
  readonly from: number;
  readonly to: number;
  readonly ids: readonly string[];
}): VNode {
  return (
    <>
      {ids.length > 0 ? <Names ids={ids} /> : 'Everything'}, from <Time at={from} /> to <Time at={to} />
    </>
  );
}
