import { z } from 'zod';
import type { Cluster } from '../../../shared/actor/cluster.ts';
import type { Listing } from '../../../shared/messages/operator.ts';
import { rolesTopic } from '../../../shared/messages/roles.ts';
import { historyStatus, statusOfHistory } from '../history/status.ts';
import { roles } from '../http/caller.ts';
import { route } from './route.ts';
import { named } from './schemas.ts';

const maxCounted = 100_000;
const live = (what: string): z.ZodOptional<z.ZodInt> =>
  z.int().optional().describe(`${what}, counted up to ${maxCounted}. Absent if the store did not answer`);

export const statusSchema = named(
  'Status',
  z.object({
    domain: z.string(),
    mode: z.enum(['embedded', 'cluster']),
    operator: z
      .object({ name: z.string(), role: z.enum(roles), user: z.string().optional(), mayWrite: z.boolean() })
      .describe('Whoever is asking. `mayWrite`: they may change the directory'),
    revision: z.int().describe('Of the directory. Each change adds one'),
    users: z.int(),
    groups: z.int(),
    registered: live('Registered users'),
    calls: live('Live calls'),
    emergencies: live('Groups and private calls with an emergency or an alert'),
    congested: z.boolean().describe('Only emergencies are being admitted'),
    roles: z
      .array(z.object({ node: z.string(), role: z.string(), ready: z.boolean() }))
      .describe('Every role of every process that answers. `nodes` has more on those that carry calls'),
    history: historyStatus,
    nodes: z.array(
      z.object({
        node: z.string(),
        role: z.enum(['core', 'edge', 'media']),
        draining: z.boolean(),
        sip: z.array(z.string()).optional().describe('Where an edge listens'),
        freeEndpoints: z.int().optional().describe('Participants that a media node has room for'),
      }),
    ),
  }),
);

export type Status = z.output<typeof statusSchema>;

async function count(cluster: Cluster, listing: Listing): Promise<number> {
  let total = 0;
  let after: string | undefined;
  do {
    const { actors, next } = await cluster.list(listing, { after, limit: 5000 });
    [total, after] = [total + actors.length, next];
  } while (after !== undefined && total < maxCounted);
  return Math.min(total, maxCounted);
}

export const statusRoute = route({
  method: 'GET',
  path: '/status',
  operationId: 'getStatus',
  summary: 'Reads the nodes, and counts of what is provisioned and live',
  access: 'viewer',
  response: statusSchema,
  async handle({ context, caller }) {
    const { config, cluster, directory } = context;
    const history = statusOfHistory(context);
    const [registered, calls, emergencies] = await Promise.all(
      (['registered', 'calls', 'emergencies'] as const).map((name) => count(cluster, name).catch(() => undefined)),
    );
    const body = statusSchema.parse({
      domain: config.domain,
      mode: cluster.redis ? 'cluster' : 'embedded',
      operator: { name: caller.name, role: caller.role, user: caller.user, mayWrite: caller.is('admin') },
      revision: directory.revision,
      users: directory.entries.count.user,
      groups: directory.entries.count.group,
      registered,
      calls,
      emergencies,
      congested: cluster.congested(),
      roles: (await cluster.gather(rolesTopic)).flat(),
      history: await history,
      nodes: cluster.members(),
    });
    return { body };
  },
});
