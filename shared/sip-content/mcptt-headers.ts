import type { Contact, FeatureTags, SipContent } from './content.ts';

export const mcpttTags: FeatureTags = { mcptt: true, icsi: true };

export const infoPackage = 'g.3gpp.mcptt-info';

/** Affiliations and their subscriptions last this long, or not at all (TS 24.379 9.2.2.2.3). */
export const forever = 4294967295;

export function focusContact(session: string): Contact {
  return { user: session, mcptt: true, icsi: true, focus: true };
}

export function asksForMcptt({ acceptContact }: SipContent): boolean {
  return !!acceptContact?.mcptt && !!acceptContact.icsi;
}
