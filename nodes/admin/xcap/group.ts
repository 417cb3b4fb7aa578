import type { Directory, Group, Member } from '../../../shared/actor/directory.ts';
import { element, type Markup } from '../../../shared/bodies/xml.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { acknowledgementElements, documentRights, groupActions } from '../../../shared/directory/group-document.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { commonPolicy, fields, xsDuration } from './markup.ts';

const namespaces = {
  xmlns: 'urn:oma:xml:poc:list-service',
  'xmlns:rl': 'urn:ietf:params:xml:ns:resource-lists',
  'xmlns:cp': commonPolicy,
  'xmlns:oxe': 'urn:oma:xml:xdm:extensions',
  'xmlns:g': 'urn:3gpp:ns:mcpttGroupInfo:1.0',
};

const flag = (name: string, set: boolean): Markup | undefined => (set ? element(name) : undefined);

/** TS 24.481 7.2. */
export function groupDocument({ config, directory }: NodeContext, group: Group): Markup {
  const members = [...group.members.values()];
  const prearranged = group.type === 'prearranged';
  // A chat call has no time limit unless its group sets one.
  const maxDuration = group.maxDuration ?? (prearranged ? config.calls.maxDuration : undefined);
  const hangTime = group.hangTime ?? (prearranged ? config.calls.hangTime : undefined);
  const speech = element('oxe:group-media', {}, element('g:mcptt-speech'));
  const service = element(
    'list-service',
    { uri: group.id },
    fields({ 'display-name': group.name }),
    element(
      'list',
      {},
      members.map((member) => entry(directory, member, config.floor.defaultPriority)),
    ),
    element('cp:ruleset', {}, rules(group, members)),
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
      [`g:${acknowledgementElements.timeout}`]: xsDuration(group.acknowledgement.timeout),
      [`g:${acknowledgementElements.onTimeout}`]: group.acknowledgement.onTimeout,
      'g:on-network-maximum-duration': maxDuration && xsDuration(maxDuration),
      'g:on-network-hang-timer': hangTime && xsDuration(hangTime),
      'g:mcptt-on-network-audio-cut-in': group.audioCutIn,
      'g:protect-media': false,
      'g:protect-floor-control-signalling': false,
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
function rules(group: Group, members: readonly Member[]): Markup[] {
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
    .filter(([, some]) => some.length > 0 && some.length < members.length)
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
