import { writeHostPort } from '../../shared/address/host-port.ts';
import type { NodeContext, RunningNode } from '../../shared/cluster/node.ts';
import type { Config } from '../../shared/config/config.ts';
import { Drain } from './drain.ts';
import { FloorTimer } from './floor/timer.ts';
import { MediaNode } from './media-node.ts';
import { Port } from './port.ts';
import { isWildcard, PortPool } from './port-pool.ts';

const longestSweep = 1000;

/** Starts the media role: ports, floor control and the distribution of speech. */
export async function startMedia(context: NodeContext): Promise<RunningNode> {
  const { cluster, clock, telemetry } = context;
  const settings = context.config.media;
  const { address, advertise, ports } = settings;
  if (isWildcard(advertise ?? address))
    throw new Error(
      `Clients cannot send to ${advertise ?? address}: set media.advertise to the address that they reach`,
    );
  const fault = (error: unknown): void => telemetry.log.error({ err: error }, 'the media node failed at a task');

  const secret = await cluster.secret('media-trunk');
  const trunkPort = bindTrunk(settings, fault);
  const pool = new PortPool(settings, clock, fault);
  const mediaNode = new MediaNode(context, pool, trunkPort, secret);
  const departure = new Drain(clock, () => mediaNode.tenants());
  const trunk = {
    address: settings.trunkAddress ?? (isWildcard(address) ? pool.address : address),
    port: trunkPort.number,
  };

  let state: 'serving' | 'draining' | 'stopped' = 'serving';
  const drained: (() => void)[] = [];
  const attempt = (task: () => void): void => {
    try {
      if (state !== 'stopped') task();
    } catch (error) {
      fault(error);
    }
    if (drained.length > 0 && mediaNode.isEmpty) for (const resolve of drained.splice(0)) resolve();
  };
  const sweeps = new FloorTimer(clock);
  const sweepInterval = Math.min(longestSweep, settings.auditInterval, settings.consentTimeout);
  sweeps.repeat(sweepInterval, Infinity, () => attempt(() => mediaNode.sweep()));
  const stopAnswering = cluster.answer('floors', (conference) => mediaNode.floors(conference));
  const membership = cluster.serveMedia(
    // A node that has only its reserve left is chosen when no other has more.
    () => ({ freeEndpoints: pool.unreserved || Math.min(pool.free, 1), trunk, awaitsPauses: departure.awaitsPauses }),
    (command, from) => attempt(() => mediaNode.obey(command, from)),
  );

  return {
    listening: [`udp:${writeHostPort({ address, port: ports.first })}-${ports.last}`],
    ready: () => state === 'serving',
    async drain() {
      if (state === 'stopped') return;
      state = 'draining';
      departure.begin(settings.drainPatience);
      membership.drain();
      const hasHeir = cluster
        .members()
        .some((one) => one.role === 'media' && one.node !== cluster.node && !one.draining);
      if (hasHeir && !mediaNode.isEmpty) await new Promise<void>((resolve) => drained.push(resolve));
    },
    async stop() {
      if (state === 'stopped') return;
      membership.leave();
      stopAnswering();
      sweeps.stop();
      departure.stop();
      attempt(() => mediaNode.close());
      state = 'stopped';
      await Promise.all([pool.close(), trunkPort.close()]);
    },
  };
}

/** This is also where a `media.address` that the machine does not have shows. */
function bindTrunk({ address, trunkPort: port }: Config['media'], fault: (error: unknown) => void): Port {
  try {
    return new Port(address, port, fault);
  } catch (cause) {
    const where = writeHostPort({ address, port });
    const { code } = cause as NodeJS.ErrnoException;
    throw new Error(`Cannot bind ${where} (${code}): check media.address and media.trunkPort`, { cause });
  }
}
