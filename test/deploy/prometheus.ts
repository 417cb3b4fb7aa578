import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { type Manifest, named, selects } from './helm.ts';
import type { Pods } from './pods.ts';

/** A real Prometheus, set up from the chart's ServiceMonitor and PrometheusRule as their operator would, but faster. */
export async function startPrometheus(manifests: Manifest[], pods: Pods, listen: string) {
  const monitor = named(manifests, 'ServiceMonitor', 'mcptt').spec;
  const [{ port, path }] = monitor.endpoints;
  const { metadata, spec } = manifests.find(
    ({ kind, metadata }) =>
      kind === 'Service' && selects(monitor.selector.matchLabels, { spec: { template: { metadata } } }),
  );
  const { targetPort } = spec.ports.find(({ name }: Manifest) => name === port);
  const targets = pods.all
    .filter(({ workload }) => selects(spec.selector, workload))
    .filter(({ workload }) =>
      workload.spec.template.spec.containers[0].ports.some(({ name }: Manifest) => name === targetPort),
    )
    .map((pod) => ({
      targets: [pods.address(pod, targetPort)],
      labels: { instance: pod.name, namespace: metadata.namespace },
    }));

  const cwd = mkdtempSync(join(tmpdir(), 'mcptt-prometheus-'));
  const config = {
    global: { scrape_interval: '1s', evaluation_interval: '1s' },
    rule_files: ['rules.yaml'],
    scrape_configs: [{ job_name: metadata.labels[monitor.jobLabel], metrics_path: path, static_configs: targets }],
  };
  writeFileSync(join(cwd, 'prometheus.yaml'), stringify(config));
  writeFileSync(join(cwd, 'rules.yaml'), stringify(named(manifests, 'PrometheusRule', 'mcptt').spec));
  const args = ['--config.file=prometheus.yaml', '--storage.tsdb.path=data', '--enable-feature=exemplar-storage'];
  const child = spawn('prometheus', [...args, `--web.listen-address=${listen}`], { cwd, stdio: 'ignore' });
  await once(child, 'spawn');

  async function get(route: string, parameters: Record<string, string> = {}) {
    const response = await fetch(`http://${listen}/api/v1/${route}?${new URLSearchParams(parameters)}`);
    const { status, data, error }: Manifest = await response.json();
    if (status !== 'success') throw new Error(`Prometheus refused ${JSON.stringify(parameters)}: ${error}`);
    return data;
  }
  return {
    get,
    targets: targets.length,
    /** The values of the result, without NaN, which Grafana shows as a gap. */
    async query(query: string): Promise<number[]> {
      const { result } = await get('query', { query });
      return result.map(({ value }: Manifest) => Number(value[1])).filter(Number.isFinite);
    },
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
      rmSync(cwd, { recursive: true });
    },
  };
}
