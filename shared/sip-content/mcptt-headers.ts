import type { Contact, FeatureTags, SipContent } from './content.ts';

export const mcpttTags: FeatureTags = { mcptt: true, icsi: true };

export const infoPackage = 'g.3gpp.mcptt-info';

/** Affiliations last this long, or not at all (TS 24.379 9.2.2.2.3). */
export const forever = 4294967295;

/** The most seconds granted to settings and subscriptions. Some clients count them as milliseconds in 31 bits. */
export const longestGrant = 2_000_000;

/** The Warning for a client that has registered with a password alone, where an identity provider is configured. */
export const tokenNeeded = 'this system needs an access token: a password alone does not authorise the service';

/** Begins the Warning for a call in the clear to an encrypted group. */
export const groupIsEncrypted = 'the group is encrypted';

export function focusContact(session: string): Contact {
  return { user: session, mcptt: true, icsi: true, focus: true };
}

export function asksForMcptt({ acceptContact }: SipContent): boolean {
  return !!acceptContact?.mcptt && !!acceptContact.icsi;
}
