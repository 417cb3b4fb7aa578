import type { NodeContext } from '../../../shared/cluster/node.ts';
import { keyIssuer } from '../../../shared/security/key-issuer.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import { MasterSecret } from '../../../shared/security/master-secret.ts';

interface KeyServer {
  readonly master: MasterSecret;
  readonly issuer: KeySource;
}

const servers = new WeakMap<NodeContext['cluster'], KeyServer>();

/** One for each node, shared by the key routes and by the clients that the node runs for its pages. */
export function keyServerOf(context: NodeContext): KeyServer {
  let server = servers.get(context.cluster);
  if (!server) {
    const master = new MasterSecret(context);
    servers.set(context.cluster, (server = { master, issuer: keyIssuer(context.config, master) }));
  }
  return server;
}
