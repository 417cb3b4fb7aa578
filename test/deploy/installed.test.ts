import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { authority } from '../edge/certificates.ts';
import { framesOf, historyAt } from '../history/reading.ts';
import { Handset } from '../support/handset/index.ts';
import { directory, fireCall, handsetOf, programs, unhurried } from './callers.ts';
import { alerts, queries } from './grafana.ts';
import { type Manifest, render, root } from './helm.ts';
import { startOtlpReceiver } from './otlp-receiver.ts';
import { loopbackSubnet, Pods } from './pods.ts';
import { startPrometheus } from './prometheus.ts';

const patiently = { timeout: 45_000, interval: 250 };
const stops: (() => unknown)[] = [];
let pods: Pods;
let prometheus: Awaited<ReturnType<typeof startPrometheus>>;
let receiver: Awaited<ReturnType<typeof startOtlpReceiver>>;
let ann: Handset;
let bob: Handset;

beforeAll(async () => {
  receiver = await startOtlpReceiver();
  const county = await Handset.listen({ user: 'mcptt@county.example' });
  stops.push(receiver.stop, () => county.close());
  const webhook = { url: receiver.url, secret: 'a secret for the test', types: ['none'] };
  const manifests = render({
    directory,
    config: {
      ...unhurried,
      history: { record: true },
      tracing: { otlp: receiver.url },
      sip: { probeInterval: '1s', limits: { ...unhurried.sip.limits, passwordFailures: 1 } },
      partners: [{ domain: 'county.example', sip: county.address }],
      iwf: { gateways: ['127.0.0.1'] },
    },
    iwf: { enabled: true },
    edge: { tlsSecret: 'sip-tls' },
    postgres: { bundled: true },
    recorder: { env: [{ name: 'MCPTT_WEBHOOKS', value: JSON.stringify([webhook]) }] },
    monitoring: { serviceMonitor: { enabled: true }, rules: { enabled: true } },
  });
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-tls-'));
  stops.push(() => rmSync(folder, { recursive: true }));
  const { cert, key } = authority(folder).issue('example.org').pem;
  const data = { 'tls.crt': cert.toString('base64'), 'tls.key': key.toString('base64') };
  manifests.push({ kind: 'Secret', metadata: { name: 'sip-tls' }, data });
  const subnet = loopbackSubnet();
  pods = new Pods(manifests, await programs(), subnet);
  prometheus = await startPrometheus(manifests, pods, `${subnet}.200:9090`);
  stops.push(prometheus.stop, () => pods.remove());
  await pods.start();
  const [first, second] = pods.of('edge');
  ann = await handsetOf('ann', `udp:${pods.address(first, 'sip-udp')}`);
  bob = await handsetOf('bob', `tcp:${pods.address(second, 'sip-tcp')}`);
  stops.push(
    () => ann.close(),
    () => bob.close(),
  );
});

afterAll(async () => {
  for (const stop of stops.reverse()) await stop();
});

async function everyNodeScraped() {
  const since = Date.now() / 1000;
  const fresh = () => prometheus.query(`count(timestamp(up) > ${since} and up == 1)`);
  await vi.waitFor(async () => expect(await fresh()).toEqual([prometheus.targets]), patiently);
}

/** Calls that succeed and one that is refused, and logins that run into a limit. */
async function load() {
  for (let count = 0; count < 5; count++) await (await fireCall(ann, bob)).end();
  expect((await ann.invite({ group: 'police' }).final()).status).toBe(403);
  const stranger = await Handset.connect(`udp:${pods.address(pods.of('edge')[0], 'sip-udp')}`, {
    user: 'cat',
    password: 'wrong',
  });
  for (let count = 0; count < 3; count++) expect((await stranger.register()).status).toBeGreaterThan(400);
  stranger.close();
}

/** The rows of the manual's tables of metrics. */
const documented = () =>
  [...readFileSync(join(root, 'docs/monitoring.md'), 'utf8').matchAll(/^\| `(mcptt_\w+)` \| (\w+) \|(.*?)\|/gm)].map(
    ([, name, type, labels]) => ({
      name,
      type,
      labels: [...labels.matchAll(/`(\w+)`/g)].map(([, label]) => label).sort(),
    }),
  );

