import { lookup } from 'node:dns/promises';
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { isLoopback, isWildcard } from '../../../shared/address/ip.ts';
import { loadConfig } from '../../../shared/config/load.ts';
import { fullName } from '../../../shared/console/names.ts';
import { causeOf, InputError } from '../../../shared/input/problem.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import { validate } from '../../../shared/input/validate.ts';
import { domainName, identity } from '../../../shared/input/values.ts';
import { enrolmentLinks } from '../../../shared/security/enrolment.ts';
import { packagePath } from '../../../shared/system/package.ts';
import { adminUrl } from '../connect/admin-api.ts';
import { withCluster, withDirectory } from '../connect/cluster.ts';
import { commandLine } from '../connect/command-line.ts';
import { warn } from '../connect/config-option.ts';
import { hostsOf, issueCertificate, type KeyAndCertificate, makeAuthority } from '../site/certificates.ts';
import { configurationOf, directoryOf, ports, type Site, tlsFiles } from '../site/files.ts';

interface Options {
  readonly domain?: string;
  readonly address: string;
  readonly admin: string;
  readonly renew?: boolean;
}

export function define(command: Command): void {
  command
    .description('Write the configuration, certificates and first administrator of a new site. Replaces no file')
    .argument('[folder]', 'where the site is kept', '.')
    .option('--domain <domain>', 'of its users and groups, such as fire.example.org')
    .option('--address <host>', 'the IP address or name by which radios and browsers reach this machine', '127.0.0.1')
    .option('--admin <name>', 'the first administrator', 'admin')
    .option('--renew', "only renew the site's certificate, under the same authority")
    .action((folder: string, options: Options) => (options.renew ? renew(folder) : init(folder, options)));
}

async function init(folder: string, options: Options): Promise<void> {
  const site = await siteOf(options);
  const configFile = join(folder, 'mcptt.yaml');
  const made = [
    'mcptt.yaml',
    'directory.yaml',
    'data',
    ...Object.values(tlsFiles).flatMap(({ cert, key }) => [cert, key]),
  ];
  const taken = made.find((name) => existsSync(join(folder, name)));
  if (taken)
    throw new InputError(`${join(folder, taken)} exists already, and nothing was written. Give an empty folder`);

  const authority = await makeAuthority(site.domain);
  save(folder, tlsFiles.authority, authority);
  save(folder, tlsFiles.server, await issueCertificate(authority, [site.host, site.ip, site.domain]));
  writeFileSync(join(folder, 'directory.yaml'), directoryOf(site), { mode: 0o600 });
  writeFileSync(configFile, configurationOf(site));

  const config = loadConfig(configFile, process.env, warn);
  const user = await withDirectory(config, { preview: true }, (directory) =>
    directory.user(identity.parse(site.administrator)),
  );
  if (!user) throw new Error(`the directory does not have ${site.administrator}`);
  const link = (await withCluster(config, enrolmentLinks))(user, adminUrl(config));
  if (isLoopback(site.ip)) warn('only this machine can reach the site; --address opens it to others');
  if (!site.isLocal)
    warn(`this machine does not have ${site.ip}, so the site listens on all its addresses, and expects a NAT`);
  process.stdout.write(`The site ${site.domain} is written to ${folder}. Next:
  1. Start it:  ${commandLine('serve', '--config', configFile)}
  2. Have each browser and phone trust ${join(folder, tlsFiles.authority.cert)}, or put a certificate of your own in ${join(folder, tlsFiles.server.cert)}.
  3. Set the password of ${site.administrator}. This link works once, until ${new Date(link.expiresAt).toISOString()}:
     ${link.url}
  4. The console is at ${adminUrl(config)}/ and the radio at ${adminUrl(config)}/radio/
A firewall must pass TCP ${ports.https} for browsers, and for handsets UDP and TCP ${ports.sip}, TCP ${ports.sips} and UDP ${ports.media}.
The manual goes on in ${packagePath('docs/site.md')}
`);
}

async function siteOf(options: Options): Promise<Site> {
  if (options.domain === undefined) throw new InputError('give the domain, such as --domain fire.example.org');
  const domain = validate(domainName, options.domain, () => '--domain');
  const administrator = validate(identity, fullName(options.admin, domain), () => '--admin');
  if (administrator === `sip:general@${domain}`)
    throw new InputError('--admin: general is the name of the first group');
  const given = options.address.replace(/^\[(.*)\]$/, '$1');
  const host = isIP(given) === 0 ? validate(domainName, given, () => '--address') : given;
  const found = await lookup(host, { all: true }).catch((error: unknown) => {
    throw new InputError(`--address: ${host} was not found (${causeOf(error)}). Give its IP address`);
  });
  const ip = (found.find(({ family }) => family === 4) ?? found[0])?.address ?? host;
  if (isWildcard(ip)) throw new InputError(`--address: nobody can reach ${ip}. Give the address that clients use`);
  const own = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
  return { domain, host, ip, administrator, isLocal: isLoopback(ip) || own.some(({ address }) => address === ip) };
}

async function renew(folder: string): Promise<void> {
  const read = (name: string): string => readInputFile(join(folder, name)).toString();
  const authority = { cert: read(tlsFiles.authority.cert), key: read(tlsFiles.authority.key) };
  const present = read(tlsFiles.server.cert);
  if (!present.includes(authority.cert))
    throw new InputError(`${tlsFiles.server.cert} is another authority's, and is left as it is`);
  save(folder, tlsFiles.server, await issueCertificate(authority, hostsOf(present)));
  process.stdout.write(`${join(folder, tlsFiles.server.cert)} is renewed. A running platform loads it within 5 s.\n`);
}

function save(folder: string, names: KeyAndCertificate, texts: KeyAndCertificate): void {
  for (const part of ['key', 'cert'] as const) {
    const file = join(folder, names[part]);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(`${file}.new`, texts[part], { mode: part === 'key' ? 0o600 : 0o644 });
    renameSync(`${file}.new`, file);
  }
}
