import type { Directory } from '../../../shared/actor/directory.ts';
import type { Config } from '../../../shared/config/config.ts';
import { passwordDigest } from '../../../shared/sip/digest.ts';
import { commandLine } from '../connect/command-line.ts';
import type { Platform } from './platform.ts';

const labels = {
  edge: 'SIP',
  media: 'Media',
  admin: 'Console and API',
  recorder: 'History',
  iwf: 'Radio gateways',
  http: 'Health, metrics',
};

/** What `mcptt serve` prints: where it listens, and commands that work as they stand. `file` is its configuration. */
export function greeting({ listening, context: { config, directory } }: Platform, file: string | undefined): string {
  const lines = [
    `The MCPTT platform for ${config.domain} is running, ${config.cluster ? 'in a cluster' : 'embedded'}.`,
  ];
  for (const [role, label] of Object.entries(labels)) {
    const addresses = listening[role as keyof typeof labels];
    if (addresses) lines.push(`  ${label.padEnd(17)}${addresses.join('  ')}`);
  }
  const hasSamples = hasSampleUsers(config, directory);
  const admin = listening.admin?.[0];
  if (admin) {
    const web = config.admin.url?.replace(/\/$/, '') ?? admin.replace(/\/\/(0\.0\.0\.0|\[::\])/, '//localhost');
    const logins = hasSamples
      ? ' Try ann with the password ann-secret,\nand bob with bob-secret in a private window.'
      : '';
    lines.push(`To talk, open ${web}/radio/ and log in.${logins}`);
  }

  const next: string[] = [];
  const server = listening.edge?.find((address) => !address.startsWith('tls:')) ?? listening.edge?.[0];
  if (server) {
    const login = hasSamples ? ['ann', '--password', 'ann-secret'] : ['NAME', '--password', 'PASSWORD'];
    const ca = server.startsWith('tls:') && config.sip.tls.cert ? ['--ca', config.sip.tls.cert] : [];
    next.push(
      `${commandLine('radio', ...login, '--domain', config.domain, '--server', reachable(server), ...ca)}    # a radio in the terminal`,
    );
  }
  if (admin) {
    const url = config.admin.listen.port === 0 ? ['--url', reachable(admin)] : [];
    const status = commandLine('status', ...(file === undefined ? [] : ['--config', file]), ...url);
    next.push(`${status}    # users, calls and nodes`);
    if (config.admin.token === undefined)
      next.push(`${status} --token    # the admin token, for the API and the console`);
  }
  if (next.length > 0) lines.push('Next, in another terminal:', ...next.map((line) => `  ${line}`));
  return `${lines.join('\n')}\n`;
}

/** Nothing can be sent to a wildcard address. */
function reachable(listener: string): string {
  return listener.replace(/(?<=[:/])0\.0\.0\.0:/, '127.0.0.1:').replace('[::]', '[::1]');
}

function hasSampleUsers({ domain, oidc }: Config, directory: Directory): boolean {
  const works = (name: string): boolean => {
    const user = directory.userByDigestName(name);
    return user?.digest(name, 'MD5') === passwordDigest('MD5', name, domain, `${name}-secret`) && !user.disabled;
  };
  return !oidc && ['ann', 'bob'].every(works);
}
