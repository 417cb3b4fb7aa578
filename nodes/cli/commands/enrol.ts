import type { Command } from 'commander';
import { renderANSI } from 'uqr';
import { fullName } from '../../../shared/console/names.ts';
import { adminApi, type ApiOptions, withApiOptions } from '../connect/admin-api.ts';
import { readConfig } from '../connect/config-option.ts';

export function define(command: Command): void {
  withApiOptions(command)
    .description('Print a one-time link on which a user sets their password. A terminal also shows it as a QR code')
    .argument('<user>', 'the MCPTT ID: ann, ann@example.org or sip:ann@example.org')
    .action(run);
}

async function run(name: string, options: ApiOptions): Promise<void> {
  const user = fullName(name, readConfig(options).domain);
  const api = await adminApi(options);
  const { url, expiresAt } = await api.post<{ url: string; expiresAt: number }>(
    `/users/${encodeURIComponent(user)}/enrolment`,
  );
  if (process.stdout.isTTY) process.stdout.write(`${renderANSI(url, { border: 2 })}\n`);
  process.stdout.write(`${url}\n`);
  process.stderr.write(`It works once, until ${new Date(expiresAt).toISOString()}. Give it only to ${user}.\n`);
}
