// A cluster of real processes under load, for faults to be done to.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import type { Role } from '../../nodes/cli/platform/platform.ts';
import { shardCount } from '../../shared/cluster/store.ts';
import type { FloorReport } from '../../shared/messages/media.ts';
import { startTestPlatform, type TestPlatform } from '../support/platform.ts';
import type { NodeProcess } from '../support/platform-node.ts';
import { eventually, freePort, type Server, startNats, startRedis, startSentinel } from '../support/servers.ts';
import { cableTo } from './cable.ts';
import { directoryFor, Load, type Size } from './load.ts';

export const layouts = {
  /** Two of each role. */
  nodes: { edges: 2, cores: 2, medias: 2 },
  /** One NATS, and one Redis that keeps a log on disk. */
  servers: { edges: 1, cores: 2, medias: 1 },
  /** Three NATS servers, and a Redis with a replica and a sentinel. */
  redundant: { edges: 1, cores: 2, medias: 1 },
};
export type Layout = keyof typeof layouts;

export class Stand {
  platform!: TestPlatform;
  load!: Load;
  /** The command of an earlier release, if the cluster began in that. */
  released: string | undefined;
  readonly nats: Server[] = [];
  /** The primary first. */
  readonly redis: Server[] = [];
  readonly #closers: (() => unknown)[] = [];

  static async open(layout: Layout, size: Size, released?: string) {
    const stand = new Stand();
    stand.released = released;
    try {
      await stand.#open(layout, size);
    } catch (error) {
      await stand.close().catch(() => undefined);
      throw error;
    }
    return stand;
  }

  async #open(layout: Layout, size: Size) {
    const cluster = {
      lease: '2s',
      ...(await (layout === 'redundant' ? this.#redundantServers() : this.#singleServers())),
    };
    const tls = this.#certificate();
    const sip = { listen: ['udp:127.0.0.1:0', 'tcp:127.0.0.1:0', 'tls:127.0.0.1:0'], tls };
    const config = { cluster, sip, media: { auditInterval: '1s', drainPatience: '1s' } };
    this.platform = await startTestPlatform({
      mode: 'cluster',
      directory: directoryFor(size),
      config,
      command: this.released,
      ...layouts[layout],
    });
    this.#closers.push(() => this.platform.stop());
    await this.settled();
    this.load = new Load(this.platform, size, readFileSync(tls.cert));
    this.#closers.push(() => this.load.stop());
    await this.load.start();
  }

  async close() {
    const errors: unknown[] = [];
    for (const close of this.#closers.splice(0).reverse())
      await (async () => close())().catch((error) => errors.push(error));
    if (errors.length > 0) throw errors[0];
  }

  /** Every core holds some shards, and all are held once. */
  settled() {
    return eventually('the shards to be shared out', async () => {
      const owned = await Promise.all(this.platform.nodesOf('core').map((core) => core.metric('mcptt_shards_owned')));
      await Promise.all(this.platform.nodes.map((node) => node.ready()));
      return owned.every((count) => count > 0) && owned.reduce((sum, count) => sum + count) === shardCount;
    });
  }

  /** The node of this role that has the most to lose. */
  async busiest(role: 'core' | 'media' | 'edge') {
    const gauge = { core: 'mcptt_calls_active', media: 'mcptt_media_participants', edge: 'mcptt_sip_connections' }[
      role
    ];
    const nodes = this.platform.nodesOf(role);
    const levels = await Promise.all(nodes.map((node) => node.metric(gauge)));
    return nodes[levels.indexOf(Math.max(...levels))]!;
  }

  async conferences() {
    const reports = (await this.platform.cluster.gather('floors')) as FloorReport[][];
    if (reports.length === 0) throw new Error('No media node answered');
    return reports.flat().map(({ conference }) => conference);
  }

  /** Starts a node like one that has ended; an edge, on the same addresses. */
  restart({ roles, listening }: NodeProcess, config?: object) {
    return this.platform.start([...roles], { ...(listening.edge && { sip: { listen: listening.edge } }), ...config });
  }

  /** Replaces a node with one that reaches NATS and Redis over cables which can be cut. */
  async onCables(role: Role) {
    const [nats, redis] = [await cableTo(this.nats[0]!), await cableTo(this.redis[0]!)];
    this.#closers.unshift(nats.close, redis.close);
    const config = { cluster: { nats: nats.url, redis: redis.url } };
    const old = this.platform.nodesOf(role)[0]!;
    if (role === 'edge') await old.terminate();
    const node = await this.restart(old, config);
    await old.terminate();
    return { node, nats, redis };
  }

  client({ port }: Server) {
    const client = new Redis({ host: '127.0.0.1', port }).on('error', () => undefined);
    this.#closers.push(() => client.disconnect());
    return client;
  }

  /** Watches what Redis really executes. The result stops that, and gives the writes of owners that had a successor. */
  async watchOwners() {
    const monitor = await this.client(this.redis[0]!).monitor();
    this.#closers.push(() => monitor.disconnect());
    const owners = new Map<string, { epoch: number; nonce: string }>();
    const seen = { takeovers: 0, staleWrites: [] as string[] };
    monitor.on('monitor', (_, [command, key, field, lease]: string[]) => {
      if (command !== 'HSET' || field !== 'lease') return;
      const [, epoch, nonce = ''] = lease!.split(' ');
      const owner = owners.get(key!);
      if (owner?.nonce === nonce) return;
      if (owner && Number(epoch) <= owner.epoch) return void seen.staleWrites.push(`${key} ${lease}`);
      if (owner) seen.takeovers++;
      owners.set(key!, { epoch: Number(epoch), nonce });
    });
    await eventually('a write to every shard', () => owners.size === shardCount);
    return () => {
      monitor.disconnect();
      return seen;
    };
  }

  async #keep(list: Server[], starting: Promise<Server>) {
    const server = await starting;
    list.push(server);
    this.#closers.push(() => server.stop());
    return server;
  }

  async #singleServers() {
    const nats = await this.#keep(this.nats, startNats());
    const redis = await this.#keep(this.redis, startRedis(['--appendonly', 'yes']));
    return { nats: nats.url, redis: redis.url };
  }

