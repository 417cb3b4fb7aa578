import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, chownSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { searchPath } from '../../scripts/peers.js';
import { unprivilegedUser } from '../support/postgres.ts';
import { type Manifest, named, selects, workloadsOf } from './helm.ts';

export interface Pod {
  readonly name: string;
  readonly component: string;
  readonly node: string;
  readonly ip: string;
  readonly workload: Manifest;
  /** The main container's is the last. */
  readonly processes: ChildProcess[];
  log: string;
}

/** Such as `127.80.3`. Its addresses from .200 are not given to pods. */
export const loopbackSubnet = () => `127.${randomInt(64, 192)}.${randomInt(256)}`;

const escape = (text: string) => text.replace(/[.]/g, '\\.');

/**
 * Runs a rendered chart's pods as local processes, with the manifests' commands, variables, volumes and readiness
 * probes. Each node and pod gets a loopback address of its own, which stands in for its DNS names and for 0.0.0.0,
 * and a folder stands in for each mount. Images, users, limits and network policies play no part.
 */
export class Pods {
  readonly all: Pod[] = [];
  readonly #manifests: Manifest[];
  readonly #folder = mkdtempSync(join(tmpdir(), 'mcptt-pods-'));
  readonly #hosts = new Map<string, string>();

  /** `programs` are the images' commands that are not on the PATH. */
  constructor(manifests: Manifest[], programs: Record<string, string>, subnet = loopbackSubnet()) {
    this.#manifests = manifests;
    for (const [name, file] of Object.entries(programs)) symlinkSync(file, join(this.#folder, name));
    for (const workload of workloadsOf(manifests)) {
      const { replicas, serviceName, template } = workload.spec;
      for (let index = 0; index < replicas; index++) {
        const name = `${workload.metadata.name}-${index}`;
        const ip = `${subnet}.${template.spec.hostNetwork ? 1 + index : 100 + this.all.length}`;
        const component = template.metadata.labels['app.kubernetes.io/component'];
        this.all.push({ name, component, node: `node-${index}`, ip, workload, processes: [], log: '' });
        if (serviceName) this.#hosts.set(`${name}.${serviceName}`, ip);
      }
    }
    for (const { kind, metadata, spec } of manifests) {
      const pod = kind === 'Service' && this.all.find(({ workload }) => selects(spec.selector, workload));
      if (pod) this.#hosts.set(metadata.name, pod.ip);
    }
  }

  of(...components: string[]) {
    return this.all.filter(({ component }) => components.includes(component));
  }

  address(pod: Pod, portName: string) {
    const { ports } = pod.workload.spec.template.spec.containers[0];
    return `${pod.ip}:${ports.find(({ name }: Manifest) => name === portName).containerPort}`;
  }

  secret(name: string, key: string) {
    return atob(named(this.#manifests, 'Secret', name).data[key]);
  }

  /** All at once, as Kubernetes does: no pod waits for another. */
  async start() {
    await Promise.all(this.all.map((pod) => this.#start(pod)));
  }

  /** Resolves with the exit code. */
  async terminate(pod: Pod) {
    const main = pod.processes.at(-1)!;
    main.kill('SIGTERM');
    return (await once(main, 'exit'))[0];
  }

  async remove() {
    // On SIGQUIT, PostgreSQL ends its own children first.
    const running = this.all.flatMap(({ processes, component }) =>
      processes.filter((child) => child.kill(component === 'postgres' ? 'SIGQUIT' : 'SIGKILL')),
    );
    await Promise.all(running.map((child) => once(child, 'exit')));
    rmSync(this.#folder, { recursive: true });
  }

  async #start(pod: Pod) {
    const { initContainers = [], containers } = pod.workload.spec.template.spec;
    for (const container of initContainers) {
      const child = this.#run(pod, container);
      if (container.restartPolicy === 'Always') continue;
      if ((await once(child, 'exit'))[0] !== 0) throw new Error(`${container.name} of ${pod.name} failed:\n${pod.log}`);
    }
    const main = this.#run(pod, containers[0]);
    const settled = async () => main.exitCode !== null || (await this.#ready(pod, containers[0]));
    const failure = () => new Error(`${pod.name} did not become ready:\n${pod.log}`);
    await vi.waitUntil(settled, { timeout: 90_000, interval: 200 }).catch(() => Promise.reject(failure()));
    if (main.exitCode !== null) throw failure();
  }

  async #ready(pod: Pod, container: Manifest) {
    const { httpGet, exec } = container.readinessProbe;
    if (exec) return spawnSync(exec.command[0], exec.command.slice(1), { env: this.#env(pod, container) }).status === 0;
    const response = await fetch(`http://${this.address(pod, httpGet.port)}${httpGet.path}`).catch(() => undefined);
    await response?.text();
    return response?.ok === true;
  }

  #run(pod: Pod, container: Manifest) {
    for (const { name } of container.volumeMounts) this.#mount(pod, container, name);
    const env = this.#env(pod, container);
    const words = [...container.command, ...(container.args ?? [])];
    const [command, ...args] = words.map((word) => this.#localise(pod, container, expand(word, env)));
    const cwd = join(this.#folder, pod.name);
    // PostgreSQL refuses to run as root.
    const user = pod.component === 'postgres' ? unprivilegedUser() : undefined;
    if (user) {
      chmodSync(this.#folder, 0o711);
      chownSync(join(cwd, 'data'), user.uid, user.gid);
    }
    const child = spawn(command, args, { env, cwd, ...user });
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (pod.log += text));
    pod.processes.push(child);
    return child;
  }

  #mount(pod: Pod, container: Manifest, name: string) {
    const folder = join(this.#folder, pod.name, name);
    mkdirSync(folder, { recursive: true });
    const { configMap, secret } =
      pod.workload.spec.template.spec.volumes.find((one: Manifest) => one.name === name) ?? {};
    if (!configMap && !secret) return;
    const { data } = named(this.#manifests, secret ? 'Secret' : 'ConfigMap', secret?.secretName ?? configMap.name);
    for (const [file, text] of Object.entries<string>(data)) {
      writeFileSync(join(folder, file), secret ? Buffer.from(text, 'base64') : this.#localise(pod, container, text));
    }
  }

  #env(pod: Pod, container: Manifest) {
    const fields: Record<string, string> = {
      'status.podIP': pod.ip,
      'status.hostIP': pod.ip,
      'spec.nodeName': pod.node,
    };
    const env: Record<string, string> = { PATH: `${this.#folder}:${searchPath}` };
    for (const { name, value, valueFrom: { fieldRef, secretKeyRef } = {} as Manifest } of container.env) {
      if (secretKeyRef) env[name] = this.secret(secretKeyRef.name, secretKeyRef.key);
      else env[name] = fieldRef ? fields[fieldRef.fieldPath] : this.#localise(pod, container, expand(value, env));
    }
    return env;
  }

  #localise(pod: Pod, container: Manifest, text: string) {
    const local = new Map([...this.#hosts, ['0.0.0.0', pod.ip]]);
    for (const { mountPath, name } of container.volumeMounts) local.set(mountPath, join(this.#folder, pod.name, name));
    const names = new RegExp(`(?<![\\w./-])(${[...local.keys()].map(escape).join('|')})(?![\\w.-])`, 'g');
    return text.replace(names, (name) => local.get(name)!);
  }
}

const expand = (text: string, env: Record<string, string>) =>
  text.replace(/\$\((\w+)\)/g, (whole, name) => env[name] ?? whole);
