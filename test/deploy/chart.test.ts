import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { configSchema } from '../../shared/config/config.ts';
import { keysOf } from '../../shared/config/environment.ts';
import { chart, helm, type Manifest, named, render, root, selects, workloadsOf } from './helm.ts';
import { typeErrors, validate } from './kubernetes-types.ts';
import { variants } from './variants.ts';

const rendered = { defaults: render(), everything: render(variants.everything), external: render(variants.external) };
const podOf = (manifests: Manifest[], role: string) => named(manifests, 'Deployment', `mcptt-${role}`).spec.template;
const containersOf = ({ spec }: Manifest) => [...(spec.initContainers ?? []), ...spec.containers];

describe.each(Object.keys(variants) as (keyof typeof variants)[])('the chart with %s values', (variant) => {
  const manifests = rendered[variant];
  const workloads = workloadsOf(manifests);

  it('passes helm lint', () => {
    expect(helm(['lint', '--strict', chart], variants[variant])).toContain('0 chart(s) failed');
  });

  it('is valid by the OpenAPI schemas, and names each object once', async () => {
    for (const manifest of manifests) await validate(manifest);
    expect(new Set(manifests.map(({ kind, metadata }) => `${kind} ${metadata.name}`)).size).toBe(manifests.length);
  });

  it('confines and bounds every container, and probes the main ones', () => {
    for (const { spec } of workloads) {
      expect(spec.template.spec).toMatchObject({
        automountServiceAccountToken: false,
        securityContext: { runAsNonRoot: true },
        containers: [{ readinessProbe: {}, livenessProbe: {} }],
      });
      for (const container of containersOf(spec.template)) {
        expect(container).toMatchObject({
          securityContext: {
            readOnlyRootFilesystem: true,
            allowPrivilegeEscalation: false,
            capabilities: { drop: ['ALL'] },
          },
          resources: { requests: { cpu: expect.anything() }, limits: { memory: expect.anything() } },
        });
      }
    }
  });

  it('mounts only volumes that it has, and sets only variables that are settings', () => {
    const settings = keysOf(configSchema).map(({ variable }) => variable);
    for (const { spec } of workloads) {
      const volumes = [...spec.template.spec.volumes, ...(spec.volumeClaimTemplates ?? [])];
      const mounts = containersOf(spec.template).flatMap(({ volumeMounts }) => volumeMounts);
      expect(new Set(mounts.map(({ name }) => name))).toEqual(
        new Set(volumes.map((one) => (one.metadata ?? one).name)),
      );
      const variables = JSON.stringify(spec).match(/MCPTT_\w+/g) ?? [];
      expect(variables.filter((variable) => !settings.includes(variable))).toEqual([]);
    }
  });

  it('selects pods, and names ports that they have, in every Service, budget and policy', () => {
    const selecting = manifests.filter(({ kind }) =>
      ['Service', 'PodDisruptionBudget', 'NetworkPolicy'].includes(kind),
    );
    for (const { metadata, spec } of selecting) {
      const selector = spec.selector ?? spec.podSelector;
      const pods = workloads.filter((workload) => selects(selector.matchLabels ?? selector, workload));
      expect(pods.length, metadata.name).toBeGreaterThan(0);
      const open = pods.flatMap((pod) => pod.spec.template.spec.containers[0].ports.flatMap(Object.values));
      const wanted = spec.ports ?? spec.ingress?.flatMap(({ ports }: Manifest) => ports) ?? [];
      for (const { targetPort, port, endPort } of wanted) if (!endPort) expect(open).toContain(targetPort ?? port);
    }
  });

  it('keeps secrets in Secrets', () => {
    const secrets = manifests.flatMap(({ kind, data }) => (kind === 'Secret' ? Object.values<string>(data) : []));
    const rest = JSON.stringify(manifests.filter(({ kind }) => kind !== 'Secret'));
    expect(secrets.length > 0).toBe(variant !== 'external');
    for (const secret of secrets) expect(rest).not.toContain(atob(secret));
  });
});

