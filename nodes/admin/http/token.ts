import type { Cluster } from '../../../shared/actor/cluster.ts';
import { isLoopback } from '../../../shared/address/ip.ts';
import type { Config } from '../../../shared/config/config.ts';
import { InputError } from '../../../shared/input/problem.ts';

const shortestExposed = 16;

/** The configured token, or else one that every node derives alike. */
export async function adminToken(config: Config, cluster: Pick<Cluster, 'secret'>): Promise<string> {
  return config.admin.token ?? (await cluster.secret('admin-token')).toString('base64url');
}

/** Wrong tokens lock nobody out, so the token itself must be too long to guess. */
export function refuseWeakToken({ admin: { token, listen } }: Config): void {
  if (token === undefined || token.length >= shortestExposed || isLoopback(listen.address)) return;
  throw new InputError(`admin.token: expected ${shortestExposed} characters or more, as admin.listen is not loopback`);
}
