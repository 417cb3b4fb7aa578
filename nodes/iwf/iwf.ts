import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Config } from '../../shared/config/config.ts';
import type { Gateways } from './gateways.ts';
import type { IwfMetrics } from './metrics.ts';

export type IwfSettings = NonNullable<Config['iwf']>;

/** What the parts of the interworking function share. */
export interface Iwf extends NodeContext {
  readonly settings: IwfSettings;
  readonly gateways: Gateways;
  readonly metrics: IwfMetrics;
}
