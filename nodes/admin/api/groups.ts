import type { Entries } from '../../../shared/directory/entries.ts';
import {
  acknowledgementDefaults,
  groupDefaults,
  type GroupRecord,
  groupSchema,
} from '../../../shared/directory/records.ts';
import { identity } from '../../../shared/input/values.ts';
import { domainOf, type Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';
import { type Collection, collectionRoutes } from './collection.ts';
import { memberView } from './members.ts';
import type { Call } from './route.ts';
import { group, groupSummary } from './schemas.ts';

function settingsOf({ id, members, acknowledgement, ...record }: GroupRecord): object {
  const { members: none, ...defaults } = groupDefaults;
  return { id, ...defaults, ...record, acknowledgement: { ...acknowledgementDefaults, ...acknowledgement } };
}

function* recordsOf(entries: Entries, ids: readonly Identity[], after = ''): Iterable<GroupRecord> {
  for (const id of ids.filter((one) => one > after).sort()) {
    const record = entries.record('group', id);
    if (record) yield record;
  }
}

const groups: Collection<'group', GroupRecord> = {
  kind: 'group',
  path: '/groups',
  noun: 'group',
  typeName: 'Group',
  schemas: { input: groupSchema, item: group, summary: groupSummary },
  removal: 'Its call ends',
  editor: 'admin',
  mayRead: (group, caller) => caller.covers({ group }),
  filters: { member: identity.optional().describe('Only the groups that list this user') },
  records: (entries, after, member) =>
    member ? recordsOf(entries, entries.groupsOf(member), after) : entries.page('group', after),
  includes: () => true,
  view: (record) => ({ ...settingsOf(record), members: (record.members ?? []).map(memberView) }),
  summary: (record) => ({ ...settingsOf(record), memberCount: record.members?.length ?? 0 }),
  toRecord: (input) => input,
  remove(draft, id, entries) {
    const [holder] = entries.temporaryGroupsOf(id);
    if (holder) throw new HttpError(409, `${id} is a constituent of ${holder}; take it out of that first`);
    draft.put('group', id, undefined);
  },
};

const constituents = groupSchema.shape.constituents.unwrap().min(1, 'expected at least one group');

/** A dispatcher may patch their own groups together. Any other setting of the patch could widen somebody's rights. */
function checkPatch({ id, name, type, constituents = [], ...settings }: GroupRecord, { caller, context }: Call): void {
  if (caller.is('admin')) return;
  const { domain } = context.config;
  if (domainOf(id) !== domain) throw new HttpError(403, `only an admin may make a group outside ${domain}`);
  for (const group of constituents) caller.require({ group });
  const [setting] = Object.keys(settings);
  if (setting) throw new HttpError(403, `only an admin may change a temporary group that has \`${setting}\``);
}

export const groupRoutes = [
  ...collectionRoutes(groups),
  ...collectionRoutes<'group', GroupRecord>({
    ...groups,
    path: '/temporary-groups',
    noun: 'temporary group',
    typeName: 'TemporaryGroup',
    schemas: { ...groups.schemas, input: groupSchema.extend({ constituents }) },
    removal: 'Its call ends, and its constituents stay',
    editor: 'dispatcher',
    checkEdit: checkPatch,
    filters: undefined,
    records: (entries, after) => recordsOf(entries, entries.temporaryGroups(), after),
    includes: (record) => record.constituents !== undefined,
  }),
];
