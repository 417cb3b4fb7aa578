import type { User } from '../actor/directory.ts';
import { element, type Markup } from '../bodies/xml.ts';
import { type DocumentSource, fields } from './markup.ts';

/** TS 24.484 8.2. */
export function ueConfiguration(context: DocumentSource, user: User): Markup {
  const groups = context.directory.groupsOf(user);
  // The schema demands one group, so a user who has none gets an entry with an empty ID.
  const priorities = (groups.length > 0 ? groups : ['']).map((id, at) =>
    element('MCPTT-Group-Priority', { index: at + 1 }, fields({ 'MCPTT-Group-ID': id, 'group-priority-hierarchy': 0 })),
  );
  const groupCall = element(
    'MCPTT-Group-Call',
    {},
    fields({ 'Max-Simul-Call-N4': user.maxCalls, 'Max-Simul-Trans-N5': user.maxCalls }),
    element('Prioritized-MCPTT-Group', {}, priorities),
  );
  return element(
    'mcptt-UE-configuration',
    { xmlns: 'urn:3gpp:mcptt:mcpttUEConfig:1.0', domain: context.config.domain, 'XUI-URI': user.id },
    element('common', {}, element('private-call', {}, fields({ 'Max-Simul-Call-N10': user.maxCalls })), groupCall),
    element('on-network', {}, fields({ IPv6Preferred: false, 'Relay-Service': false })),
  );
}
