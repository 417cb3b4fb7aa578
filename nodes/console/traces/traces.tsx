import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { ladderOf, withoutPassedSteps, writeOffset } from '../../../shared/console/ladder.ts';
import { fullName } from '../../../shared/console/names.ts';
import { plainRefusal, readTracedRefusal } from '../../../shared/console/refusals.ts';
import type { RecordedSpan, TraceSummary } from '../../../shared/telemetry/traces.ts';
import { get, path, useLoaded } from '../live/api.ts';
import { Name, Names } from '../live/names.tsx';
import { state } from '../live/state.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { Search } from '../parts/listing.tsx';
import { Chips, Picker } from '../parts/picker.tsx';
import { clockTime, useSettled } from '../parts/time.tsx';
import { LadderDiagram } from './ladder.tsx';

const maxParties = 6;
const shownTraces = 100;

export function Traces({ query }: { readonly query: URLSearchParams }): VNode {
  const [user, setUser] = useState(query.get('user'));
  const [group, setGroup] = useState(query.get('group'));
  const [typed, setTyped] = useState(query.get('call') ?? '');
  const [chosen, setChosen] = useState<string>();
  const [refreshes, setRefreshes] = useState(0);
  const terms = new URLSearchParams({ limit: String(shownTraces) });
  const call = useSettled(typed.trim());
  if (user) terms.set('user', fullName(user, state.domain));
  if (group) terms.set('group', fullName(group, state.domain));
  if (call) terms.set('call', call);
  const route = `/traces?${terms.toString()}`;
  const { value, loading, error } = useLoaded(
    (signal) => get<{ items: TraceSummary[] }>(route, signal),
    [route, refreshes],
  );
  const items = value?.items ?? [];
  const shown = items.find(({ traceId }) => traceId === chosen) ?? items[0];
  const filter = (of: 'user' | 'group', id: string | null, set: (id: string | null) => void): VNode =>
    id ? (
      <Chips ids={[id]} onChange={() => set(null)} />
    ) : (
      <Picker of={`${of}s`} label={`Find by ${of}`} onPick={set} />
    );
  return (
    <main class="split traces">
      <section class="panel" aria-label="Recent calls">
        <header>
          <h2>Recent calls</h2>
          <button onClick={() => setRefreshes(refreshes + 1)}>Refresh</button>
        </header>
        <div class="filters">
          {filter('user', user, setUser)}
          {filter('group', group, setGroup)}
          <Search label="Call ID, SIP Call-ID or trace ID" value={typed} onChange={setTyped} />
        </div>
        <div class="scroll">
          <Fault text={error} />
          <ul class="trace-list" aria-busy={loading}>
            {items.map((trace) => (
              <li key={trace.traceId}>
                <button aria-current={trace === shown} onClick={() => setChosen(trace.traceId)}>
                  <strong>
                    <Subject trace={trace} />
                  </strong>
                  <small>
                    {clockTime(trace.startedAt)} · {trace.name}
                  </small>
                  {trace.refused && <bdi class="refused">{plainRefusal(readTracedRefusal(trace.refused))}</bdi>}
                </button>
              </li>
            ))}
          </ul>
          {items.length === 0 && !loading && !error && (
            <Empty title={terms.size > 1 ? 'No trace matches' : 'No traces yet'}>
              The nodes keep only recent calls, and the history only refused and emergency calls.
            </Empty>
          )}
        </div>
      </section>
      <section class="panel" aria-label="Trace">
        {shown ? <Trace key={shown.traceId} trace={shown} refreshes={refreshes} /> : <Empty title="No trace is open" />}
      </section>
    </main>
  );
}

function Subject({ trace: { user, group, callees = [] } }: { readonly trace: TraceSummary }): VNode {
  const called = group ? [group] : callees;
  return (
    <>
      {user ? <Name id={user} /> : 'Unknown caller'}
      {called.length > 0 && [' → ', <Names key="" ids={called} />]}
    </>
  );
}

function Trace({ trace, refreshes }: { readonly trace: TraceSummary; readonly refreshes: number }): VNode {
  const load = (signal: AbortSignal): Promise<{ spans: RecordedSpan[] }> => get(path`/traces/${trace.traceId}`, signal);
  const { value: ladder, error } = useLoaded(
    async (signal) => ladderOf((await load(signal)).spans, maxParties),
    [refreshes],
  );
  const [showsSteps, setShowsSteps] = useState(true);
  if (!ladder) return <Empty title={error ?? 'Loading…'} />;
  const { refusal } = ladder;
  return (
    <>
      <header>
        <h2>
          <Subject trace={trace} />{' '}
          <small>
            {new Date(ladder.startedAt).toLocaleString([], { hourCycle: 'h23' })} · {writeOffset(ladder.duration)}
          </small>
        </h2>
        <label class="flag">
          <input type="checkbox" checked={showsSteps} onChange={() => setShowsSteps(!showsSteps)} />
          Clause steps
        </label>
        <code title="Trace ID">{trace.traceId}</code>
      </header>
      {refusal && (
        <p class="fault">
          <b>{plainRefusal(readTracedRefusal(refusal.refused))}.</b> Refused by {refusal.clause} at “{refusal.step}”:{' '}
          <bdi>{refusal.refused}</bdi>
        </p>
      )}
      <LadderDiagram ladder={showsSteps ? ladder : withoutPassedSteps(ladder)} />
    </>
  );
}
