import { z } from 'zod';
import { duration, path } from '../../input/values.ts';

/** The text may hold a password, so the error does not repeat it. */
function servers(example: string, ...protocols: string[]): z.ZodString {
  const isServer = (text: string): boolean =>
    URL.canParse(text) && protocols.includes(new URL(text).protocol) && new URL(text).hostname !== '';
  return z
    .string()
    .refine((text) => text.split(',').every(isServer), `expected URLs such as ${example}, separated by commas`);
}

export const cluster = z.strictObject({
  nats: servers('nats://user:password@127.0.0.1:4222', 'nats:', 'tls:')
    .default('nats://127.0.0.1:4222')
    .describe('NATS servers, separated by commas: nats:// or tls://, with user:password@ or token@ if needed'),
  natsCredentials: path.optional().describe('A NATS .creds file'),
  redis: servers('redis://:password@127.0.0.1:6379', 'redis:', 'rediss:')
    .default('redis://127.0.0.1:6379')
    .describe('The Redis server, or the sentinels or seed nodes: redis:// or rediss://, with user:password@ if needed'),
  redisMode: z.enum(['standalone', 'sentinel', 'cluster']).default('standalone').describe('What `redis` names'),
  sentinelName: z.string().min(1).default('mcptt').describe('The name by which the sentinels know the primary'),
  sentinelPassword: z.string().optional().describe("The sentinels' own password; the one in `redis` is the primary's"),
  tls: z
    .strictObject({
      ca: path.optional().describe("The authorities (PEM) for NATS's and Redis's certificates. Default: Node's own"),
      cert: path.optional().describe('A client certificate (PEM) to show to them'),
      key: path.optional().describe('Its private key (PEM)'),
    })
    .prefault({}),
  lease: duration
    .refine((milliseconds) => milliseconds >= 500, 'expected at least 500ms')
    .prefault('2s')
    .describe('How long a node may be silent before others take its work'),
});

export const node = z.strictObject({
  maxUtilisation: z
    .number()
    .min(0.1)
    .max(1)
    .default(0.9)
    .describe('While its event loop is busier than this, a node admits only emergencies. 1: never'),
  maxDelay: duration.prefault('500ms').describe('While actors take longer than this, a node admits only emergencies'),
  drainTimeout: duration.prefault('25s').describe('How long a node hands its work to others after SIGTERM'),
});
