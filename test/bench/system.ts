// The platform as users run it: `mcptt serve` from dist, in one process or in one for each role.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Role } from '../../nodes/cli/platform/platform.ts';
import type { Config } from '../../shared/config/config.ts';
import { configFrom } from '../../shared/config/load.ts';
import { startPostgres } from '../support/postgres.ts';
import { compiledCommand, type LogLine, NodeProcess, sumOf } from '../support/platform-node.ts';
import { eventually, type Server, startNats, startRedis } from '../support/servers.ts';
import { type Cpu, cpuOf } from './cpu.ts';
import type { Mode, Plan } from './plan.ts';

const roles: Role[] = ['edge', 'core', 'media'];
const token = 'a-token-for-benchmarks-only';
const nodeFlags = ['--expose-gc', '--import', join(import.meta.dirname, 'probe.js')];

export interface Layout {
  readonly mode: Mode;
  readonly directory: object;
  /** The share of calls that are traced. Default: all, as in the product. */
  readonly sample?: number;
  /** Of a cluster. Default: 1. */
  readonly medias?: number;
  /** That section of the configuration. */
  readonly media?: object;
  /** Adds a recorder and an admin node, and to a cluster PostgreSQL. */
  readonly history?: boolean;
  /** Adds an admin node, and TCP for its clients. */
  readonly admin?: boolean;
  /** The `mcptt` of another release. */
  readonly command?: string;
  /** Runs before the nodes start. */
  readonly prepare?: (config: Config) => Promise<void>;
}

function settingsOf({ sample, media, admin }: Layout, { patient }: Plan, [nats, redis]: Server[], database?: string) {
  return {
    directory: 'directory.json',
    // All load comes from one address.
    sip: {
      listen: ['udp:127.0.0.1:0', ...(admin ? ['tcp:127.0.0.1:0'] : [])],
      limits: { requestRate: 1e6, ...(patient && { eventLoopDelay: '1m' }) },
    },
    http: { listen: '127.0.0.1:0' },
    // A caller is connected by real answers only.
    calls: { earlyAnswer: 'none' },
    admin: { listen: '127.0.0.1:0', token },
    history: database && { database },
    tracing: { sample },
    media,
    node: patient ? { maxUtilisation: 1, maxDelay: '1m' } : {},
    cluster: nats && { nats: nats.url, redis: redis.url, ...(patient && { lease: '20s' }) },
  };
}

export class System {
  readonly mode: Mode;
  readonly #plan: Plan;
  readonly #folder = mkdtempSync(join(tmpdir(), 'mcptt-bench-'));
  readonly #nodes = new Map<string, NodeProcess>();
  readonly #servers = new Map<string, Server>();
  readonly #probes = new Map<string, (line: LogLine) => void>();
  readonly #errors: string[] = [];
  #postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;

  private constructor(mode: Mode, plan: Plan) {
    this.mode = mode;
    this.#plan = plan;
  }

