// The chart, installed by Helm in a real API server with its controllers and scheduler.
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { eventually } from '../support/servers.ts';
import { ControlPlane } from './control-plane.ts';
import { chart, helm, type Manifest } from './helm.ts';
import { variants } from './variants.ts';

const kubernetes = new ControlPlane();
const internal = { type: 'InternalIP', address: '192.0.2.1' };
const nodes = {
  public: [internal, { type: 'ExternalIP', address: '2001:db8::1' }, { type: 'ExternalIP', address: '198.51.100.1' }],
  private: [internal],
};

const upgrade = (namespace: string, values: object) =>
  helm(['upgrade', '--install', 'mcptt', chart, '--namespace', namespace], values, kubernetes.kubeconfig);

async function install(name: string, values: object) {
  const labels = { 'pod-security.kubernetes.io/enforce': 'privileged' };
  await kubernetes.api('POST', '/api/v1/namespaces', { metadata: { name, labels } });
  upgrade(name, values);
}

const componentOf = (pod: Manifest): string => pod.metadata.labels['app.kubernetes.io/component'];

async function podsOf(namespace: string, component?: string): Promise<Manifest[]> {
  const { items } = await kubernetes.api('GET', `/api/v1/namespaces/${namespace}/pods`);
  return items.filter((pod: Manifest) => !component || componentOf(pod) === component);
}

/** The node of each pod, or why it has none. */
async function placesOf(component: string) {
  const pods = await podsOf('defaults', component);
  return pods.map(({ spec, status }) => spec.nodeName ?? status.conditions?.[0].message).sort();
}

beforeAll(async () => {
  await kubernetes.start();
  for (const [name, addresses] of Object.entries(nodes)) {
    const metadata = { name, labels: { 'kubernetes.io/hostname': name } };
    const status = { addresses, allocatable: { cpu: '8', memory: '32Gi', pods: '110' } };
    await kubernetes.api('POST', '/api/v1/nodes', { metadata, status });
  }
  await kubernetes.api('POST', '/apis/scheduling.k8s.io/v1/priorityclasses', { metadata: { name: 'high' }, value: 1 });
  await install('defaults', variants.defaults);
  for (const role of ['edge', 'media']) {
    await eventually(`the ${role} pods`, async () => (await placesOf(role)).filter(Boolean).length === 2);
  }
  await install('external', variants.external);
  // The Prometheus Operator's kinds are not known here.
  await install('everything', { ...variants.everything, monitoring: { dashboards: { enabled: true } } });
});
afterAll(() => kubernetes.stop());

it.each([
  ['defaults', ['admin', 'core', 'edge', 'media', 'nats', 'redis']],
  ['everything', ['admin', 'core', 'edge', 'iwf', 'media', 'nats', 'postgres', 'recorder', 'redis']],
  ['external', ['admin', 'core', 'edge', 'media', 'recorder']],
])('admits pods of each workload with %s values', async (namespace, components) => {
  const admitted = async () => [...new Set((await podsOf(namespace)).map(componentOf))].sort();
  await expect.poll(admitted, { timeout: 60_000 }).toEqual(components);
});

it('finds nothing against the restricted Pod Security Standard but host networking', async () => {
  await eventually('the pods', async () => (await podsOf('everything', 'iwf')).length === 1);
  const metadata = { labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } };
  const { warnings } = await kubernetes.send('PATCH', '/api/v1/namespaces/everything?dryRun=All', { metadata });
  const [, ...byPod] = warnings;
  const faults = byPod.flatMap((warning) => /: (.*)"$/.exec(warning)![1].split(', '));
  // drachtio listens on the host's loopback, so its probe names that address.
  expect(new Set(faults)).toEqual(new Set(['host namespaces', 'hostPort', 'probe or lifecycle host']));
});

it('puts an edge and a media pod on each node, and has no room for a third edge', async () => {
  expect(await placesOf('edge')).toEqual(['private', 'public']);
  expect(await placesOf('media')).toEqual(['private', 'public']);
  upgrade('defaults', { edge: { replicas: 3 } });
  await eventually('the third edge', async () => (await placesOf('edge')).filter(Boolean).length === 3);
  expect(await placesOf('edge')).toEqual([expect.stringContaining("didn't have free ports"), 'private', 'public']);
});

it('keeps the generated secrets across an upgrade', async () => {
  const secret = async () => (await kubernetes.api('GET', '/api/v1/namespaces/defaults/secrets/mcptt')).data;
  const before = await secret();
  expect(new Set(Object.values(before)).size).toBe(5);
  expect(upgrade('defaults', { core: { replicas: 3 } })).toContain('has been upgraded');
  expect(await secret()).toEqual(before);
});

describe('the address that a pod advertises', () => {
  async function lookUp(from: string, source: string, NODE_NAME: string) {
    const cwd = mkdtempSync(join(tmpdir(), 'mcptt-address-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    writeFileSync(join(cwd, 'source'), source);
    const env = {
      NODE_NAME,
      HOST_IP: internal.address,
      KUBERNETES_SERVICE_HOST: '127.0.0.1',
      KUBERNETES_SERVICE_PORT: String(kubernetes.port),
      NODE_EXTRA_CA_CERTS: kubernetes.ca,
    };
    const args = [join(chart, 'files/node-address.mjs'), from, 'source', 'address'];
    await promisify(execFile)(process.execPath, args, { cwd, env });
    return readFileSync(join(cwd, 'address'), 'utf8');
  }

  async function tokenIn(namespace: string): Promise<string> {
    const path = `/api/v1/namespaces/${namespace}/serviceaccounts/mcptt/token`;
    return (await kubernetes.api('POST', path, { spec: {} })).status.token;
  }

  it("is its node's entry in the map, and the pod does not start without one", async () => {
    const map = JSON.stringify({ one: '198.51.100.1' });
    expect(await lookUp('map', map, 'one')).toBe('198.51.100.1');
    await expect(lookUp('map', map, 'two')).rejects.toThrow(/node two: advertise.nodes has no/);
  });

  it("is its node's ExternalIP of the same family, which only a release that needs it may read", async () => {
    const token = await tokenIn('everything');
    expect(await lookUp('externalIP', token, 'public')).toBe('198.51.100.1');
    await expect(lookUp('externalIP', token, 'private')).rejects.toThrow(/no IPv4 ExternalIP/);
    await expect(lookUp('externalIP', await tokenIn('defaults'), 'public')).rejects.toThrow(/answered 403/);
  });
});
