import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { distanceBetween } from '../../../shared/bodies/coordinates.ts';
import type { Location } from '../../../shared/bodies/documents.ts';
import { shortName } from '../../../shared/console/names.ts';
import type { Board } from '../../../shared/console/protocol.ts';
import { matcherFor, nameKey } from '../../../shared/input/search.ts';
import { UnitActions } from '../dispatch/unit-dialog.tsx';
import { act, path } from '../live/api.ts';
import { watch } from '../live/link.ts';
import { Name, nameOf } from '../live/names.tsx';
import { notify, state, useLive, useMayAct } from '../live/state.ts';
import { forgetUnits, units, useUnits } from '../live/units.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { Search } from '../parts/listing.tsx';
import { nodeTime, useTicks, writeAge } from '../parts/time.tsx';
import type { Marker } from './drawing.ts';
import { MapCanvas } from './map-canvas.tsx';
import { directionTo, writeDistance, writePlace } from './measures.ts';

const listedUnits = 50;

/** The place in an alarm stands in for the position of someone who otherwise shares none. */
function markersOf(alarms: Board['alarms'], staleAfter: number): Marker[] {
  const now = nodeTime();
  const inAlarm = new Set<string>(alarms.map(({ user }) => user));
  const markers = [...units.values()].map(({ id, name, position: { location, accuracy, at }, status }): Marker => {
    const kind = inAlarm.has(id) ? 'alarm' : now - at > staleAfter ? 'stale' : 'current';
    return {
      id,
      name: name ?? shortName(id, state.domain),
      location,
      accuracy,
      age: now - at,
      status: status?.text,
      kind,
    };
  });
  for (const { user: id, location, locatedAt = now } of alarms)
    if (location && !units.has(id))
      markers.push({ id, name: nameOf(id), location, age: now - locatedAt, kind: 'alarm' });
  return markers;
}

/** Those in an alarm first, and then the nearest or, with nowhere to measure from, by name. */
function listed(markers: readonly Marker[], from: Location | undefined): Marker[] {
  const keyOf = (marker: Marker): number | string =>
    from ? distanceBetween(from, marker.location) : cachedNameKey(marker);
  const keyed = markers.map((marker) => ({ marker, first: marker.kind === 'alarm', key: keyOf(marker) }));
  keyed.sort((one, other) => Number(other.first) - Number(one.first) || (one.key < other.key ? -1 : 1));
  return keyed.slice(0, listedUnits).map(({ marker }) => marker);
}

const nameKeys = new WeakMap<object, string>();

function cachedNameKey(marker: Marker): string {
  const unit = units.get(marker.id) ?? marker;
  const key = nameKeys.get(unit) ?? nameKey(marker);
  nameKeys.set(unit, key);
  return key;
}

