import { Histogram } from 'prom-client';
import type { LinkQuality } from '../rtp/rtcp-session.ts';
import type { Telemetry } from './telemetry.ts';

export interface LinkMetrics {
  /** `in` is what we measured of a party's speech, and `out` what the party reported of ours. */
  observe(direction: 'in' | 'out', quality: LinkQuality | undefined): void;
}

/** Histograms with one observation for each RTCP interval in which a stream carried speech. */
export function linkMetrics(
  registry: Telemetry['registry'],
  names: { readonly loss: string; readonly jitter: string },
): LinkMetrics {
  const common = { labelNames: ['direction'], registers: [registry] };
  const loss = new Histogram({
    ...common,
    name: names.loss,
    help: 'The share of speech packets lost in an RTCP interval: in as measured here, out as the far end reports',
    buckets: [0, 0.01, 0.03, 0.1, 0.3],
  });
  const jitter = new Histogram({
    ...common,
    name: names.jitter,
    help: 'The interarrival jitter of speech at the end of an RTCP interval',
    buckets: [0.005, 0.02, 0.05, 0.1, 0.25],
  });
  // A rate misses the first observation of a series that was not there before.
  for (const direction of ['in', 'out']) for (const histogram of [loss, jitter]) histogram.zero({ direction });
  return {
    observe(direction, quality) {
      if (!quality) return;
      loss.observe({ direction }, quality.loss);
      jitter.observe({ direction }, quality.jitter / 1000);
    },
  };
}
