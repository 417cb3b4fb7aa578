import { hash } from 'node:crypto';
import { z } from 'zod';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Identity } from '../../shared/sip/identity.ts';

const topic = 'iwf-radios';
/** A node that has been silent for this long has lost its radio users. */
const peerLifetime = 5000;

const userStateSchema = z.object({
  /** `claimed`: a gateway has called here, and the node that has the user is being asked to release it. */
  state: z.enum(['claimed', 'idle', 'busy', 'leaving']),
  emergency: z.boolean().optional(),
});

const reportSchema = z.object({
  version: z.literal(1),
  node: z.string(),
  /** Where gateways reach it, as it stands in a URI. */
  contact: z.string(),
  draining: z.boolean(),
  users: z.record(z.string(), userStateSchema),
});

export type UserState = z.output<typeof userStateSchema>;
export type Report = z.output<typeof reportSchema>;

interface Local {
  report(): Report;
  /** Called before this node's own report goes back. */
  onReport(report: Report): void;
}

/** Rendezvous hashing: of the nodes that could take a user, the one with the highest rank does. */
export function rank(node: string, user: Identity): string {
  return hash('sha1', `${node} ${user}`, 'base64');
}

/** The other iwf nodes, and which radio users each holds. */
export class Peers {
  readonly #context: NodeContext;
  readonly #local: Local;
  readonly #peers = new Map<string, { readonly report: Report; readonly at: number }>();
  readonly stop: () => void;

  constructor(context: NodeContext, local: Local) {
    this.#context = context;
    this.#local = local;
    this.stop = context.cluster.answer(topic, (request) => {
      this.#hear(request);
      return local.report();
    });
  }

  /** Sends this node's report to the others, and takes theirs. Never rejects. */
  async exchange(): Promise<void> {
    const { cluster, clock } = this.#context;
    for (const answer of await cluster.gather(topic, this.#local.report()).catch(() => [])) this.#hear(answer);
    for (const [node, { at }] of this.#peers) if (clock.now() - at > peerLifetime) this.#peers.delete(node);
  }

  reports(): Report[] {
    return [...this.#peers.values()].map(({ report }) => report);
  }

  #hear(message: unknown): void {
    const { data: report } = reportSchema.safeParse(message);
    if (!report || report.node === this.#context.cluster.node) return;
    this.#peers.set(report.node, { report, at: this.#context.clock.now() });
    this.#local.onReport(report);
  }
}
