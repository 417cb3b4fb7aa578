import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { startAdmin } from '../../nodes/admin/index.ts';
import { joinCluster } from '../../shared/cluster/join.ts';
import { configFrom } from '../../shared/config/load.ts';
import { openDirectory } from '../../shared/directory/open.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { startNats, startRedis } from '../support/servers.ts';
import { apiAt } from './requests.ts';

export const stores = ['files', 'redis'] as const;
export const sip = (name: string) => `sip:${name}@example.org`;

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-admin-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts NATS and Redis for a file of tests. `fresh` gives the settings of an empty store. */
export function useStores() {
  let nats, server, redis;
  beforeAll(async () => {
    [nats, server] = await Promise.all([startNats(), startRedis()]);
    redis = new Redis(server.url);
  });
  afterAll(async () => {
    redis?.disconnect();
    await Promise.all([nats?.stop(), server?.stop()]);
  });
  return {
    redis: () => redis,
    async fresh(store: (typeof stores)[number]) {
      const dataDir = scratchFolder();
      if (store === 'files') return { dataDir };
      await redis.flushall();
      return { dataDir, cluster: { nats: nats.url, redis: server.url } };
    },
  };
}

/** A node with no actors: what it would tell them is collected in `told`. It is closed when the test ends. */
export async function openNode(settings, clock = systemClock) {
  const config = configFrom({ log: { level: 'debug' }, ...settings });
  const logs = [];
  const told = [];
  const telemetry = createTelemetry(config, clock, { write: (line) => logs.push(JSON.parse(line)) });
  const cluster = await joinCluster({ config, clock, telemetry });
  cluster.tell = async (to, message) => void told.push(`${to.split('.')[0]} ${message.id}`);
  const opening = openDirectory({ config, clock, cluster, telemetry });
  const closeDirectory = async () => (await opening.catch(() => undefined))?.close();
  let closing;
  const close = () => (closing ??= closeDirectory().then(() => cluster.close()));
  onTestFinished(close);
  const directory = await opening;
  const put = (kind, id, fields) =>
    directory.change('test', (draft) => draft.put(kind, id, fields && { id, ...fields }));
  return { config, clock, cluster, telemetry, directory, logs, told, put, close };
}

export const token = 'a-token-for-these-tests';

/** The same, serving HTTP on a free port. */
export async function openAdmin(settings = {}, clock = systemClock) {
  const admin = { listen: '127.0.0.1:0', token, ...settings.admin };
  const node = await openNode({ dataDir: scratchFolder(), ...settings, admin }, clock);
  const running = await startAdmin(node);
  onTestFinished(() => running.stop());
  const [url] = running.listening;
  return { ...node, url, api: apiAt(url, token) };
}
