import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Icon } from '../../web/parts/icon.tsx';
import { Name } from '../live/names.tsx';
import { Fault } from './dialog.tsx';
import { type Named, Search, useListing } from './listing.tsx';

interface PickerProps<Item> {
  readonly of: 'users' | 'groups';
  readonly label: string;
  /** Shows the first few before anything is typed. */
  readonly open?: boolean;
  readonly offer?: (item: Item) => boolean;
  readonly onPick: (id: string) => void;
}

/** Finds one user or group among any number. Enter takes the first. An id that is typed in full may be a partner's. */
export function Picker<Item extends Named>({ of, label, open, offer, onPick }: PickerProps<Item>): VNode {
  const [search, setSearch] = useState('');
  const { items, value, loading, error } = useListing<Item>(`/${of}`, search, 20, offer);
  const typed = search.trim();
  const isForeign = !loading && value?.matched === 0 && /^(sips?:.+@|tel:)./.test(typed);
  const offered: Named[] = isForeign ? [{ id: typed }] : items.filter((item) => offer?.(item) ?? true).slice(0, 7);
  const pick = (id: string): void => {
    setSearch('');
    onPick(id);
  };
  const onEnter = (): void => void (typed && offered[0] && pick(offered[0].id));
  return (
    <div class="picker">
      <Search label={label} value={search} onChange={setSearch} loading={loading} onEnter={onEnter} />
      <Fault text={error} />
      {(open || typed) && (
        <ul aria-busy={loading}>
          {offered.map(({ id, name }) => (
            <li key={id}>
              <button type="button" onClick={() => pick(id)}>
                <bdi>{name ?? id}</bdi> <small>{name && id}</small>
              </button>
            </li>
          ))}
          {offered.length === 0 && (
            <li class="none">
              {loading ? 'Searching…' : value?.matched ? `No other ${of} to choose` : `No ${of} found`}
            </li>
          )}
        </ul>
      )}
    </div>
  );
}

interface ChipsProps {
  readonly ids: readonly string[];
  readonly onChange: (ids: string[]) => void;
}

export function Chips({ ids, onChange }: ChipsProps): VNode {
  return (
    <ul class="chips">
      {ids.map((id) => (
        <li key={id}>
          <Name id={id} />
          <button type="button" aria-label={`Remove ${id}`} onClick={() => onChange(ids.filter((one) => one !== id))}>
            <Icon name="close" />
          </button>
        </li>
      ))}
    </ul>
  );
}
