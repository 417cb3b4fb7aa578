import { z } from 'zod';
import { domainName, path } from '../input/values.ts';
import { admin, groupServer } from './sections/admin.ts';
import { calls } from './sections/calls.ts';
import { cluster, node } from './sections/cluster.ts';
import { location, map, messages } from './sections/dispatch.ts';
import { history, webhooks } from './sections/history.ts';
import { identityServer } from './sections/identity.ts';
import { iwf } from './sections/iwf.ts';
import { floor, media } from './sections/media.ts';
import { oidc } from './sections/oidc.ts';
import { kms } from './sections/security.ts';
import { partner, sip } from './sections/sip.ts';
import { http, log, tracing } from './sections/telemetry.ts';

export const configSchema = z.strictObject({
  domain: domainName.prefault('example.org').describe('The SIP domain and digest realm'),
  directory: path.optional().describe('A file of users and groups, read at start'),
  dataDir: path.prefault('data').describe('Where an embedded platform keeps its directory and keys'),
  dialect: z.enum(['published', 'draft']).default('published').describe('Which spellings and warning numbers are sent'),
  sip: sip.prefault({}),
  calls: calls.prefault({}),
  media: media.prefault({}),
  floor: floor.prefault({}),
  location: location.prefault({}),
  map: map.prefault({}),
  messages: messages.prefault({}),
  http: http.prefault({}),
  admin: admin.prefault({}),
  identity: identityServer.prefault({}),
  kms: kms.prefault({}),
  node: node.prefault({}),
  log: log.prefault({}),
  tracing: tracing.prefault({}),
  history: history.prefault({}),
  webhooks: webhooks.default([]).describe('Other systems that are sent the events of the history'),
  partners: z.array(partner).default([]).describe('Other MCPTT systems'),
  cluster: cluster.optional().describe('Absent: embedded'),
  oidc: oidc
    .optional()
    .describe("Absent: people log in at the platform's own identity server, and SIP clients need no token"),
  groupServer: groupServer.optional().describe('Absent: all groups are in the directory'),
  iwf: iwf.optional().describe('Absent: off'),
});

export type Config = z.output<typeof configSchema>;
