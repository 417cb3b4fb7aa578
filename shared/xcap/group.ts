import type { Directory, Group, Member } from '../actor/directory.ts';
import { isEncrypted } from '../actor/encryption.ts';
import { type GroupRight, groupRights } from '../actor/rights.ts';
import { element, type Markup } from '../bodies/xml.ts';
import type { Identity } from '../sip/identity.ts';
import { commonPolicy, type DocumentSource, fields, xsDuration } from './markup.ts';

const namespaces = {
  xmlns: 'urn:oma:xml:poc:list-service',
  'xmlns:rl': 'urn:ietf:params:xml:ns:resource-lists',
  'xmlns:cp': commonPolicy,
  'xmlns:oxe': 'urn:oma:xml:xdm:extensions',
  'xmlns:g': 'urn:3gpp:ns:mcpttGroupInfo:1.0',
};

/** An MCPTT group document says nothing of short data. */
export const documentRights = groupRights.filter((right) => right !== 'short-data');

export const groupActions: Readonly<Record<Exclude<GroupRight, 'short-data'>, string>> = {
  'emergency-call': 'allow-MCPTT-emergency-call',
  'imminent-peril-call': 'allow-imminent-peril-call',
  'emergency-alert': 'allow-MCPTT-emergency-alert',
  'conference-state': 'on-network-allow-conference-state',
};

export const acknowledgementElements = {
  timeout: 'on-network-timeout-for-acknowledgement-of-required-members',
  onTimeout: 'on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members',
} as const;

/** The directory's default for TNG1, in milliseconds. */
const usualAcknowledgement = 5000;

/** A temporary group is read by the members of its constituents. */
export function mayReadGroup(directory: Directory, group: Group, user: Identity): boolean {
  return [group, ...group.constituents.map((id) => directory.group(id))].some((one) => one?.members.has(user));
}

const flag = (name: string, set: boolean): Markup | undefined => (set ? element(name) : undefined);

/**
 * TS 24.481 7.2. It has only the timers that the group sets, since the MCOP client cannot read a duration.
 * `withoutMembers` leaves out the list, and names in the rules only that one reader (6.3.16).
 */
export function groupDocument(
  { config, directory }: DocumentSource,
  group: Group,
  withoutMembers?: { readonly reader?: Identity },
): Markup {
  const members = [...group.members.values()];
  const prearranged = group.type === 'prearranged';
  const { maxDuration, hangTime, acknowledgement } = group;
  const speech = element('oxe:group-media', {}, element('g:mcptt-speech'));
  const service = element(
    'list-service',
    { uri: group.id },
    fields({ 'display-name': group.name }),
    withoutMembers
      ? undefined
      : element(
          'list',
          {},
          members.map((member) => entry(directory, member, config.floor.defaultPriority)),
        ),
    element(
      'cp:ruleset',
      {},
      rules(group, members, (id) => !withoutMembers || id === withoutMembers.reader),
    ),
    element(
      'oxe:supported-services',
      {},
      element('oxe:service', { enabler: 'urn:urn-7:3gpp-service.ims.icsi.mcptt' }, speech),
    ),
    flag('g:on-network-disabled', group.disabled),
    fields({
      'g:on-network-invite-members': prearranged,
      'g:on-network-max-participant-count': group.maxParticipants,
      'g:on-network-minimum-number-to-start': group.minToStart,
      'g:on-network-minimum-number-of-affiliated-members': group.minAffiliated || undefined,
      [`g:${acknowledgementElements.timeout}`]:
        acknowledgement.timeout === usualAcknowledgement ? undefined : xsDuration(acknowledgement.timeout),
      [`g:${acknowledgementElements.onTimeout}`]: acknowledgement.onTimeout,
      'g:on-network-maximum-duration': maxDuration && xsDuration(maxDuration),
      'g:on-network-hang-timer': hangTime && xsDuration(hangTime),
      'g:mcptt-on-network-audio-cut-in': group.audioCutIn,
      'g:protect-media': isEncrypted(directory, group.id),
      'g:protect-floor-control-signalling': config.kms.clientKeys !== 'accepted',
    }),
    element('g:preferred-voice-encodings', {}, element('g:encoding', { name: 'AMR-WB' })),
    group.constituents.length > 0 ? element('g:on-network-temporary', {}, constituentList(group.constituents)) : [],
    directory.temporaryGroupsOf(group.id).map((id) => {
      const attributes = {
        'temporary-MCPTT-group-ID': id,
        'temporary-MCPTT-group-requestor': `sip:mcptt@${config.domain}`,
      };
      return element('g:on-network-regrouped', attributes, constituentList(directory.group(id)?.constituents ?? []));
    }),
  );
  return element('group', namespaces, service);
}

function entry(directory: Directory, member: Member, defaultPriority: number): Markup {
  return element(
    'entry',
    { uri: member.id },
    fields({ 'rl:display-name': directory.user(member.id)?.name }),
    flag('g:on-network-required', member.required),
    flag('g:on-network-affiliation-to-group-required', member.affiliationRequired),
    flag('g:on-network-recvonly', member.receiveOnly),
    fields({ 'g:user-priority': member.priority ?? defaultPriority }),
  );
}

/** RFC 4745 rules can only grant, so a right that some member lacks goes in a rule that names those who have it. */
function rules(group: Group, members: readonly Member[], mayName: (id: Identity) => boolean): Markup[] {
  const rule = (id: string, condition: Markup, actions: Record<string, boolean>): Markup =>
    element('cp:rule', { id }, element('cp:conditions', {}, condition), element('cp:actions', {}, fields(actions)));
  const holders = Object.entries({
    'allow-initiate-conference': members.filter((member) => member.mayInitiate),
    'join-handling': members.filter((member) => member.mayJoin),
  });
  const forAll = rule('members', element('is-list-member'), {
    ...Object.fromEntries(holders.map(([action, some]) => [action, some.length === members.length])),
    ...Object.fromEntries(documentRights.map((right) => [`g:${groupActions[right]}`, !group.deny.includes(right)])),
    'g:on-network-allow-getting-member-list': true,
  });
  const forSome = holders
    .filter(([, some]) => some.length < members.length)
    .map(([action, some]) => [action, some.filter(({ id }) => mayName(id))] as const)
    .filter(([, some]) => some.length > 0)
    .map(([action, some]) =>
      rule(
        action,
        element(
          'cp:identity',
          {},
          some.map(({ id }) => element('cp:one', { id })),
        ),
        { [action]: true },
      ),
    );
  return [forAll, ...forSome];
}

function constituentList(ids: readonly Identity[]): Markup {
  return element(
    'g:constituent-MCPTT-group-IDs',
    {},
    ids.map((id) => element('g:constituent-MCPTT-group-ID', {}, id)),
  );
}