/** Opens on the user in `query`, as the link in an alarm names one. */
export function MapView({ query }: { readonly query: URLSearchParams }): VNode {
  const [selected, setSelected] = useState(query.get('user') ?? undefined);
  const [origin, setOrigin] = useState<Location>();
  const [search, setSearch] = useState('');
  const [focused, setFocused] = useState({ id: selected, count: 0 });
  const [alarms, settings, reading] = [useLive('board')?.alarms, useLive('map'), useUnits('state')];
  useEffect(() => {
    watch({ map: true });
    return () => {
      watch({ map: undefined });
      forgetUnits();
    };
  }, []);
  const show = (id: string | undefined): void => {
    setSelected(id);
    setOrigin(undefined);
    setFocused({ id, count: focused.count + 1 });
  };
  useEffect(() => show(query.get('user') ?? undefined), [query.toString()]);

  const [version, ticks] = [useUnits('version'), useTicks(1000)];
  const all = useMemo(() => markersOf(alarms ?? [], settings?.staleAfter ?? Infinity), [version, ticks, alarms]);
  const markers = useMemo(() => {
    const matches = matcherFor(search);
    return all.filter(
      ({ id, name, status = '', kind }) => kind === 'alarm' || matches({ id, name: `${name} ${status}` }),
    );
  }, [all, search]);
  const chosen = all.find(({ id }) => id === selected);
  const from = origin ?? chosen?.location;
  const rows = useMemo(() => listed(markers, from).filter(({ id }) => id !== selected), [markers, from, selected]);
  const inFocus = focused.id === undefined ? markers : all.filter(({ id }) => id === focused.id);
  const isReady = inFocus.length > 0 && (focused.id !== undefined || reading === 'complete');
  return (
    <main class="map-view">
      <MapCanvas
        scene={{ markers, selected, origin }}
        focus={
          isReady ? { key: String(focused.count), places: () => inFocus.map(({ location }) => location) } : undefined
        }
        onSelect={setSelected}
        onOrigin={setOrigin}
        onShowAll={() => setFocused({ id: undefined, count: focused.count + 1 })}
      />
      <aside>
        {selected && (
          <SelectedUnit
            id={selected}
            marker={chosen}
            known={reading === 'complete'}
            onClose={() => setSelected(undefined)}
          />
        )}
        <section class="panel" aria-label="Units">
          <header>
            <h2>
              {from ? 'Nearest units' : 'Units'} <small>{markers.length.toLocaleString()} on the map</small>
            </h2>
            {origin && <button onClick={() => setOrigin(undefined)}>Clear the mark</button>}
          </header>
          <Search
            label="Search units by name or status"
            value={search}
            onChange={setSearch}
            onEnter={() => rows[0] && show(rows[0].id)}
          />
          <Fault text={typeof reading === 'object' ? `Units may be missing: ${reading.fault}` : undefined} />
          <div class="scroll">
            <ul class="units">
              {rows.map((marker) => (
                <UnitRow key={marker.id} marker={marker} from={from} onClick={() => show(marker.id)} />
              ))}
            </ul>
            {all.length === 0 && (
              <Empty title={reading === 'reading' ? 'Loading…' : 'No unit has reported a position'}>
                A radio shares its position once its user allows that. Handsets need{' '}
                <code>location.configureClients</code>.
              </Empty>
            )}
          </div>
        </section>
      </aside>
    </main>
  );
}

function UnitRow(props: {
  readonly marker: Marker;
  readonly from: Location | undefined;
  readonly onClick: () => void;
}): VNode {
  const { marker, from, onClick } = props;
  const { name, status, age, kind, location } = marker;
  return (
    <li class={`unit-${kind}`}>
      <button onClick={onClick}>
        <bdi>{name}</bdi>{' '}
        <span>{from && `${writeDistance(distanceBetween(from, location))} ${directionTo(from, location)}`}</span>{' '}
        <small>{[kind === 'alarm' && 'Alarm', status].filter(Boolean).join(' · ')}</small>{' '}
        <small>
          {kind === 'stale' && 'Old: '}
          {writeAge(age)} ago
        </small>
      </button>
    </li>
  );
}

interface SelectedProps {
  readonly id: string;
  readonly marker: Marker | undefined;
  /** Every position has been read, so that no marker means no position. */
  readonly known: boolean;
  readonly onClose: () => void;
}

function SelectedUnit({ id, marker, known, onClose }: SelectedProps): VNode {
  const locate = async (): Promise<void> => {
    if (await act('POST', path`/locations/${id}/request`)) notify(`${nameOf(id)} has been asked for a position`);
  };
  return (
    <section class="panel unit" aria-label="Selected unit">
      <header>
        <h2>
          <Name id={id} /> <small>{marker?.status}</small>
        </h2>
        <button class="quiet" onClick={onClose}>
          Close
        </button>
      </header>
      <p>
        {marker
          ? `${writePlace(marker.location)}${marker.accuracy ? ` ± ${writeDistance(marker.accuracy)}` : ''}, ${writeAge(marker.age)} ago`
          : known
            ? 'No position is known'
            : 'Loading…'}
      </p>
      <UnitActions user={id}>
        <button disabled={!useMayAct()} onClick={() => void locate()}>
          Locate now
        </button>
      </UnitActions>
    </section>
  );
}
