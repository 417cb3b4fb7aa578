import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { calls } from '../../grafana/calls.ts';
import { cluster } from '../../grafana/cluster.ts';
import { service } from '../../grafana/service.ts';
import { type Manifest, root } from './helm.ts';

export const dashboards = { service, calls, cluster };

export const alerts: Manifest[] = parse(readFileSync(join(root, 'grafana/alerts.yaml'), 'utf8')).groups.flatMap(
  ({ rules }: Manifest) => rules,
);

/** Every query of every panel, with its variables filled in as Grafana does for `All`. */
export const queries = Object.entries(dashboards).flatMap(([name, { panels }]) =>
  (panels as Manifest[]).flatMap(({ title, targets = [] }) =>
    (targets as Manifest[]).map(({ expr, refId, exemplar }) => ({
      name: `${name}: ${title} (${refId})`,
      expr: (expr as string).replaceAll('$namespace', '.*').replaceAll('$__rate_interval', '5m'),
      exemplar: exemplar as boolean,
    })),
  ),
);
