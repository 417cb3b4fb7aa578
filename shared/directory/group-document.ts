import { child, children, readXml, type XmlElement, XmlError } from '../bodies/xml.ts';
import { validate } from '../input/validate.ts';
import { type Identity, toIdentity } from '../sip/identity.ts';
import { type GroupRecord, groupSchema, maxMembers, toGroupRecord } from './records.ts';

import { acknowledgementElements, documentRights, groupActions } from '../xcap/group.ts';

export interface GroupDocument {
  readonly record: GroupRecord;
  /** The temporary groups that it is a constituent of. */
  readonly regroupedInto: readonly Identity[];
}

/** TS 24.481 7.2. Throws an XmlError or InputError. */
export function readGroupDocument(source: Buffer | string, id: Identity): GroupDocument {
  const services = children(readXml(source, 'group'), 'list-service');
  const service = services.find(({ attributes }) => toIdentity(attributes.get('uri')) === id);
  if (!service) throw new XmlError('the document is not of the group that was asked for');
  const text = (name: string): string | undefined => child(service, name)?.text;
  const rules = child(service, 'ruleset');
  const temporary = child(child(service, 'on-network-temporary'), 'constituent-MCPTT-group-IDs');
  const record = validate(groupSchema, {
    id,
    name: text('display-name')?.replace(/\s+/g, ' ').slice(0, 200),
    type: isTrue(text('on-network-invite-members') ?? text('invite-members')) ? 'prearranged' : 'chat',
    disabled: text('on-network-disabled') !== undefined || isTrue(text('preconfigured-group-use-only')),
    maxParticipants: count(text('on-network-max-participant-count') ?? text('max-participant-count')) || undefined,
    minToStart: count(text('on-network-minimum-number-to-start')),
    minAffiliated: count(text('on-network-minimum-number-of-affiliated-members')),
    acknowledgement: {
      timeout: span(text(acknowledgementElements.timeout)),
      onTimeout: text(acknowledgementElements.onTimeout),
    },
    maxDuration: span(text('on-network-maximum-duration')),
    hangTime: span(text('on-network-hang-timer')),
    audioCutIn: isTrue(text('mcptt-on-network-audio-cut-in')),
    deny: documentRights.filter((right) => rules && granting(rules, groupActions[right]).length === 0),
    members: temporary ? [] : membersOf(service, rules),
    constituents: children(temporary, 'constituent-MCPTT-group-ID').map((constituent) => constituent.text),
  });
  const regroupedInto = children(service, 'on-network-regrouped').flatMap(
    ({ attributes }) => toIdentity(attributes.get('temporary-MCPTT-group-ID')) ?? [],
  );
  return { record: toGroupRecord(record), regroupedInto };
}

function membersOf(service: XmlElement, rules: XmlElement | undefined): unknown[] {
  const [mayInitiate, mayJoin] = [permission(rules, 'allow-initiate-conference'), permission(rules, 'join-handling')];
  return children(child(service, 'list'), 'entry').flatMap((entry) => {
    const id = toIdentity(entry.attributes.get('uri'));
    if (!id) return [];
    return {
      id,
      required: child(entry, 'on-network-required') !== undefined,
      affiliationRequired: child(entry, 'on-network-affiliation-to-group-required') !== undefined,
      priority: count(child(entry, 'user-priority')?.text),
      receiveOnly: child(entry, 'on-network-recvonly') !== undefined,
      mayInitiate: mayInitiate(id),
      mayJoin: mayJoin(id),
    };
  });
}

/** RFC 4745 10.2: a member has what any rule that matches it grants. A condition that we do not know matches nobody. */
function permission(rules: XmlElement | undefined, action: string): (member: Identity) => boolean {
  if (!rules) return () => true;
  const named = new Set<Identity | undefined>();
  for (const rule of granting(rules, action)) {
    const [condition, further] =
      child(rule, 'conditions')?.children.filter(({ name }) => name !== 'is-list-member') ?? [];
    if (!condition) return () => true;
    if (further || condition.name !== 'identity') continue;
    if (children(condition, 'many').some((many) => many.attributes.size + many.children.length === 0))
      return () => true;
    for (const one of children(condition, 'one')) named.add(toIdentity(one.attributes.get('id')));
  }
  return (member) => named.has(member);
}

function granting(rules: XmlElement, action: string): XmlElement[] {
  return children(rules, 'rule').filter((rule) => isTrue(child(child(rule, 'actions'), action)?.text));
}

function isTrue(text: string | undefined): boolean {
  return text === 'true' || text === '1';
}

function count(text: string | undefined): number | undefined {
  return text === undefined ? undefined : Math.min(Number(text), maxMembers);
}

/** An xs:duration as directory.yaml spells it. A month counts as 30 days, and zero as absent. */
function span(text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  const parts = /^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?$/.exec(text);
  if (!parts) throw new XmlError('a duration is not an xs:duration');
  const scales = [365 * 86_400, 30 * 86_400, 86_400, 3600, 60, 1];
  const seconds = scales.reduce((sum, scale, at) => sum + scale * Number(parts[at + 1] ?? 0), 0);
  return seconds === 0 ? undefined : `${seconds}s`;
}
