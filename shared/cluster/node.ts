import type { Cluster } from '../actor/cluster.ts';
import type { DirectoryReplica } from '../actor/directory.ts';
import type { Config } from '../config/config.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Clock } from '../time/clock.ts';

/** What every role is started with. */
export interface NodeContext {
  readonly config: Config;
  readonly clock: Clock;
  readonly cluster: Cluster;
  readonly directory: DirectoryReplica;
  readonly telemetry: Telemetry;
}

export interface RunningNode {
  /** What it bound, such as `udp:127.0.0.1:5060` or `http://127.0.0.1:8080`. A port of 0 shows as the real one. */
  readonly listening: readonly string[];
  ready(): boolean;
  /** Reads its certificate's files again. Connections that are open stay as they are. */
  readonly reloadCertificate?: () => void;
  /** Why it can do no more work and will not recover by itself, if that is so. The process then exits. */
  fault?(): string | undefined;
  /** Hands its work to other nodes. The caller bounds the wait. */
  drain(): Promise<void>;
  stop(): Promise<void>;
}
