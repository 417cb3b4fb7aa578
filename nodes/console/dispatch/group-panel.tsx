import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { GroupSummary, Roll } from '../../../shared/console/protocol.ts';
import { act, path } from '../live/api.ts';
import { watch } from '../live/link.ts';
import { Name } from '../live/names.tsx';
import { selectGroup, sendAsUser } from '../live/position.ts';
import { usePreference } from '../live/preferences.ts';
import { update, useLive, useMayAct } from '../live/state.ts';
import { Confirmed, Empty } from '../parts/dialog.tsx';
import { Search } from '../parts/listing.tsx';
import { clockTime, useSettled } from '../parts/time.tsx';
import { moveTileBy } from './layout.ts';

interface Props {
  readonly id: string | undefined;
  readonly group: GroupSummary | undefined;
}

/** Who is affiliated to the selected group, and what each is doing. */
export function GroupPanel({ id, group }: Props): VNode {
  const [typed, setTyped] = useState('');
  const search = useSettled(typed.trim());
  const roll = useLive('board')?.roll;
  useEffect(() => watch({ selected: id, search }), [id, search]);
  if (!group) {
    return (
      <section class="panel" aria-label="Selected group">
        <Empty title="No group is selected">Select one to see who is affiliated, and to talk to it.</Empty>
      </section>
    );
  }
  const dissolve = async (): Promise<void> => {
    if (await act('DELETE', path`/temporary-groups/${group.id}`)) update({ channel: undefined });
  };
  return (
    <section class="panel" aria-label="Selected group">
      <header>
        <h2>
          <Name id={group.id} /> <small>{group.affiliated.toLocaleString()} affiliated</small>
        </h2>
        <a href={path`#traces?group=${group.id}`}>Traces</a>
        {group.constituents.length > 0 && (
          <Confirmed
            label="Dissolve"
            question={['Dissolve ', <Name key="" id={group.id} />, '?']}
            consequence="Its call ends. The groups in it stay as they were."
            onConfirm={dissolve}
          />
        )}
      </header>
      <GroupActions group={group} />
      {(group.affiliated > 12 || typed) && <Search label="Search affiliated users" value={typed} onChange={setTyped} />}
      <div class="scroll">
        {roll?.group === group.id && <Affiliated roll={roll} group={group} searched={search !== ''} />}
        {group.affiliated === 0 && <Empty title="Nobody is affiliated" />}
      </div>
    </section>
  );
}

function GroupActions({ group: { id, type, call } }: { readonly group: GroupSummary }): VNode {
  const [mayAct, mayWrite, pinned] = [useMayAct(), useLive('mayWrite'), usePreference('pinned')];
  const isArmed = useLive('broadcastTo') === id;
  const broadcast = (): void => {
    selectGroup(id);
    update({ broadcastTo: isArmed ? undefined : id });
  };
  const raiseEmergency = (): void => {
    selectGroup(id);
    sendAsUser({ type: 'emergency', group: id });
  };
  return (
    <div class="actions">
      {mayWrite && <a href={path`#messages?group=${id}`}>Message</a>}
      {mayWrite && type === 'prearranged' && (
        <button
          title="The next press of T talks once, with no reply"
          aria-pressed={isArmed}
          disabled={!mayAct}
          onClick={broadcast}
        >
          Broadcast
        </button>
      )}
      {mayWrite && call?.priority !== 'emergency' && (
        <Confirmed
          label="Emergency call"
          question={['Make an emergency call to ', <Name key="" id={id} />, '?']}
          consequence="It takes over the members' radios, and opens an alarm in your name."
          onConfirm={raiseEmergency}
        />
      )}
      {pinned.length > 1 && pinned.includes(id) && (
        <span class="end">
          <button class="quiet" aria-label="Move the tile earlier" onClick={() => moveTileBy(id, -1)}>
            ←
          </button>
          <button class="quiet" aria-label="Move the tile later" onClick={() => moveTileBy(id, 1)}>
            →
          </button>
        </span>
      )}
    </div>
  );
}

function Affiliated(props: { readonly roll: Roll; readonly group: GroupSummary; readonly searched: boolean }): VNode {
  const { roll, group, searched } = props;
  const { talker, queue = [] } = group.call ?? {};
  const first = searched ? [] : [...(talker ? [talker] : []), ...queue];
  const states = new Map(roll.users.map(({ id, state }) => [id, state]));
  const statuses = new Map(roll.users.map(({ id, status }) => [id, status]));
  const doing = (id: string): [mark: string, text: string] => {
    if (id === talker) return ['talking', 'Talking'];
    if (queue.includes(id)) return ['queued', `Queue ${queue.indexOf(id) + 1}`];
    const state = states.get(id);
    return state ? [state, state === 'connected' ? 'In call' : 'Ringing'] : ['absent', group.call ? 'Not in call' : ''];
  };
  return (
    <ul class="roll">
      {[...new Set([...first, ...states.keys()])].map((id) => (
        <li key={id} class={doing(id)[0]}>
          <button class="select" onClick={() => update({ openUnit: { user: id, group: group.id } })}>
            <Name id={id} />
          </button>{' '}
          <span>{doing(id)[1]}</span> <Status status={statuses.get(id)} />
        </li>
      ))}
      {roll.more > 0 && <li class="more">And {roll.more.toLocaleString()} more: search to find one</li>}
      {searched && roll.users.length === 0 && <li class="more">Nobody matches</li>}
    </ul>
  );
}

function Status({ status }: { readonly status: Roll['users'][number]['status'] }): VNode | null {
  return status ? (
    <bdi class="status" title={`Since ${clockTime(status.at)}`}>
      {status.text}
    </bdi>
  ) : null;
}
