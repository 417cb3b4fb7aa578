import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { parseAllDocuments, stringify } from 'yaml';
import { searchPath } from '../../scripts/peers.js';

export const root = join(import.meta.dirname, '../..');
export const chart = join(root, 'deploy/helm/mcptt');

/** Without a kubeconfig it cannot reach a cluster. */
export function helm(args: string[], values: object = {}, kubeconfig?: string) {
  const env = { PATH: searchPath, HOME: join(root, '.cache/helm'), KUBECONFIG: kubeconfig ?? '/dev/null' };
  const all = [
    ...args,
    ...(kubeconfig || args.includes('--kube-version') ? [] : ['--kube-version', '1.35.0']),
    '--values',
    '-',
  ];
  const { status, stdout, stderr, error } = spawnSync('helm', all, { env, input: stringify(values), encoding: 'utf8' });
  if (error) throw new Error('Helm did not start. `npm test` says how to install it', { cause: error });
  if (status !== 0) throw new Error(stdout + stderr);
  return stdout;
}

export type Manifest = ReturnType<typeof JSON.parse>;

export function render(values: object = {}, release = 'mcptt', flags: string[] = []): Manifest[] {
  return parseAllDocuments(helm(['template', release, chart, '--namespace', 'radio', ...flags], values)).flatMap(
    (document) => {
      if (document.errors[0]) throw document.errors[0];
      return document.toJS() ?? [];
    },
  );
}

export function named(manifests: Manifest[], kind: string, name: string): Manifest {
  const found = manifests.find((manifest) => manifest.kind === kind && manifest.metadata.name === name);
  if (!found) throw new Error(`There is no ${kind} ${name}`);
  return found;
}

export const workloadsOf = (manifests: Manifest[]) =>
  manifests.filter(({ kind }) => kind === 'Deployment' || kind === 'StatefulSet');

export const selects = (selector: Record<string, string>, workload: Manifest) =>
  Object.entries(selector).every(([label, value]) => workload.spec.template.metadata.labels[label] === value);