  /** Starts one, and stops it after `work`. */
  static async run<Result>(layout: Layout, plan: Plan, work: (system: System) => Promise<Result>) {
    const system = new System(layout.mode, plan);
    try {
      await system.#start(layout);
      const result = await work(system);
      if (system.#errors.length > 0) throw new Error(`The platform logged errors:\n${system.#errors.join('\n')}`);
      return result;
    } finally {
      await system.#stop();
    }
  }

  get sip() {
    return [...this.#nodes.values()][0].listening.edge![0];
  }

  get redis() {
    return this.#servers.get('Redis');
  }

  get admin() {
    return [...this.#nodes.values()].find(({ listening }) => listening.admin)!.listening.admin![0];
  }

  async api(path: string) {
    const response = await fetch(`${this.admin}/api/v1${path}`, { headers: { authorization: `Bearer ${token}` } });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return response;
  }

  /** The CPU that every process uses during `work`. */
  async measure<Result>(name: string, work: () => Promise<Result>) {
    const { profile } = this.#plan;
    if (profile) await this.#probe('SIGURG');
    const before = this.#cpu();
    const result = await work();
    const cpu: Cpu = Object.fromEntries(Object.entries(this.#cpu()).map(([part, time]) => [part, time - before[part]]));
    if (profile) {
      mkdirSync(profile, { recursive: true });
      for (const [node, { file }] of await this.#probe('SIGURG')) {
        copyFileSync(file as string, join(profile, `${name}-${node}.cpuprofile`));
        rmSync(file as string);
      }
    }
    return { cpu, result };
  }

  /** Bytes by node, after a full garbage collection. `live` is the heap and the buffers. */
  async memory() {
    return (await this.#probe('SIGUSR2')).map(([node, { live, resident }]) => ({
      node,
      live: live as number,
      resident: resident as number,
    }));
  }

  async metric(name: string) {
    return sumOf((await Promise.all([...this.#nodes.values()].map((node) => node.scrape()))).join(''), name);
  }

  async untilNone(...gauges: string[]) {
    for (const gauge of gauges)
      await eventually(`${gauge} to be 0`, async () => (await this.metric(gauge)) === 0, 90_000);
  }

  async #start(layout: Layout) {
    if (this.mode === 'cluster') this.#servers.set('NATS', await startNats()).set('Redis', await startRedis());
    const file = join(this.#folder, 'mcptt.yaml');
    if (this.mode === 'cluster' && layout.history)
      this.#postgres = await startPostgres(['shared_buffers=256MB', 'wal_level=minimal', 'max_wal_senders=0']);
    const settings = JSON.stringify(settingsOf(layout, this.#plan, [...this.#servers.values()], this.#postgres?.url));
    writeFileSync(file, settings);
    await layout.prepare?.(configFrom(JSON.parse(settings), this.#folder));
    const all: Role[] = layout.history ? [...roles, 'recorder', 'admin'] : layout.admin ? [...roles, 'admin'] : roles;
    writeFileSync(join(this.#folder, 'directory.json'), JSON.stringify(layout.directory));
    const command = layout.command ?? (await compiledCommand());
    for (const own of this.mode === 'cluster' ? all.map((role) => [role]) : [all]) {
      const name = own.length === 1 ? own[0] : 'embedded';
      this.#nodes.set(name, new NodeProcess(command, file, own, (line) => this.#log(name, line), nodeFlags));
    }
    // Further media nodes have the same ports on other addresses.
    for (let number = 2; number <= (layout.medias ?? 1); number++) {
      const [name, ownFile] = [`media${number}`, join(this.#folder, `media${number}.yaml`)];
      const own = { ...layout, media: { ...layout.media, address: `127.0.0.${number}` } };
      writeFileSync(ownFile, JSON.stringify(settingsOf(own, this.#plan, [...this.#servers.values()])));
      this.#nodes.set(name, new NodeProcess(command, ownFile, ['media'], (line) => this.#log(name, line), nodeFlags));
    }
    await Promise.all([...this.#nodes.values()].map((node) => node.listen()));
    await Promise.all([...this.#nodes.values()].map((node) => node.ready()));
  }

  async #stop() {
    await Promise.all([...this.#nodes.values()].map((node) => node.kill()));
    await Promise.all([...this.#servers.values()].map((server) => server.stop()));
    await this.#postgres?.stop();
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #log(node: string, line: LogLine) {
    if (line.msg === 'probed') this.#probes.get(node)?.(line);
    else if (line.level === 'error' && this.#errors.length < 3) this.#errors.push(JSON.stringify(line));
  }

  #cpu(): Cpu {
    const servers = [...this.#servers].map(([name, { child }]) => [name, child] as const);
    return Object.fromEntries([...this.#nodes, ...servers].map(([name, child]) => [name, cpuOf(child.process.pid!)]));
  }

  #probe(signal: 'SIGUSR2' | 'SIGURG') {
    const answers = [...this.#nodes].map(
      ([name, node]) =>
        new Promise<[string, LogLine]>((resolve, reject) => {
          this.#probes.set(name, (line) => resolve([name, line]));
          void node.exited.then(() => reject(new Error(`The ${name} node ended:\n${node.output.join('\n')}`)));
          node.process.kill(signal);
        }),
    );
    return Promise.all(answers);
  }
}
