import type { Contact, SipContent } from '../../../shared/sip-content/content.ts';
import type { Settings } from '../api/options.ts';

export const mcpttContact: Contact = { mcptt: true, icsi: true };

export const infoPackage = 'g.3gpp.mcptt-info';

export const allowedMethods = ['INVITE', 'ACK', 'CANCEL', 'BYE', 'UPDATE', 'INFO', 'MESSAGE', 'NOTIFY', 'OPTIONS'];

/** The lifetime of service settings, affiliations and their subscription (TS 24.379 7.2.2, 9.2.1.2). */
export const forever = 4294967295;

/** P-Preferred-Service, which an interworking function leaves out, and P-Preferred-Identity. */
export function preferredService({ role, sipId }: Settings): SipContent {
  return role === 'iwf' ? {} : { service: 'preferred', preferredIdentity: sipId };
}

/** Both Accept-Contact header fields, with "require" and "explicit". */
export const acceptMcptt: SipContent = { acceptContact: { mcptt: true, icsi: true } };
