import { insertEvents } from '../../shared/history/append.ts';
import type { RecorderContext } from './context.ts';
import { keepAliveInterval } from './protocol.ts';

/** A node that has not been heard for this long, while the history could be written, is taken for dead. */
export const silenceLimit = 4 * keepAliveInterval;
/** A node that comes back later than this could have a batch stored twice. */
const rememberedFor = 30 * 86_400_000;

/** Marks a gap for each other node that was last heard before `heardBefore`, and never said that it had no more. */
export async function markLostNodes(
  { store, clock, cluster, metrics }: RecorderContext,
  heardBefore: number,
): Promise<void> {
  const now = clock.now();
  const count = await store.write(async (transaction, state) => {
    const lost = await transaction
      .updateTable('history_senders')
      .set({ closed: 1 })
      .where('closed', '=', 0)
      .where('seen_at', '<', heardBefore)
      .where('node', '!=', cluster.node)
      .returning(['node', 'seen_at'])
      .execute();
    const gaps = lost.map(({ node, seen_at: at }) => ({
      event: { type: 'history-gap', at, to: now, cause: 'node-lost', node },
    }));
    await insertEvents(transaction, state, gaps);
    await transaction
      .deleteFrom('history_senders')
      .where('seen_at', '<', now - rememberedFor)
      .where('node', '!=', cluster.node)
      .execute();
    return lost.length;
  });
  metrics.gaps.inc(count);
}
