import { z } from 'zod';
import { duration } from '../values.ts';

export const kms = z.strictObject({
  keyPeriod: duration.prefault('30d').describe("How long a user's keys last"),
});
