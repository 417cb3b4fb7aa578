import { hash } from 'node:crypto';
import type { Cluster } from '../../shared/actor/cluster.ts';
import type { SipAddress } from '../../shared/address/host-port.ts';

/**
 * For the answer to OPTIONS: a tag that changes whenever the platform may have lost track of the client. That takes
 * the end of a core's process, another edge, or a new address of the client. While the tag stays the same, the client
 * library spares the actors its periodic question whether it is still registered.
 */
export function stateTag(cluster: Cluster, { address, port }: SipAddress): string {
  let text = `${cluster.node} ${address} ${port}`;
  for (const { role, node } of cluster.members()) if (role === 'core') text += ` ${node}`;
  return hash('sha1', text).slice(0, 12);
}
