// Real edges, cores, actors and media nodes, each on a simulated machine.
import { actors } from '../../actors/index.ts';
import { startCore } from '../../nodes/core/index.ts';
import { startEdge } from '../../nodes/edge/index.ts';
import { startMedia } from '../../nodes/media/index.ts';
import type { CommandSource } from '../../shared/actor/cluster.ts';
import type { DirectoryReplica } from '../../shared/actor/directory.ts';
import { ClusterNode } from '../../shared/cluster/cluster-node.ts';
import type { RunningNode } from '../../shared/cluster/node.ts';
import { configFrom } from '../../shared/config/load.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { MediaCommand } from '../../shared/messages/media.ts';
import { createTelemetry, type NodeTelemetry } from '../../shared/telemetry/create.ts';
import { memoryDirectory, type MemoryDirectory } from '../support/memory-directory.ts';
import { sumOf } from '../support/platform-node.ts';
import { Servers } from './servers.ts';
import { Machine, type World } from './world.ts';
import '../support/frozen-rows.ts';

export const roles = ['core', 'media', 'edge'] as const;
export type Role = (typeof roles)[number];

export const id = (name: string) => `sip:${name}@example.org`;
export const users = ['ann', 'bob', 'cat', 'dan', 'eve'];
export const groups = { fire: 'prearranged', police: 'prearranged', ops: 'chat' } as const;
export const password = 'simulated';

const contents = {
  users: users.map((name) => ({
    id: id(name),
    password,
    answerMode: name === 'cat' ? 'manual' : 'auto',
    autoAffiliate: Object.keys(groups).map(id),
    allow: ['cancel-any-emergency'],
  })),
  groups: Object.entries(groups).map(([name, type]) => ({ id: id(name), type, members: users.map(id) })),
};

/** What outlasts its clients ends sooner than by default, so that a run can wait for it. */
const settings = {
  cluster: {},
  node: { maxUtilisation: 1 },
  tracing: { keep: 0 },
  log: { level: process.env.TEST_LOG ? 'info' : 'error' },
  calls: { sessionExpires: '90s', maxRegistration: '2m', emergencyTimeLimit: '30s', answerTimeout: '10s' },
};

export interface Node {
  readonly role: Role;
  readonly machine: Machine;
  readonly cluster: ClusterNode;
  readonly telemetry: NodeTelemetry;
  readonly running: RunningNode;
}

export class System {
  readonly world: World;
  readonly servers: Servers;
  readonly errors: string[] = [];
  onMediaCommand: (node: string, command: MediaCommand, from: CommandSource) => void = () => undefined;
  readonly #nodes: Node[] = [];
  readonly #copies: MemoryDirectory[] = [];
  readonly #media;
  readonly #calls;
  #directory;
  #started = 0;

  /** `media` and `calls` go into those sections of each node's configuration. */
  constructor(world: World, { directory = contents as object, media = {}, calls = {} } = {}) {
    this.world = world;
    this.#directory = directory;
    this.#media = media;
    this.#calls = { ...settings.calls, ...calls };
    this.servers = new Servers(world);
  }

  nodes(role?: Role) {
    return this.#nodes.filter((node) => node.machine.state !== 'dead' && (role ?? node.role) === node.role);
  }

  /** With the address of one that has ended, it is that one restarted. */
  async start(role: Role, address?: string): Promise<Node> {
    const { world, servers } = this;
    const machine = new Machine(world, address);
    const { clock } = machine;
    const sip = { listen: [`udp:${machine.address}:5060`], name: machine.address.replaceAll('.', '-') };
    const config = configFrom({
      ...settings,
      calls: this.#calls,
      sip,
      media: { ...this.#media, address: machine.address },
    });
    const node = `${role}-${++this.#started}`;
    const write = (line: string) => {
      const { level, msg, err, message } = JSON.parse(line);
      if (process.env.TEST_LOG) console.log(world.elapsed, node, msg, err?.message ?? '');
      if (level === 'error' && !msg.includes('another secret'))
        this.errors.push(`${node}: ${msg} ${message} ${err?.stack}`);
    };
    const telemetry = createTelemetry(config, clock, { write });
    const parts = { config, clock, telemetry };
    const join = (): Promise<ClusterNode> =>
      ClusterNode.join({
        ...parts,
        node,
        bus: servers.busFor(machine),
        store: servers.storeFor(machine),
        random: world.hex,
      }).catch(async () => {
        telemetry.registry.clear();
        await new Promise<void>((resolve) => clock.after(500, resolve));
        return join();
      });
    const cluster = await join();
    const serveMedia = cluster.serveMedia.bind(cluster);
    cluster.serveMedia = (describe, handle) =>
      serveMedia(describe, (command, from) => {
        this.onMediaCommand(node, command, from);
        handle(command, from);
      });
    const unchanging = {
      catchUp: () => undefined,
      fetchGroup: () => undefined,
      users: () => [],
      onChange: () => () => undefined,
    };
    const copy = memoryDirectory(config, this.#directory);
    this.#copies.push(copy);
    const directory = { ...copy, ...unchanging } as unknown as DirectoryReplica;
    const context = { ...parts, cluster, directory };
    const running = await {
      core: () => startCore(context, actors),
      media: () => startMedia(context),
      edge: () => startEdge(context),
    }[role]();
    this.#nodes.push({ role, machine, cluster, telemetry, running });
    return this.#nodes.at(-1)!;
  }

  /** Replaces every node's directory, and tells these groups. */
  async changeDirectory(directory: object, changed: readonly string[]) {
    this.#directory = directory;
    for (const copy of this.#copies) copy.load(directory);
    const { cluster } = this.nodes('edge')[0]!;
    await Promise.all(
      changed.map((id) => cluster.tell(addressOf('group', id), { type: 'directory-changed', id, revision: 0 })),
    );
  }

  /** As on SIGTERM. */
  async stop({ machine, running, cluster }: Node) {
    await Promise.race([running.drain(), new Promise<void>((resolve) => machine.clock.after(25_000, resolve))]);
    await running.stop();
    await cluster.close();
    machine.state = 'dead';
  }

  async metrics(nodes = this.nodes()) {
    const text = (await Promise.all(nodes.map(({ telemetry }) => telemetry.registry.metrics()))).join('');
    return (name: string, labels?: Record<string, string>) => sumOf(text, name, labels);
  }
}
