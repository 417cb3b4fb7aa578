import type { DestinationStream } from 'pino';
import { keepsHistory } from '../../../shared/actor/recording.ts';
import type { ClusterNode } from '../../../shared/cluster/cluster-node.ts';
import { joinCluster } from '../../../shared/cluster/join.ts';
import type { NodeContext, RunningNode } from '../../../shared/cluster/node.ts';
import type { Config } from '../../../shared/config/config.ts';
import { applyDirectoryFile, openDirectory, type StoredDirectory } from '../../../shared/directory/open.ts';
import type { HistoryStore } from '../../../shared/history/store.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { guardMasterSecret } from '../../../shared/security/secret-store.ts';
import { createTelemetry } from '../../../shared/telemetry/create.ts';
import { type Clock, systemClock } from '../../../shared/time/clock.ts';
import { within } from '../../../shared/time/deadline.ts';
import type { HistorySender } from '../../recorder/sender.ts';
import { type CertificateUse, CertificateWatch } from './certificates.ts';
import { startMonitor } from './monitor.ts';
import { reportRoles } from './role-reports.ts';

/** In the order in which they start. They drain and stop in the reverse order, as each needs those before it. */
export const roles = ['recorder', 'core', 'media', 'edge', 'admin', 'iwf'] as const;
export type Role = (typeof roles)[number];

export interface PlatformContext extends NodeContext {
  readonly cluster: ClusterNode;
  readonly directory: StoredDirectory;
  /** In a process that writes or reads the history. */
  readonly history?: HistoryStore;
}

export interface PlatformOptions {
  /** Default: all, but `iwf` only if it is configured, and in a cluster `recorder` only with `history.database`. */
  readonly roles?: readonly Role[];
  readonly clock?: Clock;
  /** Default: standard error. */
  readonly log?: DestinationStream;
}

export interface Platform {
  readonly context: PlatformContext;
  readonly listening: Partial<Record<Role, readonly string[]>> & { readonly http: readonly string[] };
  ready(): boolean;
  /** Why it can do no more work and will not recover, if that is so. */
  fault(): string | undefined;
  /** Reads the certificates and `config.directory` again. Never rejects: what cannot be used is logged, and left as it was. */
  reload(): Promise<void>;
  /** Hands its work to other nodes, for at most `node.drainTimeout`. */
  drain(): Promise<void>;
  stop(): Promise<void>;
}

/** A process loads only the code of its roles. */
const starters: Record<Role, (context: PlatformContext) => Promise<RunningNode>> = {
  async recorder(context) {
    if (!context.history) throw new Error('the recorder role of a cluster needs history.database');
    return (await import('../../recorder/index.ts')).startRecorder(context, context.history);
  },
  async core(context) {
    const [{ startCore }, { actors }] = await Promise.all([
      import('../../core/index.ts'),
      import('../../../actors/index.ts'),
    ]);
    return startCore(context, actors);
  },
  media: async (context) => (await import('../../media/index.ts')).startMedia(context),
  edge: async (context) => (await import('../../edge/index.ts')).startEdge(context),
  admin: async (context) => (await import('../../admin/index.ts')).startAdmin(context),
  iwf: async (context) => (await import('../../iwf/index.ts')).startIwf(context),
};

