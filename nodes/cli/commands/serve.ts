import { isDeepStrictEqual } from 'node:util';
import { type Command, InvalidArgumentError } from 'commander';
import { collectDefaultMetrics } from 'prom-client';
import type { Directory } from '../../../shared/actor/directory.ts';
import { type Config, configSchema } from '../../../shared/config/config.ts';
import { keysOf } from '../../../shared/config/environment.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { valueAt } from '../../../shared/input/validate.ts';
import { passwordDigest } from '../../../shared/sip/digest.ts';
import { configFileOf, type ConfigOptions, readConfig, withConfigOption } from '../connect/config-option.ts';
import { type Platform, type Role, roles, startPlatform } from '../platform/platform.ts';

interface Options extends ConfigOptions {
  readonly roles?: readonly Role[];
}

const labels = {
  edge: 'SIP',
  media: 'Media',
  admin: 'Console and API',
  recorder: 'History',
  iwf: 'Radio gateways',
  http: 'Health, metrics',
};

export function define(command: Command): void {
  withConfigOption(command)
    .description(
      'Runs the platform until SIGTERM or Ctrl-C. SIGHUP reloads certificates and the directory file. Logs go to standard error, as JSON.',
    )
    .option('--roles <roles>', 'some of edge,core,media,admin,recorder,iwf (default: all)', readRoles)
    .action(serve);
}

function readRoles(text: string): Role[] {
  return text.split(',').map((name) => {
    const role = roles.find((known) => known === name.trim());
    if (!role) throw new InvalidArgumentError(`"${name}" is not one of ${roles.join(', ')}.`);
    return role;
  });
}

async function serve(options: Options): Promise<void> {
  const config = readConfig(options);
  if (options.roles?.includes('iwf') && !config.iwf)
    throw new Error('the iwf role needs an iwf section in the configuration');
  const missing = (['core', 'media', 'edge'] as const).filter((role) => options.roles?.includes(role) === false);
  if (!config.cluster && missing.length > 0) {
    throw new Error(
      `without a cluster section this process is the whole platform: add ${missing.join(', ')} to --roles`,
    );
  }
  // Without a listener, SIGHUP would end a node that is still starting.
  process.on('SIGHUP', () => undefined);
  const platform = await startPlatform(config, { roles: options.roles });
  const { log, registry } = platform.context.telemetry;
  collectDefaultMetrics({ register: registry, prefix: 'mcptt_', eventLoopMonitoringPrecision: 50 });
  // Actors' state changes only by whole turns, so the calls in this process are sound after a fault elsewhere in it.
  process.on('uncaughtException', (error) => log.error({ err: error }, 'an error was not handled'));
  process.on('SIGHUP', () => void reload(platform, options));
  const signalled = nextSignal();
  log.info({ listening: platform.listening }, 'started');
  process.stdout.write(greeting(platform, configFileOf(options)));

  const watchdog = exitOnFault(platform);
  log.info({ signal: await signalled }, 'draining');
  clearInterval(watchdog);
  await Promise.race([platform.drain(), nextSignal()]);
  await platform.stop();
  log.info('stopped');
  // A drain that was cut short may still hold a timer.
  setTimeout(() => process.exit(), 200).unref();
}

/** Of the configuration, only the log's level changes in a running node. The log names the other keys that have changed. */
async function reload(platform: Platform, options: Options): Promise<void> {
  const { config, telemetry } = platform.context;
  await platform.reload();
  try {
    const edited = readConfig(options);
    telemetry.log.level = edited.log.level;
    const keys = keysOf(configSchema)
      .filter(({ path }) => path[0] !== 'log' && !isDeepStrictEqual(valueAt(config, path), valueAt(edited, path)))
      .map(({ path }) => path.join('.'));
    if (keys.length > 0) telemetry.log.warn({ keys }, 'these keys have changed, and need a restart');
  } catch (error) {
    telemetry.log.error({ cause: causeOf(error) }, 'the configuration has a fault, and the next start would fail');
  }
  telemetry.log.info('reloaded');
}

/** A node that is of no use must not hold its shards, ports or address. Its supervisor starts another. */
function exitOnFault(platform: Platform): NodeJS.Timeout {
  const watchdog = setInterval(() => {
    const fault = platform.fault();
    if (fault === undefined) return;
    clearInterval(watchdog);
    platform.context.telemetry.log.fatal({ fault }, 'this node cannot recover, and exits');
    setTimeout(() => process.exit(1), 5000);
    void platform.stop().then(() => process.exit(1));
  }, 1000);
  return watchdog;
}

/** Under npm, one Ctrl-C comes twice: from the terminal, and passed on. So a signal counts again only after a moment. */
function nextSignal(): Promise<NodeJS.Signals> {
  const since = performance.now();
  const isRepeat = process.listenerCount('SIGTERM') > 0;
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT'] as const) {
      process.on(signal, () => (!isRepeat || performance.now() - since > 500) && resolve(signal));
    }
  });
}

/** These passwords are published, and work only from this machine. */
function sampleLogins({ domain, oidc }: Config, directory: Directory): string {
  const works = (name: string): boolean => {
    const user = directory.userByDigestName(name);
    return user?.digest(name, 'MD5') === passwordDigest('MD5', name, domain, `${name}-secret`) && !user.disabled;
  };
  if (oidc || !['ann', 'bob'].every(works)) return '';
  return ' Try ann with the password ann-secret,\nand bob with bob-secret in a private window.';
}

function greeting({ listening, context: { config, directory } }: Platform, file: string | undefined): string {
  const lines = [
    `The MCPTT platform for ${config.domain} is running, ${config.cluster ? 'in a cluster' : 'embedded'}.`,
  ];
  for (const [role, label] of Object.entries(labels)) {
    const addresses = listening[role as keyof typeof labels];
    if (addresses) lines.push(`  ${label.padEnd(17)}${addresses.join('  ')}`);
  }
  const web =
    config.admin.url?.replace(/\/$/, '') ?? listening.admin?.[0]?.replace(/\/\/(0\.0\.0\.0|\[::\])/, '//localhost');
  if (listening.admin) lines.push(`To talk, open ${web}/radio/ and log in.${sampleLogins(config, directory)}`);
  const mcptt = process.env['npm_package_name'] === 'mcptt-platform' ? 'npm run -s mcptt --' : 'mcptt';
  const status = `${mcptt} status${file === undefined ? '' : ` --config ${/^[\w./-]+$/.test(file) ? file : JSON.stringify(file)}`}`;
  const server = listening.edge?.[0];
  const next = [
    server && `${mcptt} radio <user> --server ${server}    # a radio in the terminal; start two`,
    listening.admin && `${status}    # users, calls and nodes`,
    listening.admin &&
      config.admin.token === undefined &&
      `${status} --token    # the admin token, for the API and the console`,
  ].filter((line) => typeof line === 'string');
  if (next.length > 0) lines.push('Next, in another terminal:', ...next.map((line) => `  ${line}`));
  return `${lines.join('\n')}\n`;
}
