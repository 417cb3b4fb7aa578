import { stringify } from 'yaml';
import { writeHostPort } from '../../../shared/address/host-port.ts';

export interface Site {
  readonly domain: string;
  /** What clients are given: a name or an IP address. */
  readonly host: string;
  /** The IP address that `host` stands for. */
  readonly ip: string;
  /** Whether this machine has `ip`. If not, a NAT forwards it here. */
  readonly isLocal: boolean;
  readonly administrator: string;
}

export const tlsFiles = {
  authority: { cert: 'tls/ca.pem', key: 'tls/ca.key' },
  server: { cert: 'tls/server.pem', key: 'tls/server.key' },
} as const;

export const ports = { sip: 5060, sips: 5061, https: 8443, media: '20000-29999' } as const;

export function configurationOf({ domain, host, ip, isLocal }: Site): string {
  const bound = isLocal ? ip : ip.includes(':') ? '::' : '0.0.0.0';
  const at = (port: number, address = bound): string => writeHostPort({ address, port });
  const settings = {
    domain,
    directory: 'directory.yaml',
    dataDir: 'data',
    sip: {
      listen: [`udp:${at(ports.sip)}`, `tcp:${at(ports.sip)}`, `tls:${at(ports.sips)}`],
      advertise: isLocal ? undefined : ip,
      tls: tlsFiles.server,
    },
    media: { address: bound, advertise: isLocal ? undefined : ip, ports: ports.media },
    admin: { listen: at(ports.https), url: `https://${at(ports.https, host)}`, tls: tlsFiles.server },
    history: { record: true, keep: '90d' },
  };
  const heading = '# docs/configuration.md in the package lists every key. After an edit, run: mcptt check\n';
  return heading + stringify(settings, { aliasDuplicateObjects: false });
}

export function directoryOf({ domain, administrator }: Site): string {
  const group = `sip:general@${domain}`;
  const directory = {
    users: [{ id: administrator, role: 'admin', autoAffiliate: [group] }],
    groups: [{ id: group, name: 'General', members: [administrator] }],
  };
  return `# Add users and groups here, in the console, or with: mcptt import\n${stringify(directory)}`;
}