describe('the chart', () => {
  it('has no field that the Kubernetes types lack, where a misspelt one is found', () => {
    const misspelt = structuredClone(named(rendered.defaults, 'Deployment', 'mcptt-edge'));
    misspelt.metadata.name = 'misspelt';
    misspelt.spec.template.spec.containers[0].readinesProbe = {};
    expect(typeErrors([...Object.values(rendered).flat(), misspelt])).toEqual([
      expect.stringMatching(/^Deployment misspelt: .*readinesProbe/),
    ]);
  });

  it("puts what clients reach on the host's network, on ports that can share a node", () => {
    const onHost = workloadsOf(rendered.everything).filter(({ spec }) => spec.template.spec.hostNetwork);
    expect(onHost.map(({ metadata }) => metadata.name)).toEqual(['mcptt-edge', 'mcptt-media', 'mcptt-iwf']);
    const ports = onHost.flatMap(({ spec }) => spec.template.spec.containers[0].ports);
    expect(new Set(ports.map(({ protocol = 'TCP', containerPort }) => protocol + containerPort)).size).toBe(
      ports.length,
    );
    for (const { spec } of onHost) {
      expect(spec.template.spec.dnsPolicy).toBe('ClusterFirstWithHostNet');
      expect(spec.strategy.rollingUpdate.maxSurge).toBe(0);
    }
  });

  it("keeps the clients' source addresses behind a load balancer, and advertises the balancer", () => {
    expect(named(rendered.external, 'Service', 'mcptt-edge').spec.externalTrafficPolicy).toBe('Local');
    const { spec } = podOf(rendered.external, 'edge');
    expect(spec.containers[0].env).toContainEqual({ name: 'MCPTT_SIP_ADVERTISE', value: 'sip.example.org' });
    expect(spec.initContainers).toBeUndefined();
  });

  it('leaves the number of pods to the autoscaler', () => {
    expect(named(rendered.everything, 'Deployment', 'mcptt-core').spec.replicas).toBeUndefined();
    expect(named(rendered.everything, 'HorizontalPodAutoscaler', 'mcptt-core').spec.minReplicas).toBe(2);
  });

  it('restarts pods for a change of configuration, and not for a new node or another rendering', () => {
    const again = (values: object) => podOf(render({ ...variants.external, ...values }), 'media');
    const before = podOf(rendered.external, 'media');
    expect(again({ advertise: { from: 'map', nodes: { other: '198.51.100.2' } } })).toEqual(before);
    expect(again({ config: { dialect: 'draft' } })).not.toEqual(before);
  });

  it('renders with the values of a release that had no history, as `helm upgrade --reuse-values` gives them', () => {
    const names = (manifests: Manifest[]) => workloadsOf(manifests).map(({ metadata }) => metadata.name);
    expect(names(render({ postgres: null, recorder: null }))).toEqual(names(rendered.defaults));
  });

  it('carries the dashboards and the alert rules', () => {
    for (const file of readdirSync(join(root, 'grafana/dashboards'))) {
      const { data } = named(rendered.everything, 'ConfigMap', `mcptt-dashboard-${file.replace('.json', '')}`);
      expect(data[`mcptt-${file}`].trim()).toBe(readFileSync(join(root, 'grafana/dashboards', file), 'utf8').trim());
    }
    const rules = parse(readFileSync(join(root, 'grafana/alerts.yaml'), 'utf8'));
    expect(named(rendered.everything, 'PrometheusRule', 'mcptt').spec).toEqual(rules);
  });

  it('keeps names within 63 characters for the longest release name', () => {
    for (const { kind, metadata } of render(variants.everything, 'r'.repeat(53))) {
      expect(metadata.name.length, metadata.name).toBeLessThanOrEqual(kind === 'StatefulSet' ? 52 : 63);
    }
  });

  it("has the package's version", () => {
    const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    expect(parse(readFileSync(join(chart, 'Chart.yaml'), 'utf8')).appVersion).toBe(version);
  });

  it.each([
    [/replcas/, { core: { replcas: 3 } }],
    [/edge.ports.udp/, { edge: { ports: { udp: 80 } } }],
    [/no SIP transport/, { edge: { ports: { udp: 0, tcp: 0 } } }],
    [/config.admin.token is set by the chart. Use existingSecret/, { config: { admin: { token: 'x' } } }],
    [/config.media.address is set by the chart/, { config: { media: { address: '0.0.0.0' } } }],
    [/redis.urlSecret/, { redis: { bundled: false } }],
    [/postgres.urlSecret, not both/, { postgres: { bundled: true, urlSecret: 'mine' } }],
    [/history.record needs postgres/, { config: { history: { record: true } } }],
    [/nats.urlSecret/, { nats: { urlSecret: 'mine' } }],
    [/edge.service.host is needed/, { edge: { service: { enabled: true } } }],
    [/needs host and tlsSecret/, { admin: { ingress: { enabled: true, host: 'ptt.example.org' } } }],
    [/advertise.nodes is empty/, { advertise: { from: 'map' } }],
    [/needs config.iwf.gateways/, { iwf: { enabled: true } }],
    [/ports.http must differ/, { media: { ports: { http: 9464 } } }],
    [/not both/, { directory: { users: [] }, directorySecret: 'people' }],
    [/maxReplicas is below/, { core: { replicas: 20, autoscaling: { enabled: true } } }],
  ])('refuses values that cannot work: %s', (cause, values) => {
    expect(() => render(values)).toThrow(cause);
  });
});

