import { z } from 'zod';
import { duration, hostPort } from '../../input/values.ts';

export const drachtio = z.strictObject({
  server: hostPort
    .prefault('127.0.0.1:9022')
    .describe('The admin port of a drachtio-server that serves this edge alone. The link is not encrypted'),
  secret: z
    .string()
    .refine((secret) => secret !== 'cymru', "expected a secret of your own, not drachtio's published default")
    .refine((secret) => /^[!-{}~]+$/.test(secret), 'expected printable ASCII without spaces or |')
    .optional()
    .describe("The server's admin secret. Needed when sip.stack is drachtio"),
  connectTimeout: duration.prefault('30s').describe('How long the edge waits for the server at start'),
});

export type DrachtioSettings = z.output<typeof drachtio>;
