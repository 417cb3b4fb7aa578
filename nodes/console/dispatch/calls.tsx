import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { CallSummary } from '../../../shared/console/protocol.ts';
import { act, path } from '../live/api.ts';
import { watch } from '../live/link.ts';
import { Name, Names } from '../live/names.tsx';
import { useLive } from '../live/state.ts';
import { Confirmed, Empty } from '../parts/dialog.tsx';
import { Pager, useCursors } from '../parts/listing.tsx';
import { Elapsed } from '../parts/time.tsx';
import { alarmTitles } from './alarms.tsx';

const types = { prearranged: 'Group', chat: 'Chat', private: 'Private', 'first-to-answer': 'First to answer' };

const ranks = { emergency: 0, 'imminent-peril': 1, normal: 2 };

export function Calls(): VNode {
  const { calls, nextCalls } = useLive('board') ?? {};
  const [after, pages] = useCursors<string>('');
  useEffect(() => watch({ callsAfter: after }), [after]);
  useEffect(() => () => watch({ callsAfter: undefined, selected: undefined }), []);
  return (
    <section class="panel" aria-label="Calls">
      <header>
        <h2>
          Calls{' '}
          <small>{calls?.length ? `${calls.length}${(after ?? nextCalls) ? ' on this page' : ' live'}` : ''}</small>
        </h2>
      </header>
      <div class="scroll">
        <ul class="calls">
          {calls
            ?.toSorted((one, other) => ranks[one.priority] - ranks[other.priority] || one.startedAt - other.startedAt)
            .map((call) => (
              <Call key={call.id} call={call} />
            ))}
        </ul>
        {calls?.length === 0 && <Empty title="No calls" />}
      </div>
      <Pager of="calls" pages={pages(nextCalls)} />
    </section>
  );
}

function Call({ call }: { readonly call: CallSummary }): VNode {
  const { id, type, group, initiator, others, priority, connected, talker, leftOut } = call;
  const title = (): VNode => (group ? <Name id={group} /> : <Names ids={[initiator, ...others]} />);
  return (
    <li class={`${priority} ${talker ? 'speaking' : ''}`}>
      <div>
        <strong>{title()}</strong>
        <small>
          {!!leftOut && <b>{leftOut.toLocaleString()} left out · </b>}
          {priority === 'normal' ? types[type] : <b>{alarmTitles[priority]}</b>} · {connected} in call ·{' '}
          <Elapsed since={call.startedAt} />
        </small>
      </div>
      <a href={path`#traces?call=${id}`}>Trace</a>
      <Confirmed
        label="Release"
        question={<>Release the call of {title()}?</>}
        consequence="It ends for everyone in it."
        onConfirm={() => act('DELETE', path`/calls/${id}`)}
      />
    </li>
  );
}
