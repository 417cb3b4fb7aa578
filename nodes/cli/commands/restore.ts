import { connect } from 'node:net';
import type { Command } from 'commander';
import { keepsHistory } from '../../../shared/actor/recording.ts';
import { writeHostPort } from '../../../shared/address/host-port.ts';
import type { Config } from '../../../shared/config/config.ts';
import { HistoryStore } from '../../../shared/history/store.ts';
import { causeOf, InputError } from '../../../shared/input/problem.ts';
import { type RoleReport, rolesTopic } from '../../../shared/messages/roles.ts';
import { itemsOf, verifyArchive } from '../backup/archive.ts';
import type { Site } from '../backup/part.ts';
import { parts } from '../backup/parts.ts';
import { withCluster, withDirectory } from '../connect/cluster.ts';
import { type ConfigOptions, readConfig, withConfigOption } from '../connect/config-option.ts';

interface Options extends ConfigOptions {
  readonly history: boolean;
  readonly replace?: boolean;
}

export function define(command: Command): void {
  withConfigOption(command)
    .description('Put a backup into a stopped platform, embedded or a cluster, whichever it was made on')
    .argument('<file>')
    .option('--replace', 'also if the platform has users or a history already, which are then lost')
    .option('--no-history', "leave the platform's history as it is")
    .action(run);
}

async function run(file: string, options: Options): Promise<void> {
  const config = readConfig(options);
  const { domain, madeAt, counts } = await verifyArchive(file);
  const withHistory = options.history && counts.has('history');
  const unknown = [...counts.keys()].find((name) => !parts.has(name));
  if (unknown) throw new InputError(`${file} has a part "${unknown}", which needs a later release`);
  if (domain !== config.domain)
    throw new InputError(`${file} is of the domain ${domain}, and the configuration of ${config.domain}`);
  if (withHistory && !keepsHistory(config)) {
    throw new InputError(
      `${file} has a history, and this cluster keeps none. Set history.database, or give --no-history`,
    );
  }

  await withCluster(config, async (site) => {
    const running = await whatRuns(site);
    if (running) throw new InputError(`stop the platform first: ${running}`);
    const held = options.replace ? undefined : await whatIsHeld(config, withHistory);
    if (held) throw new InputError(`the platform has ${held} already. To lose that, give --replace`);
    for (const [name, part] of parts) {
      if (name === 'history' && !withHistory) continue;
      await part.restore(site, itemsOf(file, name)).catch((cause: unknown) => {
        throw new Error(
          `the ${name} could not be restored: ${causeOf(cause)}\nMend that, and restore again with --replace`,
          { cause },
        );
      });
    }
  });
  process.stdout.write(`${domain} is restored as it was at ${madeAt}. Start the platform.\n`);
}

async function whatRuns({ config, cluster }: Site): Promise<string | undefined> {
  if (config.cluster) {
    const [other] = [...((await cluster.gather(rolesTopic)).flat() as RoleReport[]), ...cluster.members()];
    return other && `the ${other.role} node ${other.node} is running`;
  }
  const { address: host, port } = config.http.listen;
  const answers = await new Promise<boolean>((resolve) => {
    if (port === 0) return resolve(false);
    const socket = connect({ host, port }).on('error', () => resolve(false));
    socket.on('connect', () => resolve(socket.destroy().destroyed));
  });
  return answers ? `${writeHostPort(config.http.listen)} (http.listen) answers` : undefined;
}

async function whatIsHeld(config: Config, withHistory: boolean): Promise<string | undefined> {
  const how = { preview: true, asStored: true };
  const { user, group } = await withDirectory({ ...config, directory: undefined }, how, ({ entries }) => entries.count);
  if (user + group > 0) return `users: ${user}, groups: ${group}`;
  if (!withHistory) return undefined;
  const store = new HistoryStore(config);
  const { last_event: events } = await store.state().finally(() => store.close());
  return Number(events) > 0 ? 'a history' : undefined;
}
