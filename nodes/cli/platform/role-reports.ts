import { Gauge } from 'prom-client';
import type { NodeContext, RunningNode } from '../../../shared/cluster/node.ts';
import { type RoleReport, rolesTopic } from '../../../shared/messages/roles.ts';

/** Shows this process's roles to `mcptt status` and to Prometheus. Heartbeats name only the roles that calls are routed to. */
export function reportRoles({ cluster, telemetry }: NodeContext, running: ReadonlyMap<string, RunningNode>): void {
  const reports = (): RoleReport[] =>
    [...running].map(([role, node]) => ({ node: cluster.node, role, ready: node.ready() }));
  cluster.answer(rolesTopic, reports);
  const gauge: Gauge = new Gauge({
    name: 'mcptt_role_ready',
    help: '1 while this role of this process takes work',
    labelNames: ['role'],
    registers: [telemetry.registry],
    collect: () => reports().forEach(({ role, ready }) => gauge.set({ role }, Number(ready))),
  });
}
