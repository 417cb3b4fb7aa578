import { z } from 'zod';
import { duration, httpUrl, identity, size } from '../../input/values.ts';

/** The text may hold a password, so the error does not repeat it. */
const postgresUrl = z
  .string()
  .refine(
    (text) => /^postgres(ql)?:\/\//.test(text) && URL.canParse(text),
    'expected a URL such as postgres://user:password@127.0.0.1:5432/mcptt',
  );

export const history = z.strictObject({
  database: postgresUrl
    .optional()
    .describe('A PostgreSQL URL, the same on every node. Absent: a file in `dataDir`, and in a cluster no history'),
  record: z.boolean().default(false).describe("Records speech. A group's `record` overrides this"),
  keep: duration
    .refine((milliseconds) => milliseconds > 0, 'expected more than 0s')
    .prefault('90d')
    .describe('Older events and speech are deleted, unless they are on hold'),
  maxSize: size.prefault('50GB').describe('Above this, the oldest are deleted too, unless they are on hold'),
  backlog: size.prefault('128MB').describe('What each node keeps in memory while the history cannot be written'),
});

const shortestSecret = 16;
const isSecret = (text: string): boolean =>
  text.startsWith('whsec_')
    ? /^whsec_([A-Za-z\d+/]{4}){5,}([A-Za-z\d+/]{4}|[A-Za-z\d+/]{3}=|[A-Za-z\d+/]{2}==)$/.test(text)
    : text.length >= shortestSecret;

const webhook = z.strictObject({
  url: httpUrl.describe('Where each event is sent by POST'),
  secret: z
    .string()
    .refine(isSecret, `expected whsec_ and a key in base64, or a text, of at least ${shortestSecret} bytes`)
    .describe('Signs each request: `whsec_` and a key in base64, or any text of 16 characters or more'),
  types: z.array(z.string().min(1)).optional().describe('Only events of these types. `alarm-*` is a prefix'),
  groups: z.array(identity).optional().describe('Only events of these groups'),
});

export const webhooks = z
  .array(webhook)
  .max(32)
  .refine((all) => new Set(all.map(({ url }) => url)).size === all.length, 'expected each url only once');
