import { z } from 'zod';
import { maxNamesAsked, maxWatchedGroups, type PageMessage } from '../../../shared/console/protocol.ts';
import { identity } from '../../../shared/input/values.ts';
import { preferencesSchema } from './preference-store.ts';

const text = z.string().max(1000);

const schema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('watch'),
    groups: z.array(identity).max(maxWatchedGroups),
    selected: identity.optional(),
    search: text.optional(),
    callsAfter: text.optional(),
    map: z.boolean().optional(),
  }),
  z.object({ type: z.literal('name'), ids: z.array(text).max(maxNamesAsked) }),
  z.object({ type: z.literal('preferences'), request: z.int(), user: identity.optional(), change: preferencesSchema }),
  z.object({ type: z.literal('take'), user: identity }),
  z.object({ type: z.literal('listen'), group: identity, on: z.boolean() }),
  z.object({ type: z.enum(['answer', 'hang-up']), channel: identity }),
  z.object({
    type: z.literal('press'),
    channel: identity,
    press: z.int().optional(),
    broadcast: z.boolean().optional(),
  }),
  z.object({
    type: z.literal('call'),
    user: identity,
    emergency: z.boolean().optional(),
    encrypted: z.boolean().optional(),
  }),
  z.object({ type: z.literal('emergency'), group: identity }),
  z.object({ type: z.enum(['leave', 'release', 'rejoin']) }),
]) satisfies z.ZodType<PageMessage>;

export type CheckedMessage = z.output<typeof schema>;
export type CheckedWatch = Omit<Extract<CheckedMessage, { type: 'watch' }>, 'type'>;

export function readPageMessage(message: unknown): CheckedMessage | undefined {
  return schema.safeParse(message).data;
}
