import type { User } from '../../../shared/actor/directory.ts';
import { element, type Markup } from '../../../shared/bodies/xml.ts';
import type { Config } from '../../../shared/config/config.ts';
import { loginPaths } from '../../../shared/console/login.ts';
import type { AdminContext } from '../http/server.ts';
import { fields } from './markup.ts';
import { groupsOf } from './user-profile.ts';

/** TS 24.484 8.2. */
export function ueConfiguration(context: AdminContext, user: User): Markup {
  const groups = groupsOf(context, user);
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

/** TS 24.484 7.2: where a handset logs in and finds the rest. The same for every handset. `url` is this server's. */
export function ueInitialConfiguration({ domain, admin, oidc }: Config, url: string): Markup {
  const xcap = `${url}/xcap`;
  const connections = fields({ 'MCPTT-to-con-ref': '', 'MC-common-core-to-con-ref': '', 'MC-ID-to-con-ref': '' });
  const servers = fields({
    'idms-auth-endpoint': oidc ? (oidc.authorizationEndpoint ?? '') : url + loginPaths.authorize,
    'idms-token-endpoint': oidc ? (oidc.tokenEndpoint ?? '') : url + loginPaths.token,
    'http-proxy': '',
    gms: xcap,
    cms: xcap,
    kms: url,
  });
  const tunnel = element('tls-tunnel-auth-method', {}, fields({ 'mutual-authentication': false }));
  const onNetwork = element(
    'on-network',
    {},
    element('Timers', {}, fields({ T100: 1, T101: 1, T103: 4, T104: 1, T132: 2 })),
    element('HPLMN', { PLMN: admin.plmn }, element('service', {}, connections)),
    element('App-Server-Info', {}, servers, tunnel),
    fields({
      'GMS-URI': `sip:mcptt@${domain}`,
      'group-creation-XUI': '',
      'GMS-XCAP-root-URI': xcap,
      'CMS-XCAP-root-URI': xcap,
      'integrity-protection-enabled': false,
      'confidentiality-protection-enabled': false,
    }),
  );
  return element(
    'mcptt-UE-initial-configuration',
    { xmlns: 'urn:3gpp:mcptt:mcpttUEinitConfig:1.0', domain },
    onNetwork,
  );
}
