import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Named } from '../../../shared/input/search.ts';
import { get, type Loaded, useLoaded } from '../live/api.ts';
import { useSettled } from './time.tsx';

export type { Named };

interface Page<Item> {
  readonly items: readonly Item[];
  readonly next?: string;
}

export interface Pages {
  readonly number: number;
  readonly back?: () => void;
  readonly forward?: () => void;
}

/** Keeps the cursors of earlier pages, since the API pages only forwards. A new `key` returns to the first page. */
export function useCursors<Cursor>(
  key: string,
): [after: Cursor | undefined, pages: (next: Cursor | undefined) => Pages] {
  const [stored, store] = useState<{ key: string; cursors: Cursor[] }>({ key, cursors: [] });
  const cursors = stored.key === key ? stored.cursors : [];
  const pages = (next: Cursor | undefined): Pages => ({
    number: cursors.length + 1,
    back: cursors.length > 0 ? () => store({ key, cursors: cursors.slice(0, -1) }) : undefined,
    forward: next === undefined ? undefined : () => store({ key, cursors: [...cursors, next] }),
  });
  return [cursors.at(-1), pages];
}

export interface Listing<Item> extends Loaded<Page<Item> & { readonly matched: number }> {
  readonly items: readonly Item[];
  readonly pages: Pages;
}

/**
 * One page of users or groups by name. It may take several requests: the node searches a part of a large directory at a
 * time, and `offer` may turn down all of what it finds.
 */
export function useListing<Item extends Named>(
  route: string,
  search: string,
  size: number,
  offer?: (item: Item) => boolean,
): Listing<Item> {
  const q = useSettled(search.trim());
  const [start, pages] = useCursors<string>(`${route} ${q}`);
  const loaded = useLoaded(
    async (signal) => {
      const items: Item[] = [];
      let [next, matched] = [start, 0];
      do {
        const limit = offer ? Math.min(1000, 2 * size + 4 * matched) : size - items.length;
        const query = new URLSearchParams({ order: 'name', limit: String(limit), ...(q && { q }) });
        if (next !== undefined) query.set('after', next);
        const page = await get<Page<Item>>(`${route}?${query.toString()}`, signal);
        items.push(...page.items.filter((item) => offer?.(item) ?? true));
        matched += page.items.length;
        next = page.next;
      } while (next !== undefined && items.length < size);
      return { items, next, matched };
    },
    [route, q, start],
  );
  const loading = loaded.loading || q !== search.trim();
  return {
    ...loaded,
    loading,
    items: loaded.value?.items ?? [],
    pages: pages(loading ? undefined : loaded.value?.next),
  };
}

export function Pager({ of, pages }: { readonly of: string; readonly pages: Pages }): VNode | null {
  const { number, back, forward } = pages;
  return !back && !forward ? null : (
    <nav class="pager" aria-label={`Pages of ${of}`}>
      <button type="button" aria-disabled={!back} onClick={back}>
        Previous
      </button>
      <span>Page {number}</span>
      <button type="button" aria-disabled={!forward} onClick={forward}>
        Next
      </button>
    </nav>
  );
}

interface SearchProps {
  readonly label: string;
  readonly value: string;
  readonly onChange: (text: string) => void;
  /** While this is set, Enter waits: it is meant for the results that are yet to come. */
  readonly loading?: boolean;
  readonly onEnter?: () => void;
}

export function Search({ label, value, onChange, loading, onEnter }: SearchProps): VNode {
  const [entered, setEntered] = useState<string>();
  useEffect(() => {
    if (entered === undefined || (loading && entered === value)) return;
    setEntered(undefined);
    if (entered === value) onEnter?.();
  }, [entered, loading, value]);
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key !== 'Enter' || event.isComposing) return;
    event.preventDefault();
    setEntered((event.target as HTMLInputElement).value);
  };
  return (
    <input
      type="search"
      maxLength={255}
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
      onKeyDown={onKeyDown}
    />
  );
}
