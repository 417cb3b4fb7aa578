// A whole platform for a test: embedded in this process, or as separate processes on private NATS and Redis servers.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { stringify } from 'yaml';
import { type Platform, type Role, startPlatform } from '../../nodes/cli/platform/platform.ts';
import type { ClusterNode } from '../../shared/cluster/cluster-node.ts';
import { joinCluster } from '../../shared/cluster/join.ts';
import { shardCount, shardNames } from '../../shared/cluster/store.ts';
import type { Config } from '../../shared/config/config.ts';
import { configFrom } from '../../shared/config/load.ts';
import { actorKinds } from '../../shared/messages/address.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { bundledCommand, compiledCommand } from './command.ts';
import { type LogLine, NodeProcess, sumOf } from './platform-node.ts';
import { eventually, type Server, startNats, startRedis } from './servers.ts';
import type { VirtualClock } from './virtual-clock.ts';
import './frozen-rows.ts';

export { eventually };
export const modes = ['embedded', 'cluster'] as const;
export type Mode = (typeof modes)[number];

type Settings = Record<string, unknown>;

export interface TestPlatformOptions {
  readonly mode?: Mode;
  /** As directory.yaml, or its text. */
  readonly directory?: object | string;
  /** As mcptt.yaml. With `cluster.nats` or `cluster.redis`, that server is the test's to start. */
  readonly config?: Settings;
  /** Embedded only. */
  readonly clock?: VirtualClock;
  /** Default: edge, core and media; and iwf if it is configured. */
  readonly roles?: readonly Role[];
  /** Processes in a cluster. Defaults: 1, 2 and 1. */
  readonly edges?: number;
  readonly cores?: number;
  readonly medias?: number;
  /** For Node, in each process: `--cpu-prof`, say. */
  readonly nodeFlags?: string[];
  /** The `main.js` of release 0.1.0, for each process to run. Default: the present source's. */
  readonly command?: string;
}

const adminToken = 'a-token-for-tests-only';
const faults = [
  'a turn failed',
  "an actor's command failed",
  'an error was not handled',
  'a shard failed outside a turn',
];

/** Nothing here judges speed, as the machine may be busy: a test of overload or of failure sets these itself. */
const usual = {
  // A position keeps its user's actor, and many tests wait for every actor to end.
  location: { keep: '3s' },
  sip: { listen: ['udp:127.0.0.1:0', 'tcp:127.0.0.1:0'], limits: { eventLoopDelay: '1m' } },
  http: { listen: '127.0.0.1:0' },
  admin: { listen: '127.0.0.1:0', token: adminToken },
  node: { maxUtilisation: 1, maxDelay: '1m' },
};

/** What a process of release 0.1.0 is given. It refuses a key that it does not know. */
const releasedSections = ['directory', 'cluster', 'sip', 'http', 'admin', 'node', 'media', 'calls'];

function merged(base: Settings, more: Settings = {}): Settings {
  const isSection = (value: unknown): value is Settings =>
    typeof value === 'object' && !!value && !Array.isArray(value);
  const entries = Object.entries(more).map(([key, value]) => {
    const before = base[key];
    return [key, isSection(value) && isSection(before) ? merged(before, value) : value];
  });
  return { ...base, ...Object.fromEntries(entries) };
}

export async function startTestPlatform(options: TestPlatformOptions = {}) {
  const platform = new TestPlatform(options);
  try {
    await platform.open();
  } catch (error) {
    await platform.stop().catch(() => undefined);
    throw error;
  }
  return platform;
}

export class TestPlatform {
  readonly mode: Mode;
  readonly folder = mkdtempSync(join(tmpdir(), 'mcptt-platform-'));
  readonly logs: LogLine[] = [];
  config!: Config;
  /** In a cluster, the test's own connection. */
  cluster!: ClusterNode;
  /** For the processes that are started from now on. */
  command: string | undefined;
  embedded?: Platform;
  nats?: Server;
  redis?: Server;
  readonly #options: TestPlatformOptions;
  readonly #processes: NodeProcess[] = [];
  #settings: Settings;
  #files = 0;

