import type { HistoryEvent } from '../../../shared/history/event.ts';
import { get } from '../live/api.ts';
import { link } from '../live/link.ts';

export interface Found {
  readonly items: HistoryEvent[];
  /** Set if there are more. */
  readonly next?: string;
  readonly gaps: HistoryEvent[];
}

/** Reads page after page, since a page may be short for an operator who sees only some groups. */
export async function findEvents(terms: URLSearchParams, wanted: number, signal?: AbortSignal): Promise<Found> {
  const query = new URLSearchParams(terms);
  const [items, gaps]: [HistoryEvent[], HistoryEvent[]] = [[], []];
  for (let requests = 1; ; requests++) {
    query.set('limit', String(Math.min(wanted - items.length, 1000)));
    const page = await get<Partial<Found>>(`/history?${query.toString()}`, signal);
    items.push(...(page.items ?? []));
    gaps.push(...(page.gaps ?? []));
    if (page.next === undefined || items.length >= wanted || requests >= wanted / 10)
      return { items, gaps, next: page.next };
    query.set('after', page.next);
  }
}

/** With no time limit, since an export can take long. */
export async function fetchFile(route: string, signal?: AbortSignal): Promise<Response> {
  const headers = { authorization: `Bearer ${await link.tokens?.token()}` };
  const response = await fetch(`api/v1${route}`, { headers, signal }).catch(() =>
    Promise.reject(new Error('The admin node does not answer')),
  );
  if (response.ok) return response;
  const problem = (await response.json().catch(() => undefined)) as { detail?: string } | undefined;
  throw new Error(problem?.detail ?? `The admin node answered ${response.status}`);
}
