import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Arrows } from './arrows.ts';
import type { MediaMetrics } from './metrics.ts';
import type { PortPool } from './port-pool.ts';

/** What all the conferences and endpoints of a media node share. */
export interface MediaContext extends NodeContext {
  readonly pool: PortPool;
  readonly metrics: MediaMetrics;
  readonly arrows: Arrows;
}
