import {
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
  remove: (draft, id) => draft.put('user', id, undefined),
});
