import type { Command } from 'commander';
import { type Config, configSchema } from '../../../shared/config/config.ts';
import { keysOf } from '../../../shared/config/environment.ts';
import { refuseSamplePasswords } from '../../../shared/directory/sample-passwords.ts';
import { causeOf, InputError } from '../../../shared/input/problem.ts';
import { metaOf } from '../../../shared/input/shape.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import { valueAt } from '../../../shared/input/validate.ts';
import { accessTokenVerifier } from '../../../shared/security/access-token.ts';
import { systemClock } from '../../../shared/time/clock.ts';
import { refuseWeakToken } from '../../admin/http/token.ts';
import { withDirectory } from '../connect/cluster.ts';
import { configFileOf, type ConfigOptions, readConfig, warn, withConfigOption } from '../connect/config-option.ts';
import { certificateUses, readCertificate } from '../platform/certificates.ts';

export function define(command: Command): void {
  withConfigOption(command)
    .description('Check the configuration, the files that it names and the directory. Starts and changes nothing')
    .action(check);
}

async function check(options: ConfigOptions): Promise<void> {
  const config = readConfig(options);
  checkFiles(config);
  checkCertificates(config);
  refuseWeakToken(config);
  if (config.oidc) accessTokenVerifier(config.oidc, systemClock);
  // A cluster is not contacted, so its directory file is checked without what the API has changed.
  const how = { preview: true, asStored: false, fileOnly: config.cluster !== undefined };
  const { user, group } = await withDirectory({ ...config, cluster: undefined }, how, (directory) => {
    refuseSamplePasswords(config, directory);
    return directory.entries.count;
  });
  const subject = configFileOf(options) ?? 'The default configuration';
  const mode = config.cluster ? 'cluster' : 'embedded';
  process.stdout.write(`${subject} is valid: ${config.domain}, ${mode}, users: ${user}, groups: ${group}\n`);
}

/** An expired certificate is an error, and one that expires within a month a warning. */
function checkCertificates(config: Config): void {
  for (const use of certificateUses) {
    const expiresAt = readCertificate(config, use)?.expiresAt;
    if (expiresAt === undefined) continue;
    const [day, daysLeft] = [new Date(expiresAt).toISOString().slice(0, 10), (expiresAt - Date.now()) / 86_400_000];
    if (daysLeft < 0) throw new InputError(`${use}.tls.cert: the certificate expired on ${day}`);
    if (daysLeft < 30) warn(`${use}.tls.cert: the certificate expires on ${day}`);
  }
}

function checkFiles(config: Config): void {
  const faults = keysOf(configSchema).flatMap(({ path, schema }) => {
    const [key, file] = [path.join('.'), valueAt(config, path)];
    try {
      if (key !== 'dataDir' && metaOf(schema, 'path') && typeof file === 'string') readInputFile(file);
      return [];
    } catch (error) {
      return `${key}: ${causeOf(error)}`;
    }
  });
  if (faults.length > 0) throw new InputError(faults.join('\n'));
}
