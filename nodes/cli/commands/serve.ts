import { isDeepStrictEqual } from 'node:util';
import { type Command, InvalidArgumentError } from 'commander';
import { collectDefaultMetrics } from 'prom-client';
import { configSchema } from '../../../shared/config/config.ts';
import { keysOf } from '../../../shared/config/environment.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { valueAt } from '../../../shared/input/validate.ts';
import { configFileOf, type ConfigOptions, readConfig, withConfigOption } from '../connect/config-option.ts';
import { greeting } from '../platform/greeting.ts';
import { type Platform, type Role, roles, startPlatform } from '../platform/platform.ts';

interface Options extends ConfigOptions {
  readonly roles?: readonly Role[];
}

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
