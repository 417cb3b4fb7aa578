import type { User } from '../actor/directory.ts';
import { may, type Right } from '../actor/rights.ts';
import { element, type Markup } from '../bodies/xml.ts';
import type { Identity } from '../sip/identity.ts';
import { commonPolicy, type DocumentSource, fields } from './markup.ts';

/** Each permission, and the rights of which one grants it. */
const permissions: Readonly<Record<string, readonly Right[]>> = {
  'allow-private-call': ['private-call'],
  'allow-private-call-participation': ['receive-private-call'],
  'allow-manual-commencement': ['manual-commencement'],
  'allow-automatic-commencement': ['automatic-commencement'],
  'allow-force-auto-answer': ['force-auto-answer'],
  'allow-emergency-group-call': ['emergency-call'],
  'allow-emergency-private-call': ['emergency-private-call'],
  'allow-imminent-peril-call': ['imminent-peril-call'],
  'allow-activate-emergency-alert': ['emergency-alert'],
  'allow-cancel-group-emergency': ['cancel-own-emergency', 'cancel-any-emergency'],
  'allow-cancel-private-emergency-call': ['cancel-own-emergency', 'cancel-any-emergency'],
  'allow-cancel-imminent-peril': ['cancel-own-emergency', 'cancel-any-emergency'],
  'allow-cancel-emergency-alert': ['cancel-own-emergency', 'cancel-any-emergency'],
  'allow-private-call-media-protection': ['private-call'],
};

/** TS 24.484 8.3. */
export function userProfile({ config, directory }: DocumentSource, user: User): Markup {
  const entry = (name: string, id: Identity, attributes: Record<string, string | number> = {}): Markup => {
    const shown = (directory.user(id) ?? directory.group(id))?.name;
    return element(name, attributes, fields({ 'uri-entry': id, 'display-name': shown }));
  };
  const list = (name: string, ids: readonly Identity[]): Markup[] =>
    ids.map((id, at) => entry(name, id, { index: at + 1 }));
  const groups = directory.groupsOf(user);
  const fallback = user.autoAffiliate[0] ?? groups[0];
  const selected = fallback && entry('entry', fallback, { 'entry-info': 'UseCurrentlySelectedGroup', index: 1 });
  const common = element(
    'Common',
    { index: 1 },
    user.name && element('UserAlias', {}, element('alias-entry', { index: 1 }, user.name)),
    entry('MCPTTUserID', user.id),
    user.callees?.length
      ? element('PrivateCall', {}, element('PrivateCallList', {}, list('PrivateCallURI', user.callees)))
      : [],
    element(
      'MCPTT-group-call',
      {},
      fields({ MaxSimultaneousCallsN6: user.maxCalls }),
      selected && [
        element('EmergencyCall', {}, element('MCPTTGroupInitiation', {}, selected)),
        element('ImminentPerilCall', {}, element('MCPTTGroupInitiation', {}, selected)),
        element('EmergencyAlert', {}, selected),
      ],
    ),
    // The MCOP client stops at a profile that names no organisation.
    fields({ MissionCriticalOrganization: user.organisation ?? config.domain }),
  );
  const onNetwork = element(
    'OnNetwork',
    { index: 1 },
    element('MCPTTGroupInfo', {}, list('entry', groups)),
    fields({ MaxAffiliationsN2: user.maxAffiliations }),
    element('ImplicitAffiliations', {}, list('entry', user.autoAffiliate)),
  );
  const actions = fields({
    ...Object.fromEntries(
      Object.entries(permissions).map(([name, rights]) => [name, rights.some((right) => may(user, right))]),
    ),
    'allow-private-call-floor-control-protection': config.kms.clientKeys !== 'accepted',
    'allow-private-call-to-any-user': may(user, 'private-call') && user.callees === undefined,
  });
  // Rights that came after Release 13.
  const laterActions = fields({ 'allow-request-first-to-answer-call': may(user, 'first-to-answer') });
  return element(
    'mcptt-user-profile',
    { xmlns: 'urn:3gpp:mcptt:user-profile:1.0', 'xmlns:cp': commonPolicy, 'XUI-URI': user.id, 'user-profile-index': 1 },
    fields({ Name: user.name, Status: !user.disabled }),
    element('Pre-selected-indication'),
    common,
    onNetwork,
    element(
      'cp:ruleset',
      {},
      element('cp:rule', { id: 'rights' }, element('cp:actions', {}, actions, element('anyExt', {}, laterActions))),
    ),
  );
}
