// Kubernetes without its kubelets, on loopback: objects are admitted, controlled and scheduled, and no container runs.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { authority } from '../edge/certificates.ts';
import { Child, eventually, freePort } from '../support/servers.ts';
import type { Manifest } from './helm.ts';

const controllers = 'deployment,replicaset,statefulset,serviceaccount';

export class ControlPlane {
  readonly #folder = mkdtempSync(join(tmpdir(), 'mcptt-kubernetes-'));
  readonly #children: Child[] = [];
  readonly #token = randomUUID();
  readonly #certificate = authority(this.#folder).issue('kubernetes').files;
  readonly kubeconfig = join(this.#folder, 'kubeconfig');
  readonly ca = this.#certificate.ca;
  port = 0;

  #file(name: string, content: string) {
    writeFileSync(join(this.#folder, name), content, { mode: 0o600 });
    return join(this.#folder, name);
  }

  #run(command: string, sign: RegExp, flags: Record<string, string | number | boolean>) {
    const words = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    const child = new Child(command, words, sign);
    this.#children.push(child);
    return child.started;
  }

  async #startEtcd() {
    const [clients, peers] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
    await this.#run('etcd', /ready to serve client requests/, {
      'data-dir': join(this.#folder, 'etcd'),
      'listen-client-urls': clients,
      'advertise-client-urls': clients,
      'listen-peer-urls': peers,
      'initial-advertise-peer-urls': peers,
      'initial-cluster': `default=${peers}`,
    });
    return clients;
  }

  async start() {
    const etcd = await this.#startEtcd();
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const signingKey = this.#file('signing.pem', String(privateKey.export({ type: 'sec1', format: 'pem' })));
    this.port = await freePort();
    const server = `https://127.0.0.1:${this.port}`;
    await this.#run('kube-apiserver', /Serving securely/, {
      'etcd-servers': etcd,
      'bind-address': '127.0.0.1',
      'advertise-address': '127.0.0.1',
      'endpoint-reconciler-type': 'none',
      'secure-port': this.port,
      'tls-cert-file': this.#certificate.cert,
      'tls-private-key-file': this.#certificate.key,
      'token-auth-file': this.#file('tokens.csv', `${this.#token},admin,admin,system:masters\n`),
      'authorization-mode': 'RBAC',
      'service-account-issuer': server,
      'service-account-key-file': signingKey,
      'service-account-signing-key-file': signingKey,
      'service-cluster-ip-range': '198.18.0.0/24',
      // Only a kubelet's report would take the taint off again.
      'disable-admission-plugins': 'TaintNodesByCondition',
    });
    await eventually('the API server', async () => (await this.send('GET', '/readyz')).status === 200);
    const config = {
      clusters: [{ name: 'test', cluster: { server, 'certificate-authority': this.ca } }],
      users: [{ name: 'test', user: { token: this.#token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      'current-context': 'test',
    };
    const client = { kubeconfig: this.#file('kubeconfig', JSON.stringify(config)), 'secure-port': 0 };
    await Promise.all([
      this.#run('kube-controller-manager', /Starting/, { ...client, 'leader-elect': false, controllers }),
      this.#run('kube-scheduler', /Starting/, { ...client, 'leader-elect': false }),
    ]);
  }

  async send(method: 'GET' | 'POST' | 'PATCH', path: string, body?: object) {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const headers = { authorization: `Bearer ${this.#token}`, 'content-type': type };
    const to = { host: '127.0.0.1', port: this.port, ca: readFileSync(this.ca), agent: false };
    const [response] = await once(request({ ...to, method, path, headers }).end(JSON.stringify(body)), 'response');
    return {
      status: response.statusCode,
      warnings: response.headersDistinct.warning ?? [],
      body: await text(response),
    };
  }

  /** The object that a successful request is answered with. */
  async api(...words: Parameters<ControlPlane['send']>): Promise<Manifest> {
    const { status, body } = await this.send(...words);
    if (status >= 300) throw new Error(`${words[0]} ${words[1]}: ${status} ${body}`);
    return JSON.parse(body);
  }

  async stop() {
    await Promise.all(this.#children.map((child) => child.kill()));
    rmSync(this.#folder, { recursive: true });
  }
}
