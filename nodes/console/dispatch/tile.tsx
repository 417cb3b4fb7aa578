import type { VNode } from 'preact';
import type { CallSummary, GroupSummary } from '../../../shared/console/protocol.ts';
import type { Alarm } from '../../../shared/messages/alarm.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { Replay } from '../history/replay.tsx';
import { Name, Names, useName } from '../live/names.tsx';
import { listen, selectGroup } from '../live/position.ts';
import { usePreference } from '../live/preferences.ts';
import { useLive, useMayAct } from '../live/state.ts';
import { Elapsed } from '../parts/time.tsx';
import { alarmTitles } from './alarms.tsx';
import { keepFocus, moveTile, togglePin } from './layout.ts';
import { TileVolume, useSilence } from './tile-audio.tsx';

interface Props {
  readonly id: string;
  /** Absent until the node has reported on it. */
  readonly group: GroupSummary | undefined;
  readonly call: CallSummary | undefined;
  readonly alarm: Alarm | undefined;
  readonly selected: boolean;
  readonly listening: boolean;
}

export function Tile({ id, group, call, alarm, selected, listening }: Props): VNode {
  const [name, mayAct, mayWrite] = [useName(id), useMayAct(), useLive('mayWrite')];
  const { affiliated = 0, firstAffiliated = [] } = group ?? {};
  const [silence, place] = [useSilence(id, group, call), usePreference('pinned').indexOf(id)];
  const marks = ['tile', alarm?.kind, selected && 'selected', silence && 'silent'];
  const pin = (): void => {
    togglePin(id);
    keepFocus(id, '.pin');
  };
  return (
    <li
      class={marks.filter(Boolean).join(' ')}
      aria-label={name}
      data-group={id}
      onDragOver={(event) => place >= 0 && event.preventDefault()}
      onDrop={(event) => moveTile(event.dataTransfer?.getData('application/x-group') ?? '', place)}
    >
      <header>
        <button
          class="select"
          aria-pressed={selected}
          draggable={place >= 0}
          onDragStart={(event) => event.dataTransfer?.setData('application/x-group', id)}
          onClick={() => selectGroup(id)}
        >
          <Name id={id} />
        </button>
        {group?.encrypted && (
          <abbr class="badge" title="Speech in this group is encrypted">
            Enc
          </abbr>
        )}
        {group?.recorded && (
          <abbr class="badge recorded" title="Speech in this group is recorded">
            Rec
          </abbr>
        )}
        {alarm ? <span class={`badge ${alarm.kind}`}>{alarmTitles[alarm.kind]}</span> : group && <Kind group={group} />}
        <button class="quiet pin" aria-label={`Pin ${name}`} aria-pressed={place >= 0} onClick={pin}>
          <Icon name="pin" />
        </button>
      </header>
      {call ? <Floor call={call} /> : <p class="floor none">{group ? 'No call' : '…'}</p>}
      <p class="queue">
        {!!call?.leftOut && <b title="The call has no room for them">{call.leftOut.toLocaleString()} left out</b>}{' '}
        {silence ? (
          <b>Not heard: {silence}</b>
        ) : call?.queue.length ? (
          <>
            <b>Queue</b> <Names ids={call.queue.slice(0, 5)} />
          </>
        ) : (
          group && <Patching group={group} />
        )}
      </p>
      <footer>
        <p>
          <b>{group ? affiliated.toLocaleString() : '…'} affiliated</b>
          <span>
            <Names ids={firstAffiliated} />
            {affiliated > firstAffiliated.length && ', …'}
          </span>
        </p>
        {mayWrite && group?.recorded && <Replay group={id} />}
        {mayWrite && (
          <button class="listen" aria-pressed={listening} disabled={!mayAct} onClick={() => listen(id, !listening)}>
            <Icon name={listening ? 'speaker' : 'muted'} /> Listen
          </button>
        )}
      </footer>
      {listening && <TileVolume id={id} name={name} />}
    </li>
  );
}

function Kind({ group }: { readonly group: GroupSummary }): VNode | null {
  if (group.disabled) return <span class="badge">Disabled</span>;
  if (group.constituents.length > 0) return <span class="badge patch">Patch</span>;
  // The usual type has no badge, which leaves room for the name.
  return group.type === 'chat' ? <span class="badge">Chat</span> : null;
}

function Patching({ group: { constituents, patches } }: { readonly group: GroupSummary }): VNode | null {
  if (constituents.length + patches.length === 0) return null;
  return (
    <span class="patched">
      <Icon name="link" /> {constituents.length > 0 ? 'Joins' : 'Patched into'}{' '}
      <Names ids={[...constituents, ...patches].slice(0, 5)} />
    </span>
  );
}

function Floor({ call }: { readonly call: CallSummary }): VNode {
  return (
    <p class={call.talker ? 'floor taken' : 'floor'}>
      {call.talker && <Icon name="microphone" />}
      <strong>{call.talker ? <Name id={call.talker} /> : 'Floor idle'}</strong>
      <small>
        {call.connected} in call · <Elapsed since={call.startedAt} />
      </small>
    </p>
  );
}
