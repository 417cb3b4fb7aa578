import { keepsHistory } from '../../../shared/actor/recording.ts';
import type { Config } from '../../../shared/config/config.ts';
import type { EventRecord } from '../../../shared/history/event.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { secureRandom } from '../../../shared/system/random.ts';
import { warn } from './config-option.ts';

/** Stores a command's events itself, since no recorder may be running. Warns if that fails. */
export async function storeEvents(config: Config, events: readonly EventRecord[]): Promise<void> {
  if (events.length === 0 || !keepsHistory(config)) return;
  const [{ HistoryStore }, { append }] = await Promise.all([
    import('../../../shared/history/store.ts'),
    import('../../../shared/history/append.ts'),
  ]);
  const store = new HistoryStore(config);
  const batch = {
    node: `command-${secureRandom(8)}`,
    first: 1,
    entries: events.map((event) => ({ event })),
    last: true,
  };
  await append(store, [batch], Date.now()).catch((error: unknown) =>
    warn(`the change is made, but is missing from ${causeOf(error)}`),
  );
  await store.close();
}
