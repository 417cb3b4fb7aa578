import { type EventFilter, matches } from '../../../shared/history/event.ts';
import { eventsAfter } from '../../../shared/history/search.ts';
import { storedTopic } from '../../../shared/history/topics.ts';
import type { Caller } from '../http/caller.ts';
import type { AdminContext } from '../http/server.ts';
import { historyOf, visibleTo } from './access.ts';

/** A notice from a recorder can be lost, and a command sends none. */
const pollInterval = 2000;
/** Keeps proxies from closing an idle stream, and lets the client tell one that has died. */
const keepAliveInterval = 15_000;
const pageSize = 200;

/**
 * Server-sent events, read from the history as fast as the client takes them. So a slow client holds no memory, and
 * one that comes back with its last id misses nothing.
 */
export async function* eventStream(
  context: AdminContext,
  caller: Caller,
  filter: EventFilter,
  start: { readonly after: number; readonly newest: number },
  closed: AbortSignal,
): AsyncIterable<string> {
  const { clock, cluster } = context;
  const store = historyOf(context);
  const gap = (cause: string): string => `data: ${JSON.stringify({ type: 'history-gap', at: clock.now(), cause })}\n\n`;
  let stale: boolean;
  let resume: (() => void) | undefined;
  const wake = (): void => {
    stale = true;
    resume?.();
  };
  const unsubscribe = cluster.subscribe(storedTopic, wake);
  closed.addEventListener('abort', wake);
  try {
    let position = Math.min(start.after, start.newest);
    let sentAt = clock.now();
    yield `retry: 2000\nid: ${position}\n\n${start.after > start.newest ? gap('unknown-id') : ''}`;
    while (!closed.aborted) {
      stale = false;
      const events = await eventsAfter(store, position, pageSize).catch(() => undefined);
      const last = Number(events?.at(-1)?.id ?? position);
      // Ids have no holes until retention makes them. With nothing to read, all up to the newest have gone.
      const reached = events?.length === 0 ? Math.max(position, start.newest) : last;
      let text = reached - position > (events?.length ?? 0) ? gap('deleted') : '';
      position = reached;
      for (const event of visibleTo(caller, events ?? [])) {
        if (matches(event, filter)) text += `id: ${event.id}\ndata: ${JSON.stringify(event)}\n\n`;
      }
      // With the id, so that a client does not resume from before the events that its filter left out.
      if (text === '' && clock.now() - sentAt >= keepAliveInterval) text = `: keep-alive\nid: ${position}\n\n`;
      if (text !== '') {
        sentAt = clock.now();
        yield text;
      }
      if (stale || events?.length === pageSize) continue;
      await new Promise<void>((resolve) => {
        const timer = clock.after(pollInterval, resolve);
        resume = () => (timer.cancel(), resolve());
      });
    }
  } finally {
    unsubscribe();
  }
}
