import { element, type Markup } from '../../../shared/bodies/xml.ts';
import type { Config } from '../../../shared/config/config.ts';
import { loginPaths } from '../../../shared/console/login.ts';
import { fields } from '../../../shared/xcap/markup.ts';

/** TS 24.484 7.2: where a handset logs in and finds the rest. The same for every handset. `url` is this server's. */
export function ueInitialConfiguration({ domain, kms, admin, oidc }: Config, url: string): Markup {
  const xcap = `${url}/xcap`;
  const service = `sip:mcptt@${domain}`;
  const connections = fields({ 'MCPTT-to-con-ref': '', 'MC-common-core-to-con-ref': '', 'MC-ID-to-con-ref': '' });
  const servers = fields({
    'idms-auth-endpoint': oidc ? (oidc.authorizationEndpoint ?? '') : url + loginPaths.authorize,
    'idms-token-endpoint': oidc ? (oidc.tokenEndpoint ?? '') : url + loginPaths.token,
    'http-proxy': '',
    // The MCOP client sends its xcap-diff subscriptions to these two.
    gms: service,
    cms: service,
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
      'GMS-URI': service,
      'group-creation-XUI': '',
      'GMS-XCAP-root-URI': xcap,
      'CMS-XCAP-root-URI': xcap,
      'integrity-protection-enabled': kms.clientKeys !== 'accepted',
      'confidentiality-protection-enabled': kms.clientKeys !== 'accepted',
    }),
    element(
      'anyExt',
      {},
      element('MCPTT-Service-Details', {}, fields({ 'IPv6-Required': false, 'Server-URI': service })),
    ),
  );
  return element(
    'mcptt-UE-initial-configuration',
    { xmlns: 'urn:3gpp:mcptt:mcpttUEinitConfig:1.0', domain },
    // There is no default user, but the MCOP client starts no login without this element.
    element('Default-user-profile', { 'User-ID': '', 'user-profile-index': 1 }),
    onNetwork,
  );
}
