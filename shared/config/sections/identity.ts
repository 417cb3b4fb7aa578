import { z } from 'zod';
import { duration } from '../../input/values.ts';

const lifetime = duration.refine((milliseconds) => milliseconds >= 1000, 'expected at least 1s');

const redirect = z
  .url({ error: 'expected an absolute URI, such as org.example.app:/done' })
  .refine((uri) => !uri.includes('#'), 'expected a URI with no fragment');

const client = z.strictObject({
  id: z
    .string()
    .regex(/^[!-~]{1,200}$/, 'expected up to 200 ASCII characters, with no space')
    .describe('Its `client_id`'),
  redirects: z.array(redirect).min(1).describe('Its redirect URIs, exactly as it sends them'),
});

export const identityServer = z.strictObject({
  clients: z
    .array(client)
    .refine((all) => new Set(all.map(({ id }) => id)).size === all.length, 'expected each id once')
    .default([])
    .describe("Handsets' OIDC clients. `mcptt` is always registered, for this platform's pages and for loopback"),
  tokenLifetime: lifetime.prefault('1h').describe('How long an access token lasts'),
  sessionLifetime: lifetime.prefault('30d').describe('A login ends after this long without a refresh'),
  enrolmentLifetime: lifetime.prefault('7d').describe('How long an enrolment link works'),
});
