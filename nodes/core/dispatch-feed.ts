import type { NodeContext } from '../../shared/cluster/node.ts';
import type { PlatformEvent } from '../../shared/messages/events.ts';
import { dispatchTopic } from '../../shared/messages/units.ts';
import type { Timer } from '../../shared/time/clock.ts';

const shown = new Set<PlatformEvent['type']>([
  ...(['location', 'status', 'unit-changed'] as const),
  ...(['message', 'message-delivery', 'call-back-requested', 'call-back-closed'] as const),
]);
const [longestWait, maxBatch] = [100, 500];

/** Publishes positions, statuses and news of messages to the admin nodes, for their consoles. Returns how to stop. */
export function feedConsoles({
  cluster,
  clock,
  telemetry,
}: Pick<NodeContext, 'cluster' | 'clock' | 'telemetry'>): () => void {
  let batch: PlatformEvent[] = [];
  let timer: Timer | undefined;
  const flush = (): void => {
    timer?.cancel();
    if (batch.length > 0) cluster.publish(dispatchTopic, batch);
    [batch, timer] = [[], undefined];
  };
  const unsubscribe = telemetry.events.subscribe((event) => {
    if (!shown.has(event.type)) return;
    if (batch.push(event) >= maxBatch) flush();
    else timer ??= clock.after(longestWait, flush);
  });
  return () => {
    unsubscribe();
    flush();
  };
}
