import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type CallSummary, maxWatchedGroups } from '../../../shared/console/protocol.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { watch } from '../live/link.ts';
import { isListenedTo } from '../live/position.ts';
import { usePreference } from '../live/preferences.ts';
import { useLive, useMayAct } from '../live/state.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { Pager, Search, useListing } from '../parts/listing.tsx';
import { Calls } from './calls.tsx';
import { GroupPanel } from './group-panel.tsx';
import { PatchDialog } from './patch.tsx';
import { Queue } from './queue.tsx';
import { Tile } from './tile.tsx';

const pageSize = 24;

export function Dispatch(): VNode {
  const [board, position, channel] = [useLive('board'), useLive('position'), useLive('channel')];
  const [search, setSearch] = useState('');
  const [patching, setPatching] = useState(false);
  const { items, pages, loading, error } = useListing('/groups', search, pageSize);
  const patches = useListing('/temporary-groups', '', pageSize).items.map(({ id }) => id);

  // Tiles keep their places, so that they can be found without reading. Important ones from other pages come last.
  const important = [
    ...(board?.alarms.flatMap(({ group }) => group ?? []) ?? []),
    ...(position?.listening ?? []),
    ...(position?.suspended.map(({ group }) => group) ?? []),
    ...patches,
  ];
  const pinned = usePreference('pinned').filter(() => !search);
  const found = [...new Set([...pinned, ...items.map(({ id }) => id)])];
  const ids = [...new Set([...found, ...(search ? [] : important.sort())])].slice(0, maxWatchedGroups);
  useEffect(() => watch({ groups: ids }), [ids.join(' ')]);
  useEffect(() => () => watch({ groups: [] }), []);

  const groups = new Map(board?.groups.map((group) => [group.id, group]));
  /** A patched group's members are in the patch's call. */
  const callOf = (id: string): CallSummary | undefined =>
    [...(groups.get(id)?.patches ?? []), id].map((one) => groups.get(one)?.call).find(Boolean);
  const tiles = (shown: string[]): VNode => (
    <ul class="tiles">
      {shown.map((id) => (
        <Tile
          key={id}
          id={id}
          group={groups.get(id)}
          call={callOf(id)}
          alarm={board?.alarms.find(({ group }) => group === id)}
          selected={id === channel}
          listening={isListenedTo(id, position)}
        />
      ))}
    </ul>
  );
  return (
    <main class="dispatch">
      <section class="board" aria-label="Groups">
        <header class="toolbar">
          <Search label="Search groups" value={search} onChange={setSearch} />
          <Pager of="groups" pages={pages} />
          <button class="end" disabled={!useMayAct()} onClick={() => setPatching(true)}>
            <Icon name="link" /> Patch groups
          </button>
        </header>
        <div class="scroll">
          <Fault text={error} />
          {pinned.length > 0 && (
            <section aria-label="My groups">
              {tiles(pinned)}
              {found.length > pinned.length && <h2 class="caption">Other groups</h2>}
            </section>
          )}
          {tiles(ids.slice(pinned.length, found.length))}
          {ids.length > found.length && (
            <>
              <h2 class="caption">From other pages: heard, patched or in emergency</h2>
              {tiles(ids.slice(found.length))}
            </>
          )}
          {ids.length === 0 && !loading && !error && <NoGroups searched={search !== ''} />}
        </div>
      </section>
      <aside>
        <GroupPanel key={channel} id={channel} group={channel === undefined ? undefined : groups.get(channel)} />
        <Queue />
        <Calls />
      </aside>
      {patching && <PatchDialog first={channel ? groups.get(channel) : undefined} onClose={() => setPatching(false)} />}
    </main>
  );
}

function NoGroups({ searched }: { readonly searched: boolean }): VNode {
  return searched ? (
    <Empty title="No group matches">The search looks at names and ids.</Empty>
  ) : (
    <Empty title="There are no groups yet">
      Make one under <a href="#groups">Groups</a>, or load a file with <code>mcptt import</code>.
    </Empty>
  );
}
