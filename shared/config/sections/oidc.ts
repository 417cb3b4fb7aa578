import { z } from 'zod';

export const oidc = z.strictObject({
  issuer: z.url().describe('The issuer whose access tokens are accepted'),
});
