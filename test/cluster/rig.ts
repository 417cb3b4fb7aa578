// Nodes in this process whose actors run whatever a test gives them, to test the runtime apart from MCPTT.
import { onTestFinished } from 'vitest';
import type { Host } from '../../nodes/core/host.ts';
import { startCore } from '../../nodes/core/index.ts';
import type { DirectoryReplica } from '../../shared/actor/directory.ts';
import type { Actor } from '../../shared/actor/turn.ts';
import { ClusterNode } from '../../shared/cluster/cluster-node.ts';
import { configFrom } from '../../shared/config/load.ts';
import { type ActorKind, actorKinds, type Address } from '../../shared/messages/address.ts';
import type { EdgeCommand } from '../../shared/messages/edge.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import { secureRandom } from '../../shared/system/random.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { type LogLine, sumOf } from '../support/platform-node.ts';
import { eventually } from '../support/servers.ts';
import type { Backend } from './backends.ts';
import '../support/frozen-rows.ts';

export const address = (shard: number, n = 0, kind: ActorKind = 'user'): Address =>
  `${kind}.${shard.toString(16).padStart(2, '0')}${String(n).padStart(18, '0')}`;

/** A message, and a command, that carry a name. */
export const named = (call: string): ActorMessage => ({ type: 'release-call', call });
export const nameOf = (message: ActorMessage) => (message.type === 'release-call' ? message.call : message.type);
export const flow = { transport: 'udp', address: '127.0.0.1', port: 9 } as const;
export const command = (tag: string, edge?: string): EdgeCommand => ({ type: 'cancel', flow: { ...flow, edge }, tag });

export async function rig(backend: Backend, actor: Actor, directory: Partial<DirectoryReplica> = {}) {
  await backend.empty();
  // With it, the first node does not wait for others to restore the store.
  await (await backend.store()).secret('tokens', Buffer.alloc(32));
  const config = configFrom({ cluster: { lease: '20s' }, node: { maxUtilisation: 1 } });
  const actors = Object.fromEntries(actorKinds.map((kind) => [kind, actor])) as Host['actors'];
  const logs: LogLine[] = [];
  const closers: (() => Promise<void>)[] = [];
  onTestFinished(async () => {
    for (const close of closers.reverse()) await close();
  });

  async function join() {
    const telemetry = createTelemetry(config, systemClock, { write: (line) => void logs.push(JSON.parse(line)) });
    const [bus, store] = [await backend.bus(), await backend.store()];
    const parts = { config, clock: systemClock, telemetry };
    const cluster = await ClusterNode.join({ ...parts, node: telemetry.node, bus, store, random: secureRandom });
    closers.push(() => cluster.close());
    const metric = async (name: string, labels?: Record<string, string>) =>
      sumOf(await telemetry.registry.metrics(), name, labels);
    return { ...parts, cluster, store, metric };
  }

  async function core() {
    const node = await join();
    const replica = { catchUp: () => undefined, fetchGroup: () => undefined, ...directory } as DirectoryReplica;
    const running = await startCore({ ...node, directory: replica }, actors);
    closers.push(() => running.stop());
    await eventually('the core to be ready', () => running.ready());
    return { ...node, ...running };
  }

  async function edge(name = 'edge') {
    const node = await join();
    const commands: EdgeCommand[] = [];
    const membership = node.cluster.serveEdge({ name, sip: [] }, (got) => commands.push(got));
    return { ...node, membership, commands, tags: () => commands.map((got) => 'tag' in got && got.tag) };
  }

  return { join, core, edge, logs };
}