  constructor(options: TestPlatformOptions) {
    const { mode = 'embedded', directory = { users: [] }, config } = options;
    if (options.clock && mode === 'cluster') throw new Error('Separate processes cannot share a virtual clock');
    this.mode = mode;
    this.#options = options;
    this.command = options.command;
    const text = typeof directory === 'string' ? directory : stringify(directory, { aliasDuplicateObjects: false });
    writeFileSync(join(this.folder, 'directory.yaml'), text);
    this.#settings = merged({ ...usual, directory: 'directory.yaml' }, config);
  }

  async open() {
    const { config, clock, edges = 1, cores = 2, medias = 1 } = this.#options;
    const roles = this.#options.roles ?? ['edge', 'core', 'media', ...(config?.iwf ? (['iwf'] as const) : [])];
    const log = { write: (line: string) => this.#log(JSON.parse(line)) };
    if (this.mode === 'embedded') {
      this.config = configFrom(this.#settings, this.folder);
      this.embedded = await startPlatform(this.config, { roles, clock, log });
      this.cluster = this.embedded.context.cluster;
      return;
    }
    const given = (config?.cluster ?? {}) as Settings;
    if (!given.nats) this.nats = await startNats();
    if (!given.redis) this.redis = await startRedis();
    this.#settings = merged(
      { cluster: { nats: this.nats?.url, redis: this.redis?.url, lease: '20s' } },
      this.#settings,
    );
    this.config = configFrom(this.#settings, this.folder);
    const telemetry = createTelemetry({ ...this.config, log: { level: 'silent' } }, systemClock);
    this.cluster = await joinCluster({ config: this.config, clock: systemClock, telemetry });
    const counts: Partial<Record<Role, number>> = { edge: edges, core: cores, media: medias };
    const all = roles.flatMap((role) => Array.from({ length: counts[role] ?? 1 }, () => role));
    // The roles that act as clients look for an edge when they start.
    const isClient = (role: Role) => role === 'admin' || role === 'iwf';
    await Promise.all(all.filter((role) => !isClient(role)).map((role) => this.#launch([role])));
    await Promise.all(all.filter(isClient).map((role) => this.#launch([role])));
    await Promise.all(this.nodes.map((node) => node.ready()));
  }

  /** The processes that are running. */
  get nodes() {
    return this.#processes.filter(({ running }) => running);
  }

  nodesOf(role: Role) {
    return this.nodes.filter(({ roles }) => roles.includes(role));
  }

  /** Adds a process to the cluster, and waits until it is ready. `config` goes over the platform's. */
  async start(roles: Role | Role[], config?: Settings) {
    const node = await this.#launch([roles].flat(), config);
    await node.ready();
    return node;
  }

  /** Of the first node with this role. */
  listening(role: Role | 'http') {
    const all = this.embedded ? [this.embedded] : this.nodes;
    const found = all.find(({ listening }) => listening[role])?.listening[role];
    if (!found) throw new Error(`No ${role} is running`);
    return found;
  }

  /** Such as `udp:127.0.0.1:40000`. */
  get sip() {
    return this.listening('edge')[0]!;
  }

  get tcp() {
    return this.listening('edge').find((address) => address.startsWith('tcp:'))!;
  }

  get admin() {
    return this.listening('admin')[0]!;
  }

  get adminToken() {
    return this.config.admin.token!;
  }

  get iwf() {
    return this.listening('iwf')[0]!;
  }

  /** Moves the virtual clock in steps, and lets actors and sockets run after each. */
  async advance(milliseconds: number, step = Math.max(100, milliseconds / 500)) {
    const { clock } = this.#options;
    if (!clock) throw new Error('This platform has no virtual clock');
    for (let left = milliseconds; left > 0; left -= step) {
      clock.advance(Math.min(left, step));
      await nextTurn();
      await nextTurn();
    }
  }

  /** Every node's metrics, one after the other. */
  async scrape() {
    if (this.embedded) return this.embedded.context.telemetry.registry.metrics();
    return (await Promise.all(this.nodes.map((node) => node.scrape()))).join('');
  }

  async metric(name: string, labels?: Record<string, string | number>) {
    return sumOf(await this.scrape(), name, labels);
  }

  /** Waits until no call, call actor, media port or unsent message is left. */
  expectNoCalls(timeout = 30_000) {
    return this.#expectNone(timeout, [
      ['mcptt_calls_active'],
      ...['private-call', 'pre-established', 'relay'].map((kind): [string, Record<string, string>] => [
        'mcptt_actors',
        { kind },
      ]),
    ]);
  }

  /** Waits until no actor or timer is left either, but for alarms, which outlive everything. Users must have deregistered. */
  async expectNoActors(timeout = 30_000) {
    if (this.#options.clock && (await this.cluster.list('units', { limit: 1 })).actors.length > 0)
      await this.advance(this.config.location.keep);
    return this.#expectNone(timeout, [
      ...actorKinds
        .filter((kind) => kind !== 'alarm')
        .map((kind): [string, Record<string, string>] => ['mcptt_actors', { kind }]),
      ['mcptt_timers'],
    ]);
  }

  /** Waits until no stored record is left either. */
  async expectNothingLeft(timeout = 30_000) {
    await this.expectNoActors(timeout);
    const { redis } = this.cluster;
    if (!redis) return;
    const isEmpty = async () => {
      const names = await Promise.all(shardNames.map((shard) => redis.hkeys(`mcptt:{${shard}}:records`)));
      const listed = await Promise.all(shardNames.map((shard) => redis.zrange(`mcptt:{${shard}}:listings`, '0', '-1')));
      // What a shard keeps against repeats is bounded (s, m) or expires (i).
      const left = [...names, ...listed].flat().filter((name) => !/^(lease$|s$|m |i |r alarm\.|l alarms )/.test(name));
      if (left.length > 0) throw new Error(left.slice(0, 10).join(', '));
      return true;
    };
    await eventually('Redis to hold no record of an actor', isEmpty, timeout);
  }

  /** Stops everything. Throws if a turn threw, or an error went unhandled. */
  async stop() {
    await this.embedded?.stop();
    await Promise.all(this.#processes.map((node) => (this.#options.nodeFlags ? node.terminate() : node.kill())));
    if (!this.embedded) await this.cluster?.close();
    await Promise.all([this.nats?.stop(), this.redis?.stop()]);
    rmSync(this.folder, { recursive: true, force: true });
    const failures = this.logs.filter(({ msg }) => faults.includes(msg)).slice(0, 3);
    const described = failures.map(({ msg, actor, message, err }) =>
      [msg, actor, message, (err as Error | undefined)?.stack].filter(Boolean).join(' '),
    );
    if (described.length > 0) throw new Error(described.join('\n'));
  }

  /** TEST_LOG=1 shows the platform's log. */
  #log(line: LogLine) {
    if (this.logs.length < 100_000) this.logs.push(line);
    if (process.env.TEST_LOG) console.log(JSON.stringify(line));
  }

  async #launch(roles: Role[], config?: Settings) {
    const file = join(this.folder, `mcptt-${++this.#files}.yaml`);
    const settings = Object.entries(merged(this.#settings, config));
    const known = this.command ? settings.filter(([section]) => releasedSections.includes(section)) : settings;
    writeFileSync(file, JSON.stringify(Object.fromEntries(known)));
    // A profile is easier to read with the files as they are.
    const command = this.command ?? (await (this.#options.nodeFlags ? compiledCommand() : bundledCommand()));
    const node = new NodeProcess(command, file, roles, (line) => this.#log(line), this.#options.nodeFlags);
    this.#processes.push(node);
    await node.listen();
    return node;
  }

  async #expectNone(timeout: number, gauges: [string, Record<string, string>?][]) {
    const all: typeof gauges = [...gauges, ['mcptt_media_ports_in_use'], ['mcptt_unacknowledged_messages']];
    const isClear = async () => {
      const text = await this.scrape();
      const left = all
        .map(([name, labels]) => ({
          name: [name, ...Object.values(labels ?? {})].join(' '),
          value: sumOf(text, name, labels),
        }))
        .filter(({ value }) => value !== 0);
      if (left.length > 0) throw new Error(left.map(({ name, value }) => `${name}: ${value}`).join(', '));
      return sumOf(text, 'mcptt_shards_owned') === shardCount;
    };
    await eventually('nothing to be left', isClear, timeout);
  }
}
