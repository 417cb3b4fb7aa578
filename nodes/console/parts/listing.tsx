import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { get, type Loaded, useLoaded } from '../live/api.ts';
import { useSettled } from './time.tsx';

export interface Named {
  readonly id: string;
  readonly name?: string;
}

interface Page<Item> {
  readonly items: readonly Item[];
  readonly next?: string;
}

export interface Pages {
  readonly number: number;
  readonly back?: () => void;
  readonly forward?: () => void;
}

/** The way back through pages that can only be read forwards. A new `key` returns to the first. */
export function useTrail<Cursor>(key: string): [after: Cursor | undefined, pages: (next: Cursor | undefined) => Pages] {
  const [held, setHeld] = useState<{ key: string; trail: Cursor[] }>({ key, trail: [] });
  const trail = held.key === key ? held.trail : [];
  const pages = (next: Cursor | undefined): Pages => ({
    number: trail.length + 1,
    back: trail.length > 0 ? () => setHeld({ key, trail: trail.slice(0, -1) }) : undefined,
    forward: next === undefined ? undefined : () => setHeld({ key, trail: [...trail, next] }),
  });
  return [trail.at(-1), pages];
}

export interface Listing<Item> extends Loaded<Page<Item>> {
  readonly items: readonly Item[];
  readonly pages: Pages;
}

/** One page of users or groups. The node searches a part of a large directory at a time, so this may take a few requests. */
export function useListing<Item extends Named>(route: string, search: string, size: number): Listing<Item> {
  const q = useSettled(search.trim());
  const [start, pages] = useTrail<string>(`${route} ${q}`);
  const loaded = useLoaded(
    async (signal) => {
      const items: Item[] = [];
      let next = start;
      do {
        const query = new URLSearchParams({ limit: String(size - items.length), ...(q && { q }) });
        if (next !== undefined) query.set('after', next);
        const page = await get<Page<Item>>(`${route}?${query.toString()}`, signal);
        items.push(...page.items);
        next = page.next;
      } while (next !== undefined && items.length < size);
      return { items, next };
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
  readonly onEnter?: () => void;
}

export function Search({ label, value, onChange, onEnter }: SearchProps): VNode {
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key !== 'Enter') return;
    event.preventDefault();
    onEnter?.();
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
