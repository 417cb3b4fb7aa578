import { Counter, Gauge, Histogram } from 'prom-client';
import type { Load } from '../../shared/sip/stack/seam.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';

export interface EdgeMetrics {
  readonly requests: Counter<'method' | 'direction'>;
  readonly responses: Counter<'method' | 'status' | 'direction'>;
  readonly responseTime: Histogram<'method'>;
  readonly malformed: Counter;
  readonly authentications: Counter<'outcome'>;
  readonly partnerUp: Gauge<'partner'>;
  readonly partnerDelay: Gauge<'partner'>;
}

const outcomes = ['accepted', 'wrong', 'stale', 'throttled', 'token-valid', 'token-invalid'];

export function edgeMetrics({ registry }: Telemetry, load: () => Load): EdgeMetrics {
  const registers = [registry];
  const gauge = (name: string, help: string, field: keyof Load): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect() {
        this.set(load()[field]);
      },
    });
  gauge('mcptt_sip_connections', 'Open TCP and TLS connections', 'connections');
  gauge('mcptt_sip_transactions', 'Transactions that wait for a final response or an ACK', 'pending');
  const metrics: EdgeMetrics = {
    requests: new Counter({
      name: 'mcptt_sip_requests_total',
      help: 'SIP requests, without retransmissions, ACK, CANCEL and received PRACK',
      labelNames: ['method', 'direction'],
      registers,
    }),
    responses: new Counter({
      name: 'mcptt_sip_responses_total',
      help: 'Final SIP responses. A timeout counts as a received 408, and a transport failure as a received 503',
      labelNames: ['method', 'status', 'direction'],
      registers,
    }),
    responseTime: new Histogram({
      name: 'mcptt_sip_response_seconds',
      help: 'Time from a request that went to an actor to its final response',
      labelNames: ['method'],
      buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.3, 1, 3, 10],
      registers,
    }),
    malformed: new Counter({
      name: 'mcptt_sip_malformed_total',
      help: 'Messages whose SIP, SDP or XML could not be read',
      registers,
    }),
    authentications: new Counter({
      name: 'mcptt_sip_authentications_total',
      help: 'Digests and access tokens that were checked',
      labelNames: ['outcome'],
      registers,
    }),
    partnerUp: new Gauge({
      name: 'mcptt_partner_up',
      help: 'Whether the partner answered its last OPTIONS probe',
      labelNames: ['partner'],
      registers,
    }),
    partnerDelay: new Gauge({
      name: 'mcptt_partner_probe_seconds',
      help: 'Round trip of the last OPTIONS probe that the partner answered',
      labelNames: ['partner'],
      registers,
    }),
  };
  for (const outcome of outcomes) metrics.authentications.inc({ outcome }, 0);
  return metrics;
}
