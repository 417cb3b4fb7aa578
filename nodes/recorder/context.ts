import { Counter, Gauge } from 'prom-client';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { HistoryStore } from '../../shared/history/store.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';

export interface RecorderContext extends Omit<NodeContext, 'directory'> {
  readonly store: HistoryStore;
  readonly metrics: RecorderMetrics;
}

interface Definition<Label> {
  readonly name: string;
  readonly help: string;
  readonly labelNames: Label[];
  readonly registers: Telemetry['registry'][];
}

export class RecorderMetrics {
  readonly up: Gauge;
  readonly bytes: Gauge;
  readonly stored: Counter;
  readonly gaps: Counter;
  readonly deleted: Counter<'cause'>;
  readonly deliveries: Counter<'webhook' | 'outcome'>;
  readonly webhookLag: Gauge<'webhook'>;

  constructor({ registry }: Telemetry) {
    const metric = <Label extends string>(name: string, help: string, ...labelNames: Label[]): Definition<Label> => ({
      name: `mcptt_${name}`,
      help,
      labelNames,
      registers: [registry],
    });
    this.up = new Gauge(metric('history_writable', '1 unless the last write to the history failed'));
    this.bytes = new Gauge(metric('history_bytes', 'The estimated size of the history'));
    this.stored = new Counter(metric('history_stored_total', 'Events stored'));
    this.gaps = new Counter(metric('history_gaps_total', 'Gaps that were marked in the history'));
    this.deleted = new Counter(metric('history_deleted_total', 'Events deleted', 'cause'));
    this.deliveries = new Counter(metric('webhook_deliveries_total', 'Requests to webhooks', 'webhook', 'outcome'));
    this.webhookLag = new Gauge(metric('webhook_lag_seconds', 'How long the present event has been tried', 'webhook'));
    this.up.set(1);
    for (const cause of ['age', 'size']) this.deleted.inc({ cause }, 0);
  }
}
