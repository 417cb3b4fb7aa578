import type { Command } from 'commander';
import type { Status } from '../../admin/api/status.ts';
import { adminApi, type ApiOptions, withApiOptions } from '../connect/admin-api.ts';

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
  const status = await api.get<Status>('/status');
  process.stdout.write(`${options.json ? JSON.stringify(status, undefined, 2) : describe(status, api.url)}\n`);
  const serving = new Set<string>(status.nodes.filter(({ draining }) => !draining).map(({ role }) => role));
  const missing = ['edge', 'core', 'media'].filter((role) => !serving.has(role));
  if (missing.length > 0) throw new Error(`the platform cannot take calls: it has no ${missing.join(' and no ')} node`);
}

function describe(status: Status, url: string): string {
  const { domain, mode, revision, users, groups, congested } = status;
  const [registered, calls, emergencies] = [status.registered, status.calls, status.emergencies].map((n) => n ?? '?');
  const nodes = status.nodes.map(({ role, node, draining, sip = [], freeEndpoints }) => {
    const room = freeEndpoints === undefined ? [] : [`room for ${freeEndpoints} participants`];
    return [role, [node, ...sip, ...room, ...(draining ? ['draining'] : [])].join('  ')];
  });
  const rows = [
    ['platform', `${domain}, ${mode}, at ${url}${congested ? '; congested: it admits only emergencies' : ''}`],
    ['directory', `users: ${users}, groups: ${groups}, revision: ${revision}`],
    ['now', `registered users: ${registered}, calls: ${calls}, groups in emergency: ${emergencies}`],
    ...nodes.sort(),
  ];
  return rows.map(([label = '', text]) => label.padEnd(11) + text).join('\n');
}
