import {
  type GroupRecord,
  memberDefaults,
  type MemberInput,
  memberOf,
  type MemberRecord,
  memberSchema,
} from '../../../shared/directory/records.ts';
import { matcherFor, nameKey } from '../../../shared/input/search.ts';
import { identity } from '../../../shared/input/values.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { checkPreconditions, commit, found, readBody, tagOf } from './editing.ts';
import { type Answer, type Call, pageOf, pageSchema, paging, route } from './route.ts';
import { member, named } from './schemas.ts';
import { searching } from './searching.ts';

export function memberView(record: MemberRecord): MemberInput {
  const { id, ...settings } = memberOf(record);
  return { id, ...memberDefaults, ...settings };
}

type MemberCall = Call<{ id: Identity; user: Identity }>;

const one = { path: '/groups/{id}/members/{user}', parameters: { id: identity, user: identity } };

function memberIn(group: GroupRecord | undefined, { id, user }: MemberCall['input']): MemberRecord | undefined {
  return found(group, `group ${id}`).members?.find((record) => memberOf(record).id === user);
}

/** Undefined removes the member. */
async function write(call: MemberCall, wanted: MemberInput | undefined): Promise<Answer> {
  const { id, user } = call.input;
  let [before, after]: (MemberRecord | undefined)[] = [];
  const warnings = await commit(call, (draft) => {
    const group = found(draft.get('group', id), `group ${id}`);
    before = memberIn(group, call.input);
    checkPreconditions(call, wanted ? before : found(before, `member ${user} in ${id}`));
    const kept = (group.members ?? []).flatMap((record) => (record === before ? (wanted ?? []) : record));
    draft.put('group', id, { ...group, members: wanted && !before ? [...kept, wanted] : kept });
    after = memberIn(draft.get('group', id), call.input);
  });
  if (!after) return {};
  return { status: before ? 200 : 201, body: { ...memberView(after), warnings }, etag: tagOf(call, after) };
}

export const memberRoutes = [
  route({
    method: 'GET',
    path: '/groups/{id}/members',
    operationId: 'listMembers',
    summary: "Lists a group's members in the order of their ids or names",
    access: 'viewer',
    parameters: { id: identity, ...paging, ...searching },
    response: pageSchema(member),
    handle({ input, context, caller }) {
      caller.require({ group: input.id });
      const { members = [] } = found(context.directory.entries.record('group', input.id), `group ${input.id}`);
      const matches = matcherFor(input.q);
      const keyed = members.flatMap((record) => {
        const { id } = memberOf(record);
        const user = { id, name: context.directory.user(id)?.name };
        return matches(user) ? [{ record, key: input.order === 'name' ? nameKey(user) : id }] : [];
      });
      const { items, next } = pageOf(keyed, ({ key }) => key, input);
      return { body: { items: items.map(({ record }) => memberView(record)), next } };
    },
  }),
  route({
    ...one,
    method: 'GET',
    operationId: 'getMember',
    summary: "Reads a member's settings",
    access: 'viewer',
    response: member,
    handle(call) {
      const { id, user } = call.input;
      call.caller.require({ group: id });
      const group = call.context.directory.entries.record('group', id);
      const record = found(memberIn(group, call.input), `member ${user} in ${id}`);
      return { body: memberView(record), etag: tagOf(call, record) };
    },
  }),
  route({
    ...one,
    method: 'PUT',
    operationId: 'putMember',
    summary: 'Adds a member, or replaces its settings',
    access: 'admin',
    conditional: true,
    body: named('MemberReplacement', memberSchema.partial({ id: true })).optional(),
    response: member,
    handle: (call) => write(call, readBody(memberSchema, call.body ?? {}, call.input.user)),
  }),
  route({
    ...one,
    method: 'DELETE',
    operationId: 'deleteMember',
    summary: "Removes a member. It leaves the group's call",
    access: 'admin',
    conditional: true,
    handle: (call) => write(call, undefined),
  }),
];