  async #redundantServers() {
    const routes = [await freePort(), await freePort(), await freePort()].map((port) => `nats://127.0.0.1:${port}`);
    for (const route of routes) {
      await this.#keep(
        this.nats,
        startNats(['--cluster_name', 'chaos', '--cluster', route, '--routes', routes.join()]),
      );
    }
    const primary = await this.#keep(this.redis, startRedis(['--repl-diskless-sync-delay', '0']));
    const replica = await this.#keep(this.redis, startRedis(['--replicaof', '127.0.0.1', `${primary.port}`]));
    const atReplica = this.client(replica);
    await eventually('replication', async () =>
      (await atReplica.info('replication')).includes('master_link_status:up'),
    );
    const watch = [`sentinel monitor mcptt 127.0.0.1 ${primary.port} 1`, 'sentinel down-after-milliseconds mcptt 1500'];
    const sentinel = await this.#keep([], startSentinel(watch));
    await eventually('the sentinel to know the replica', () =>
      sentinel.child.output.some((line) => line.includes('+slave')),
    );
    return { nats: this.nats.map(({ url }) => url).join(), redis: sentinel.url, redisMode: 'sentinel' };
  }

  #certificate() {
    const folder = mkdtempSync(join(tmpdir(), 'mcptt-chaos-'));
    this.#closers.push(() => rmSync(folder, { recursive: true }));
    const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
    const request = [
      'req',
      '-x509',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:P-256',
      '-nodes',
      '-subj',
      '/CN=edge',
    ];
    const names = ['-addext', 'subjectAltName=DNS:example.org,IP:127.0.0.1'];
    execFileSync('openssl', [...request, ...names, '-keyout', key, '-out', cert], { stdio: 'pipe' });
    return { cert, key };
  }
}
