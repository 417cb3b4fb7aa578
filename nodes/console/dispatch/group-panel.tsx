import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { GroupSummary, Roll } from '../../../shared/console/protocol.ts';
import { act, path } from '../live/api.ts';
import { watch } from '../live/link.ts';
import { Name } from '../live/names.tsx';
import { update, useLive } from '../live/state.ts';
import { Confirmed, Empty } from '../parts/dialog.tsx';
import { Search } from '../parts/listing.tsx';
import { useSettled } from '../parts/time.tsx';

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
      {(group.affiliated > 12 || typed) && <Search label="Search affiliated users" value={typed} onChange={setTyped} />}
      <div class="scroll">
        {roll?.group === group.id && <Affiliated roll={roll} group={group} searched={search !== ''} />}
        {group.affiliated === 0 && <Empty title="Nobody is affiliated" />}
      </div>
    </section>
  );
}

function Affiliated(props: { readonly roll: Roll; readonly group: GroupSummary; readonly searched: boolean }): VNode {
  const { roll, group, searched } = props;
  const { talker, queue = [] } = group.call ?? {};
  const first = searched ? [] : [...(talker ? [talker] : []), ...queue];
  const states = new Map(roll.users.map(({ id, state }) => [id, state]));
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
          <Name id={id} /> <span>{doing(id)[1]}</span>
        </li>
      ))}
      {roll.more > 0 && <li class="more">And {roll.more.toLocaleString()} more: search to find one</li>}
      {searched && roll.users.length === 0 && <li class="more">Nobody matches</li>}
    </ul>
  );
}
