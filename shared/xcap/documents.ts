import { hash } from 'node:crypto';
import type { User } from '../actor/directory.ts';
import { writeHostPort } from '../address/host-port.ts';
import { isWildcard } from '../address/ip.ts';
import { type Markup, writeXml } from '../bodies/xml.ts';
import type { Config } from '../config/config.ts';
import type { DocumentSource } from './markup.ts';
import type { DocumentName } from './selector.ts';
import { serviceConfiguration } from './service-configuration.ts';
import { ueConfiguration } from './ue-configuration.ts';
import { userProfile } from './user-profile.ts';

export const documentTypes: Readonly<Record<DocumentName['kind'], string>> = {
  profile: 'application/vnd.3gpp.mcptt-user-profile+xml',
  'ue-configuration': 'application/vnd.3gpp.mcptt-ue-config+xml',
  'service-configuration': 'application/vnd.3gpp.mcptt-service-config+xml',
  group: 'application/vnd.oma.poc.groups+xml',
};

/** One of a user's three documents of TS 24.484. */
export function configurationDocument(
  source: DocumentSource,
  kind: Exclude<DocumentName['kind'], 'group'>,
  user: User,
): Markup {
  if (kind === 'service-configuration') return serviceConfiguration(source.config);
  return kind === 'profile' ? userProfile(source, user) : ueConfiguration(source, user);
}

/** Without its quotes. It depends on the text alone, so a core's NOTIFY and an admin node's ETag agree. */
export function entityTagOf(document: Markup): string {
  return hash('sha256', writeXml(document), 'base64url').slice(0, 22);
}

/** Where handsets get the documents, as far as the configuration tells. */
export function xcapRootOf({ admin, sip, domain }: Config): string {
  const { address, port } = admin.listen;
  const host = writeHostPort({ address: isWildcard(address) ? (sip.advertise ?? domain) : address, port });
  return `${admin.url?.replace(/\/$/, '') ?? `${admin.tls ? 'https' : 'http'}://${host}`}/xcap/`;
}
