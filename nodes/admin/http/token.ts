import type { Cluster } from '../../../shared/actor/cluster.ts';
import { isLoopback } from '../../../shared/address/ip.ts';
import type { Config } from '../../../shared/config/config.ts';
import { InputError } from '../../../shared/input/problem.ts';

const minExposedLength = 16;

/** The configured token, or else one that every node derives from the cluster's secret. */
export async function adminToken(config: Config, cluster: Pick<Cluster, 'secret'>): Promise<string> {
  return config.admin.token ?? (await cluster.secret('admin-token')).toString('base64url');
}

/** Wrong tokens are not throttled, so the token itself must be too long to guess. */
export function refuseWeakToken({ admin: { token, listen } }: Config): void {
  if (token === undefined || token.length >= minExposedLength || isLoopback(listen.address)) return;
  throw new InputError(`admin.token: expected ${minExposedLength} characters or more, as admin.listen is not loopback`);
}
