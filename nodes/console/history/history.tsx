import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { notify, state, useLive } from '../live/state.ts';
import { Fault } from '../parts/dialog.tsx';
import { Chips, Picker } from '../parts/picker.tsx';
import { useSettled } from '../parts/time.tsx';
import { EventList } from './events.tsx';
import { Holds } from './holds.tsx';
import { usePlayer } from './player.ts';
import { fetchFile } from './requests.ts';
import { Timeline } from './timeline.tsx';
import { localInput, zone } from './wording.tsx';

const kinds = {
  Everything: '',
  Speech: 'talk,floor-denied',
  Calls: 'call-started,call-answered,call-joined,call-left,call-ended,call-refused,members-*',
  'Refused calls': 'call-refused',
  Alarms: 'alarm-*,alert-*,emergency-*',
  'Messages and statuses': 'message,call-back-*,status,location-*',
  'Registrations and affiliations': 'registered,deregistered,affiliated,deaffiliated,affiliations-*',
  Patches: 'patch-*',
  Logins: 'log*,signed-out,enrol*',
  'Directory changes': 'directory-*',
  'Use of the history': 'recording-*,history-*,hold-*',
};

const firstPeriod = 8 * 3_600_000;
const nodeTime = (): number => Math.round(Date.now() + state.clockOffset);

/** Opened as `#history`, or with terms such as `#history?group=sip:fire@example.org`. */
export function History({ query }: { readonly query: URLSearchParams }): VNode {
  const [fromText, setFrom] = useState(() => localInput(nodeTime() - firstPeriod));
  const [toText, setTo] = useState('');
  const [groups, setGroups] = useState(query.getAll('group'));
  const [user, setUser] = useState(query.get('user') ?? undefined);
  const [types, setTypes] = useState('');
  const [refreshes, setRefreshes] = useState(0);
  const [holdUntil, setHoldUntil] = useState<number>();
  const player = usePlayer();
  const [from = 0, to] = [useSettled(fromText, 400), useSettled(toText, 400)].map((text) =>
    text === '' ? undefined : Math.max(0, new Date(text).getTime()),
  );
  const terms = new URLSearchParams([['from', String(from)], ...groups.map((group) => ['group', group])]);
  if (to !== undefined) terms.set('to', String(to));
  if (user) terms.set('user', user);
  const period = terms.toString();
  if (types) terms.set('type', types);
  const isBackwards = to !== undefined && to <= from;
  const time = (label: string, value: string, set: (text: string) => void): VNode => (
    <label>
      {label}
      <input type="datetime-local" step="1" value={value} onInput={(event) => set(event.currentTarget.value)} />
    </label>
  );
  return (
    <main class="history">
      <section class="panel" aria-label="Search">
        <header>
          <h2>History</h2>
          <button onClick={() => setRefreshes(refreshes + 1)}>Refresh</button>
        </header>
        <div class="scroll terms">
          {time('From', fromText, setFrom)}
          {time('To (empty: now)', toText, setTo)}
          <small>Times are in {zone}.</small>
          <Chips ids={groups} onChange={setGroups} />
          <Picker of="groups" label="Add a group" onPick={(id) => setGroups([...new Set([...groups, id])])} />
          {user ? (
            <Chips ids={[user]} onChange={() => setUser(undefined)} />
          ) : (
            <Picker of="users" label="Find by person" onPick={setUser} />
          )}
          <label>
            Type
            <select value={types} onChange={(event) => setTypes(event.currentTarget.value)}>
              {Object.entries(kinds).map(([label, value]) => (
                <option key={label} value={value}>
                  {label}
                </option>
              ))}
            </select>
          </label>
          <footer>
            {useLive('mayWrite') && <Export terms={terms.toString()} />}
            <button onClick={() => setHoldUntil(to ?? nodeTime())}>Holds</button>
          </footer>
        </div>
      </section>
      <div class="results">
        {isBackwards ? (
          <Fault text="The period ends before it begins." />
        ) : (
          <>
            <Timeline terms={period} refreshes={refreshes} player={player} />
            <EventList key={terms.toString()} terms={terms.toString()} refreshes={refreshes} player={player} />
          </>
        )}
      </div>
      {holdUntil !== undefined && (
        <Holds {...{ from, user, groups }} to={holdUntil} onClose={() => setHoldUntil(undefined)} />
      )}
    </main>
  );
}

function Export({ terms }: { readonly terms: string }): VNode {
  const [running, setRunning] = useState<AbortController>();
  const start = (): void => {
    const controller = new AbortController();
    setRunning(controller);
    save(`/history/export?${terms}&zone=${encodeURIComponent(zone)}`, controller.signal)
      .catch((error: unknown) => controller.signal.aborted || notify(error))
      .finally(() => setRunning(undefined));
  };
  return <button onClick={() => (running ? running.abort() : start())}>{running ? 'Cancel export' : 'Export'}</button>;
}

async function save(route: string, signal: AbortSignal): Promise<void> {
  const response = await fetchFile(route, signal);
  const archive = await response
    .blob()
    .catch(() => Promise.reject(new Error('The export was cut short, and is not saved')));
  const download = /filename="(.*)"/.exec(response.headers.get('content-disposition') ?? '')?.[1] ?? 'history.zip';
  const href = URL.createObjectURL(archive);
  Object.assign(document.createElement('a'), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
