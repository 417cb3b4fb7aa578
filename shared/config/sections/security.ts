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
});
