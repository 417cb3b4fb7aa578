import type { Command } from 'commander';
import type { Config } from '../../../shared/config/config.ts';
import { writeDuration } from '../../../shared/input/values.ts';
import { type RoleReport, rolesTopic } from '../../../shared/messages/roles.ts';
import type { Status } from '../../admin/api/status.ts';
import { adminApi, type ApiOptions, withApiOptions } from '../connect/admin-api.ts';
import { withCluster } from '../connect/cluster.ts';
import { readConfig, warn } from '../connect/config-option.ts';

interface Options extends ApiOptions {
  readonly json?: boolean;
  readonly token?: boolean;
}

export function define(command: Command): void {
  withApiOptions(command)
    .description("Show a running platform's nodes, users and calls. Fails if it cannot take calls")
    .option('--json', 'print what /api/v1/status gives')
    .option('--token', 'print the admin token, and nothing else')
    .action(run);
}

async function run(options: Options): Promise<void> {
  const api = await adminApi(options);
  if (options.token) return void process.stdout.write(`${api.token}\n`);
  const config = readConfig(options);
  const status = await api.get<Status>('/status').catch(async (error: unknown) => {
    if (config.cluster && !options.json && options.url === undefined) await showRolesWithoutAdmin(config);
    throw error;
  });
  process.stdout.write(`${options.json ? JSON.stringify(status, undefined, 2) : describe(status, api.url)}\n`);
  if (config.iwf && status.roles?.every(({ role }) => role !== 'iwf'))
    warn('no iwf node is running, so radio users cannot be reached');
  const serving = new Set<string>(status.nodes.filter(({ draining }) => !draining).map(({ role }) => role));
  const missing = ['edge', 'core', 'media'].filter((role) => !serving.has(role));
  if (missing.length > 0) throw new Error(`the platform cannot take calls: it has no ${missing.join(' and no ')} node`);
}

/** The other nodes still answer on the bus. */
async function showRolesWithoutAdmin(config: Config): Promise<void> {
  const answers = await withCluster(config, ({ cluster }) => cluster.gather(rolesTopic)).catch(() => []);
  const rows = (answers.flat() as RoleReport[]).map(roleRow);
  if (rows.length > 0) process.stdout.write(`${table(rows.sort())}\n`);
}

function describeHistory({ history, mode }: Status): string {
  if (!history) {
    return `it keeps no history: ${mode === 'cluster' ? 'history.database is not set' : 'the recorder role is not running'}`;
  }
  const { database, bytes, keep, record, failure } = history;
  const size = bytes === undefined ? '' : `, ${(bytes / 1e6).toFixed(1)} MB`;
  const speech = record ? 'speech is recorded' : 'speech is recorded only in groups with `record`';
  const state = failure === undefined ? '' : `; NOT BEING WRITTEN: ${failure}`;
  return `${database === 'sqlite' ? 'SQLite' : 'PostgreSQL'}${size}, kept for ${writeDuration(keep)}; ${speech}${state}`;
}

function roleRow({ role, node, ready }: RoleReport): string[] {
  return [role, ready ? node : `${node}  not ready`];
}

function table(rows: readonly string[][]): string {
  return rows.map(([label = '', text]) => label.padEnd(11) + text).join('\n');
}

function describe(status: Status, url: string): string {
  const { domain, mode, revision, users, groups, congested } = status;
  const [registered, calls, emergencies] = [status.registered, status.calls, status.emergencies].map((n) => n ?? '?');
  const nodes = status.nodes.map(({ role, node, draining, sip = [], freeEndpoints }) => {
    const room = freeEndpoints === undefined ? [] : [`room for ${freeEndpoints} participants`];
    return [role, [node, ...sip, ...room, ...(draining ? ['draining'] : [])].join('  ')];
  });
  const others = (status.roles ?? []).filter(({ role }) => !status.nodes.some((node) => node.role === role));
  const rows = [
    ['platform', `${domain}, ${mode}, at ${url}${congested ? '; congested: it admits only emergencies' : ''}`],
    ['directory', `users: ${users}, groups: ${groups}, revision: ${revision}`],
    ['now', `registered users: ${registered}, calls: ${calls}, groups in emergency: ${emergencies}`],
    ['history', describeHistory(status)],
    ...[...nodes, ...others.map(roleRow)].sort(),
  ];
  return table(rows);
}
