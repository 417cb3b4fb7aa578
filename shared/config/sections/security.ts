import { z } from 'zod';
import { duration, textValue } from '../../input/values.ts';

const hour = 3_600_000;

export const kms = z.strictObject({
  uri: textValue('a name such as kms.example.org', (text) => (/^[\w.:/@-]{1,255}$/.test(text) ? text : undefined))
    .optional()
    .describe("The key management server's name, which is part of every user's key identity. Default: kms.DOMAIN"),
  keyPeriod: duration
    .refine((period) => period >= hour && period <= 366 * 24 * hour && period % 1000 === 0, {
      error: 'expected whole seconds, from 1h to 366d',
    })
    .prefault('30d')
    .describe("How long a user's keys last"),
  groupKeyPeriod: duration
    .refine((period) => period >= 60_000 && period <= 366 * 24 * hour, { error: 'expected from 1m to 366d' })
    .prefault('1d')
    .describe('How long an encrypted group uses one key'),
  groupKeyLead: duration
    .refine((lead) => lead <= 60_000 && lead % 1000 === 0, { error: 'expected whole seconds, from 0s to 1m' })
    .prefault('0s')
    .describe(
      'How much longer talkers keep a group key that a removed member has. For handsets that drop speech which comes before its key',
    ),
  clientKeys: z
    .enum(['accepted', 'advertised', 'required'])
    .default('accepted')
    .describe(
      "A client's key for its XML and floor control is always accepted. `advertised`: the documents ask handsets for one. `required`: a client without one gets no service",
    ),
});
