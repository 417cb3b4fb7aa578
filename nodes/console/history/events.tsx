import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { path, useLoaded } from '../live/api.ts';
import { Name } from '../live/names.tsx';
import { useLive } from '../live/state.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import type { Player } from './player.ts';
import { findEvents } from './requests.ts';
import { Description, isUrgent, Time } from './wording.tsx';

const pageSize = 200;

interface Props {
  readonly terms: string;
  readonly refreshes: number;
  readonly player: Player;
}

/** The events that a search finds, newest first, a page at a time. */
export function EventList({ terms, refreshes, player }: Props): VNode {
  /** Where each page after the first begins, up to the one that is shown. */
  const [starts, setStarts] = useState<readonly string[]>([]);
  const query = new URLSearchParams(terms);
  for (const after of starts.slice(-1)) query.set('after', after);
  const { value, error, loading } = useLoaded(
    (signal) => findEvents(query, pageSize, signal),
    [query.toString(), refreshes],
  );
  const { items = [], gaps = [], next } = value ?? {};
  return (
    <section class="panel events" aria-label="Events">
      <Fault text={error} />
      {gaps.slice(0, 3).map((gap) => (
        <p key={gap.id} class="fault">
          From <Time at={gap.at} />, a <Description event={gap} />
          {gap === gaps[2] && gaps.length > 3 && `. There are ${gaps.length - 3} more gaps`}
        </p>
      ))}
      <div class="scroll" tabIndex={0} role="group" aria-label="List of events" aria-busy={loading}>
        {items.length > 0 && (
          <table>
            <thead>
              <tr>
                <th>Time</th>
                <th>Who</th>
                <th>Group</th>
                <th>What happened</th>
                <th>
                  <span class="spoken">Actions</span>
                </th>
              </tr>
            </thead>
            <tbody>
              {items.map((event) => (
                <Row key={event.id} event={event} player={player} />
              ))}
            </tbody>
          </table>
        )}
        {items.length === 0 && !error && (
          <Empty title={loading ? 'Searching…' : next ? 'None so far' : 'No event matches'} />
        )}
      </div>
      {(next !== undefined || starts.length > 0) && (
        <nav class="pager" aria-label="Pages">
          <button disabled={loading || starts.length === 0} onClick={() => setStarts(starts.slice(0, -1))}>
            Later
          </button>
          <button disabled={loading || next === undefined} onClick={() => next && setStarts([...starts, next])}>
            Earlier
          </button>
        </nav>
      )}
    </section>
  );
}

function Row({ event, player }: { readonly event: HistoryEvent; readonly player: Player }): VNode {
  const { id, at, user, group, recording, trace } = event;
  const heard = player.heard.some(({ talk }) => talk.id === id);
  const mayListen = useLive('mayWrite');
  return (
    <tr class={[isUrgent(event) && 'urgent', heard && 'heard'].filter(Boolean).join(' ')}>
      <td>
        <Time at={at} />
      </td>
      <td>{user && <Name id={user} />}</td>
      <td>{group && <Name id={group} />}</td>
      <td dir="ltr">
        <Description event={event} />
      </td>
      <td>
        {recording && mayListen && (
          <button onClick={() => (heard ? player.stop() : player.play([event]))}>{heard ? 'Stop' : 'Play'}</button>
        )}
        {trace && <a href={path`#traces?call=${trace}`}>Ladder</a>}
      </td>
    </tr>
  );
}