/** Runs roles in this process. If one cannot start, the others are stopped and the error names the cause. */
export async function startPlatform(config: Config, options: PlatformOptions = {}): Promise<Platform> {
  const { clock = systemClock, roles: wanted = roles.filter((role) => role !== 'recorder' || keepsHistory(config)) } =
    options;
  const chosen = roles.filter((role) => wanted.includes(role) && (role !== 'iwf' || config.iwf));
  if (chosen.length === 0) throw new Error('there is no role to run: iwf needs an iwf section in the configuration');
  const telemetry = createTelemetry(config, clock, options.log, process.env);
  const running = new Map<Role, RunningNode>();
  const closers: (() => Promise<void>)[] = [() => telemetry.close()];
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    (stopped ??= closers.reduceRight(
      (earlier, close) => earlier.then(close).catch((err: unknown) => telemetry.log.error({ err }, 'stopping failed')),
      Promise.resolve(),
    ));

  let obstacle = (): string | undefined => 'starting';
  let fault = (): string | undefined => undefined;
  try {
    const monitor = await startMonitor(config.http.listen, telemetry, {
      obstacle: () => obstacle(),
      fault: () => fault(),
    });
    closers.push(() => monitor.close());
    const cluster = await joinCluster({ config, clock, telemetry });
    closers.push(() => cluster.close());
    const { history, sender } = await openHistory({ config, clock, cluster, telemetry }, chosen);
    closers.push(async () => {
      sender?.stop();
      await history?.close();
    });
    const handOverEvents = async (): Promise<void> => sender?.close();
    const directory = await openDirectory({ config, clock, cluster, telemetry });
    closers.push(() => directory.close());
    const context = { config, clock, cluster, directory, telemetry, history };
    if (!chosen.includes('recorder')) closers.push(handOverEvents);
    for (const role of chosen) {
      const node = await starters[role](context);
      running.set(role, node);
      closers.push(() => node.stop());
      if (role === 'recorder') closers.push(handOverEvents);
    }
    reportRoles(context, running);
    const certificates = new CertificateWatch(context, reloadersOf(running));
    closers.push(() => Promise.resolve(certificates.close()));
    if (running.has('core') || running.has('admin')) closers.push(await guardMasterSecret(context));
    obstacle = () => (stopped ? 'stopping' : obstacleTo(cluster, running));
    fault = () => (stopped ? undefined : faultOf(cluster, running));
    return {
      context,
      listening: {
        ...Object.fromEntries([...running].map(([role, node]) => [role, node.listening])),
        http: [monitor.url],
      },
      ready: () => obstacle() === undefined,
      fault,
      async reload() {
        certificates.check();
        await applyDirectoryFile(directory, context).catch((error: unknown) =>
          telemetry.log.error({ cause: causeOf(error) }, 'the directory stays as it was'),
        );
      },
      async drain() {
        obstacle = () => 'draining';
        const drained = [...running.values()].reduceRight(
          (earlier, node) => earlier.then(() => node.drain()),
          Promise.resolve(),
        );
        await within(clock, config.node.drainTimeout, drained).catch((err: unknown) =>
          telemetry.log.warn({ err }, 'not all work was handed over (node.drainTimeout)'),
        );
      },
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Every process of a platform that keeps a history sends its events. Only a recorder and an admin open the database. */
async function openHistory(
  context: Omit<NodeContext, 'directory'>,
  chosen: readonly Role[],
): Promise<{ history?: HistoryStore; sender?: HistorySender }> {
  const { config, telemetry } = context;
  if (!keepsHistory(config) || (!config.cluster && !chosen.includes('recorder'))) {
    if (config.history.record || config.webhooks.length > 0) {
      const missing = config.cluster ? 'history.database' : 'the recorder role';
      telemetry.log.warn(`history.record and webhooks have no effect without ${missing}`);
    }
    return {};
  }
  const sender = new (await import('../../recorder/sender.ts')).HistorySender(context);
  if (!chosen.includes('recorder') && !chosen.includes('admin')) return { sender };
  return { sender, history: new (await import('../../../shared/history/store.ts')).HistoryStore(config) };
}

function reloadersOf(running: ReadonlyMap<Role, RunningNode>): Map<CertificateUse, () => void> {
  const users = [
    ['sip', running.get('edge')],
    ['admin', running.get('admin')],
  ] as const;
  return new Map(users.flatMap(([use, node]) => (node?.reloadCertificate ? [[use, node.reloadCertificate]] : [])));
}

function faultOf(cluster: ClusterNode, running: ReadonlyMap<Role, RunningNode>): string | undefined {
  for (const [role, node] of running) {
    const fault = node.fault?.();
    if (fault !== undefined) return `the ${role} role has failed: ${fault}`;
  }
  return cluster.fault;
}

function obstacleTo(cluster: ClusterNode, running: ReadonlyMap<Role, RunningNode>): string | undefined {
  if (!cluster.heartbeats.connected('bus') && cluster.redis) return 'NATS does not answer';
  for (const [role, node] of running) if (!node.ready()) return `the ${role} role is not ready`;
  if (!running.has('edge')) return undefined;
  const missing = ['core', 'media'].find((needed) => !cluster.members().some(({ role }) => role === needed));
  return missing && `there is no ${missing} node`;
}
