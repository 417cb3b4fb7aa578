import { Counter, Gauge } from 'prom-client';
import { linkMetrics, type LinkMetrics } from '../../shared/telemetry/link-metrics.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';

export interface IwfMetrics {
  readonly invitations: Counter<'direction' | 'status'>;
  readonly unlisted: Counter;
  readonly calls: Gauge;
  readonly registered: Gauge;
  readonly quality: LinkMetrics;
}

export function iwfMetrics({ registry }: Telemetry): IwfMetrics {
  const registers = [registry];
  return {
    invitations: new Counter({
      name: 'mcptt_iwf_invitations_total',
      help: 'Calls from and to radio gateways, by the class of their final SIP status',
      labelNames: ['direction', 'status'],
      registers,
    }),
    unlisted: new Counter({
      name: 'mcptt_iwf_unlisted_requests_total',
      help: 'Requests refused because they came from no listed gateway',
      registers,
    }),
    quality: linkMetrics(registry, { loss: 'mcptt_iwf_loss_ratio', jitter: 'mcptt_iwf_jitter_seconds' }),
    calls: new Gauge({ name: 'mcptt_iwf_calls', help: 'Calls that are being transcoded', registers }),
    registered: new Gauge({ name: 'mcptt_iwf_registered_users', help: 'Radio users that are registered', registers }),
  };
}
