import type { Cluster } from '../actor/cluster.ts';
import type { Config } from '../config/config.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Clock } from '../time/clock.ts';

export interface DirectoryOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly telemetry: Telemetry;
  /** Absent for a command beside an embedded platform, which learns of a change from the files. */
  readonly cluster?: Cluster;
  /** Changes stay in this copy: nothing is written and no actor is notified. */
  readonly preview?: boolean;
  /** For a command beside a running platform: edits of `config.directory` are left for the platform's next start. */
  readonly asStored?: boolean;
  /** With `preview`: what is stored is not read. */
  readonly fileOnly?: boolean;
  /** Default: the log. */
  readonly warn?: (message: string) => void;
}