describe("the chart's pods, run as processes", () => {
  it('carry a call between two edges, with speech at the address of a node', async () => {
    const { call, end } = await fireCall(ann, bob);
    expect(pods.of('media').map(({ ip }) => ip)).toContain(call.media.remote.audio.address);
    await end();
  });

  it('serve the API to the generated token alone', async () => {
    const url = `http://${pods.address(pods.of('admin')[0], 'api')}/api/v1/registrations`;
    expect((await fetch(url)).status).toBe(401);
    const response = await fetch(url, { headers: { authorization: `Bearer ${pods.secret('mcptt', 'admin-token')}` } });
    expect(await response.text()).toContain('sip:ann@example.org');
  });

  it("record a call's speech in the bundled PostgreSQL", async () => {
    const admin = {
      admin: `http://${pods.address(pods.of('admin')[0], 'api')}`,
      adminToken: pods.secret('mcptt', 'admin-token'),
    };
    const from = String(Date.now());
    await (await fireCall(ann, bob)).end();
    const [talk] = await historyAt(admin, { from, type: 'talk' });
    expect(talk.user).toBe('sip:ann@example.org');
    expect(await framesOf(admin, talk)).not.toEqual([]);
  });

  it('have three NATS servers that are one cluster', async () => {
    for (const pod of pods.of('nats')) {
      const routes = async (): Promise<Manifest> =>
        (await fetch(`http://${pods.address(pod, 'monitor')}/routez`)).json();
      await vi.waitFor(async () => {
        expect(new Set((await routes()).routes.map(({ remote_id }: Manifest) => remote_id)).size).toBe(2);
      }, patiently);
    }
  });

  it('send an OTLP receiver one connected trace of a call, from edges, core and media', async () => {
    const { call, end } = await fireCall(ann, bob);
    await end();
    await vi.waitFor(() => {
      const first = receiver.spans.find((span) => !span.parentSpanId && span.attributes['sip.call_id'] === call.callId);
      const trace = receiver.spans.filter(({ traceId }) => traceId === first?.traceId);
      const ids = new Set(trace.map(({ spanId }) => spanId));
      const nodesOf = (role: string) =>
        new Set(
          trace.flatMap(({ resource }) =>
            resource['service.name'] === `mcptt-${role}` ? resource['service.instance.id'] : [],
          ),
        );
      expect(trace.filter(({ parentSpanId = '' }) => !ids.has(parentSpanId)).map(({ name }) => name)).toEqual([
        'SIP INVITE',
      ]);
      expect([nodesOf('edge').size, nodesOf('core').size > 0, nodesOf('media').size]).toEqual([2, true, 1]);
      expect(trace.map(({ name }) => name)).toContain('SIP BYE');
      expect(trace.some(({ name, events }) => name.includes('24.379') && events.length > 0)).toBe(true);
    }, patiently);
  });

  describe('under load, scraped by Prometheus', () => {
    beforeAll(async () => {
      // A rate needs a series before and after.
      for (let round = 0; round < 2; round++) {
        await load();
        await everyNodeScraped();
      }
    });

    it("give data to every panel's every query", async () => {
      expect(queries.length).toBeGreaterThan(50);
      await vi.waitFor(async () => {
        const empty = [];
        for (const { name, expr } of queries) {
          // These calls are shorter than an RTCP interval, so loss and jitter have their series but no number yet.
          const needsRtcp = /_(loss_ratio|jitter_seconds)_/.test(expr);
          if ((await prometheus.query(needsRtcp ? `count(${expr})` : expr)).length === 0) empty.push(name);
        }
        expect(empty).toEqual([]);
      }, patiently);
      expect(await prometheus.query('sum(mcptt_shards_owned)')).toEqual([256]);
    });

    it('give exemplars that name traces which the receiver has', async () => {
      const asking = queries.filter(({ exemplar }) => exemplar);
      expect(asking.length).toBeGreaterThan(0);
      for (const { expr } of asking) {
        const found: Manifest[] = await prometheus.get('query_exemplars', { query: expr });
        const ids = found.flatMap(({ exemplars }) => exemplars.map(({ labels }: Manifest) => labels.trace_id));
        expect(ids.length).toBeGreaterThan(0);
        await vi.waitFor(
          () => expect(receiver.spans.map(({ traceId }) => traceId)).toEqual(expect.arrayContaining(ids)),
          patiently,
        );
      }
    });

    it('have every series that an alert reads, and raise no alert', async () => {
      for (const { alert, expr } of alerts) {
        for (const name of expr.match(/mcptt_\w+/g) ?? []) expect(await prometheus.query(name), alert).not.toEqual([]);
      }
      expect(await prometheus.query('up{job="mcptt"}')).toHaveLength(prometheus.targets);
      const rules = (await prometheus.get('rules')).groups.flatMap((group: Manifest) => group.rules);
      expect(rules.map(({ health, state }: Manifest) => health === 'ok' && state !== 'firing')).toEqual(
        alerts.map(() => true),
      );
    });

    it('export the metrics that are pinned (-u adds new ones), with the labels that the manual gives', async () => {
      const metadata: Record<string, { type: string }[]> = await prometheus.get('metadata');
      const exported = Object.entries(metadata)
        .filter(([name]) => !/^mcptt_(process|nodejs)_/.test(name))
        .map(([name, [{ type }]]) => `${name}${type === 'counter' ? '_total' : ''} ${type}\n`)
        .sort();
      await expect(exported.join('')).toMatchFileSnapshot('../fixtures/metric-names.txt');
      expect(
        documented()
          .map(({ name, type }) => `${name} ${type}\n`)
          .sort(),
        'docs/monitoring.md',
      ).toEqual(exported);
      for (const { name, type, labels } of documented()) {
        for (const series of await prometheus.get('series', {
          'match[]': type === 'histogram' ? `${name}_count` : name,
        })) {
          const { __name__, job, instance, namespace, ...own } = series;
          expect(Object.keys(own).sort(), name).toEqual(labels);
        }
      }
    });
  });

  it('drain on SIGTERM, and a call goes on', async () => {
    const { call, leg, speak, end } = await fireCall(ann, bob);
    const { address } = call.media.remote.audio;
    for (const handset of [ann, bob]) handset.autoAnswer.add('re-INVITE');
    const leaving = [pods.of('core')[0], pods.of('media').find(({ ip }) => ip === address)!];
    for (const pod of leaving) expect(await pods.terminate(pod), pod.log).toBe(0);
    // The old node may have gone before the handsets are told of the new one.
    for (const party of [call, leg]) {
      await party.next('re-INVITE');
      expect(party.media.remote.audio.address).not.toBe(address);
      await party.media.next('Idle');
    }
    await speak();
    await end();
  });

  it('log no secret', () => {
    const logs = pods.all.map(({ log }) => log).join('');
    for (const key of ['admin-token', 'nats-password', 'redis-password', 'postgres-password'])
      expect(logs).not.toContain(pods.secret('mcptt', key));
  });
});