describe('the chart, where clusters differ', () => {
  const balanced = (service) => ({ edge: { service: { enabled: true, host: 'sip.example.org', ...service } } });
  const balancers = (manifests: Manifest[]) => manifests.filter(({ spec }) => spec?.type === 'LoadBalancer');
  const protocolsOf = ({ spec }: Manifest) => [...new Set(spec.ports.map(({ protocol }) => protocol))];

  it('gives GKE a Service for each protocol, on one address', () => {
    const services = balancers(render(balanced({ ip: '192.0.2.7' }), 'mcptt', ['--kube-version', 'v1.35.0-gke.100']));
    expect(services.map(protocolsOf)).toEqual([['TCP'], ['UDP']]);
    expect(services.map(({ spec }) => spec.loadBalancerIP)).toEqual(['192.0.2.7', '192.0.2.7']);
    expect(() => render(balanced({ provider: 'gce' }))).toThrow('edge.service.ip is needed');
  });

  it('asks EKS for no session affinity, and for a balancer that takes both protocols', () => {
    const [service, another] = balancers(render(balanced({}), 'mcptt', ['--kube-version', 'v1.35.0-eks-1234567']));
    expect([service.spec.sessionAffinity, another]).toEqual(['None', undefined]);
    expect(service.metadata.annotations).toMatchObject({
      'service.beta.kubernetes.io/aws-load-balancer-enable-tcp-udp-listener': 'true',
    });
  });

  it("lets Cilium's nodes reach every pod that nodeCidrs is for", () => {
    const values = { networkPolicy: { nodeCidrs: ['192.0.2.0/24'] } };
    const manifests = render(values, 'mcptt', ['--api-versions', 'cilium.io/v2']);
    const names = (kind) =>
      manifests
        .filter((one) => one.kind === kind && /ipBlock|remote-node/.test(JSON.stringify(one)))
        .map(({ metadata }) => metadata.name)
        .sort();
    expect(names('CiliumNetworkPolicy')).toEqual(names('NetworkPolicy'));
    expect(names('CiliumNetworkPolicy')).toContain('mcptt-redis');
    expect(render(values).map(({ kind }) => kind)).not.toContain('CiliumNetworkPolicy');
  });

  it('refuses a password that Helm has read as a number, and names its place', () => {
    const users = [
      { id: 'sip:ann@example.org', password: '012345' },
      { id: 'sip:bob@example.org', password: 5349 },
    ];
    expect(() => render({ directory: { users } })).toThrow('Put directory.users[1].password in quotes');
  });
});

it('gives the backup job the stores of the roles, a way to them, and a volume that outlasts the release', () => {
  const manifests = render({ backup: { enabled: true, keep: 3 }, postgres: { bundled: true } });
  const { template } = named(manifests, 'CronJob', 'mcptt-backup').spec.jobTemplate.spec;
  const [{ args, env }] = template.spec.containers;
  expect(args).toEqual(['backup', '/backups', '--config', '/etc/mcptt/mcptt.yaml', '--keep', '3']);
  expect(podOf(manifests, 'admin').spec.containers[0].env).toEqual(expect.arrayContaining(env));
  expect(env.map(({ name }) => name)).toContain('MCPTT_HISTORY_DATABASE');
  const [{ from }] = named(manifests, 'NetworkPolicy', 'mcptt-postgres').spec.ingress;
  expect(from.some(({ podSelector }) => selects(podSelector.matchLabels, { spec: { template } }))).toBe(true);
  expect(named(manifests, 'PersistentVolumeClaim', 'mcptt-backup').metadata.annotations).toEqual({
    'helm.sh/resource-policy': 'keep',
  });
});
