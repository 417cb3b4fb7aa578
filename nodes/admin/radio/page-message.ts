import { z } from 'zod';
import type { RadioPageMessage } from '../../../shared/console/radio-protocol.ts';
import { identity } from '../../../shared/input/values.ts';

const location = z.object({ latitude: z.number().min(-90).max(90), longitude: z.number().min(-180).max(180) });

export const pageMessage = z.discriminatedUnion('type', [
  z.object({ type: z.literal('press'), channel: identity, press: z.int().optional() }),
  z.object({ type: z.literal('listen'), group: identity, on: z.boolean() }),
  z.object({ type: z.literal('call'), user: identity }),
  z.object({ type: z.literal('people'), group: identity.optional(), search: z.string().max(200) }),
  // A call for help is not refused for a bad detail.
  z.object({
    type: z.literal('emergency'),
    group: identity.optional().catch(undefined),
    location: location.optional().catch(undefined),
  }),
  z.object({ type: z.literal('emergency-location'), location }),
  z.object({ type: z.literal('text'), to: identity.optional(), text: z.string().min(1).max(1000) }),
  z.object({ type: z.literal('read'), id: z.string().max(100) }),
  z.object({ type: z.literal('status'), code: z.int().min(0).max(0xffff) }),
  z.object({
    type: z.literal('position'),
    fix: location.extend({ accuracy: z.number().min(0), age: z.number().min(0).max(86_400_000) }).optional(),
  }),
  z.object({ type: z.enum(['release', 'answer', 'hang-up', 'cancel-emergency']) }),
  z.object({
    type: z.literal('call-back'),
    to: identity.optional(),
    urgent: z.boolean().optional(),
    cancel: z.boolean().optional(),
  }),
]) satisfies z.ZodType<RadioPageMessage>;

export type CheckedMessage = z.output<typeof pageMessage>;
