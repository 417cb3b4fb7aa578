import {
  memberOf,
  toUserRecord,
  userDefaults,
  type UserInput,
  type UserRecord,
  userSchema,
} from '../../../shared/directory/records.ts';
import { collectionRoutes } from './collection.ts';
import { user } from './schemas.ts';

function view({ id, digests, ...record }: UserRecord): object {
  return { id, ...userDefaults, ...record, hasPassword: digests !== undefined };
}

export const userRoutes = collectionRoutes<'user', UserInput>({
  kind: 'user',
  path: '/users',
  noun: 'user',
  typeName: 'User',
  schemas: { input: userSchema, item: user, summary: user },
  removal: 'It leaves its groups and its calls',
  records: (entries, after) => entries.page('user', after),
  editor: 'admin',
  // A dispatcher may call anyone, and so looks anyone up.
  mayRead: () => true,
  includes: () => true,
  view,
  summary: view,
  toRecord(input, current, { body, context }) {
    // Nobody can read a password, so a write that names none keeps it. Only a patch can hold the null that removes it.
    const removed = (body as { password?: unknown }).password === null;
    const digests = removed ? undefined : (input.digests ?? current?.digests);
    return toUserRecord({ ...input, digests }, context.config.domain);
  },
  remove(draft, id, entries) {
    draft.put('user', id, undefined);
    // Otherwise whoever is given this id next would inherit the memberships.
    for (const groupId of entries.groupsOf(id)) {
      const group = draft.get('group', groupId);
      const members = group?.members?.filter((member) => memberOf(member).id !== id);
      if (group) draft.put('group', groupId, { ...group, members });
    }
  },
});
