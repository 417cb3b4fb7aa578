import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { searchPath } from '../../scripts/peers.js';
import { writeHostPort } from '../../shared/address/host-port.ts';
import { loadConfig } from '../../shared/config/load.ts';
import { chart, type Manifest, root } from './helm.ts';

const folder = join(root, 'deploy/compose');
const read = (...path: string[]) => readFileSync(join(...path), 'utf8');
const passwords = { CLUSTER_PASSWORD: '1password', ADMIN_PASSWORD: 'another' };

/** As Compose itself reads them, which needs no Docker engine. */
function servicesWith(variables: Record<string, string>): Record<string, Manifest> {
  const options = { cwd: folder, env: { PATH: searchPath, ...variables }, stdio: 'pipe' } as const;
  const words = ['--env-file', '/dev/null', 'config', '--format', 'json'];
  return JSON.parse(String(execFileSync('docker-compose', words, options))).services;
}

const services = servicesWith(passwords);
const roles = ['edge', 'media', 'core', 'admin', 'recorder'];
const configOf = ({ environment }: Manifest) =>
  loadConfig(join(folder, 'mcptt.yaml'), environment, (warning) => expect.fail(warning));
const filesOf = ({ volumes = [] }: Manifest): string[] =>
  volumes.flatMap(({ type, source }: Manifest) => (type === 'bind' ? [source] : []));

describe('the compose file', () => {
  it('mounts files that exist', () => {
    const files = Object.values(services).flatMap(filesOf);
    expect(files.length).toBeGreaterThan(0);
    expect(files.filter((file) => !existsSync(file))).toEqual([]);
  });

  it('has no default password, and names no address but loopback', () => {
    expect(() => servicesWith({})).toThrow(/PASSWORD is missing a value/);
    const texts = ['compose.yaml', 'mcptt.yaml', 'nats.conf', 'prometheus.yaml', 'tempo.yaml'].map((file) =>
      read(folder, file),
    );
    expect(new Set(texts.join().match(/\d+(\.\d+){3}/g))).toEqual(new Set(['127.0.0.1']));
  });

  it('opens SIP and media alone on ADDRESS, and advertises PUBLIC_ADDRESS', () => {
    const { edge, media, admin } = servicesWith({ ...passwords, ADDRESS: '192.0.2.1', PUBLIC_ADDRESS: '198.51.100.1' });
    const opened = { address: '192.0.2.1' };
    expect(configOf(edge).sip).toMatchObject({ listen: [opened, opened], advertise: '198.51.100.1' });
    expect(configOf(media).media).toMatchObject({ ...opened, advertise: '198.51.100.1' });
    expect(configOf(admin).admin.listen.address).toBe('127.0.0.1');
  });

  it("gives every role the history's database: the bundled one, or another", () => {
    const { POSTGRES_USER: user, POSTGRES_PASSWORD: password } = services.postgres.environment;
    const HISTORY_DATABASE = 'postgres://radio@db.example.org/radio';
    const external = servicesWith({ ...passwords, HISTORY_DATABASE, POSTGRES_SERVERS: '0' });
    for (const role of roles) {
      expect(configOf(services[role]).history.database).toBe(`postgres://${user}:${password}@127.0.0.1:5432/${user}`);
      expect(configOf(external[role]).history.database).toBe(HISTORY_DATABASE);
    }
    expect([services.postgres.scale, external.postgres.scale]).toEqual([1, 0]);
  });

  it('leads from each role to Prometheus and Tempo, and from an exemplar to its trace', () => {
    const [{ static_configs: scraped }] = parse(read(folder, 'prometheus.yaml')).scrape_configs;
    expect(scraped).toEqual(
      roles.map((role) => ({
        targets: [writeHostPort(configOf(services[role]).http.listen)],
        labels: { instance: role },
      })),
    );
    const { server, distributor } = parse(read(folder, 'tempo.yaml'));
    expect(configOf(services.core).tracing.otlp).toBe(`http://${distributor.receivers.otlp.protocols.http.endpoint}`);
    const [prometheus, tempo] = parse(read(root, 'grafana/provisioning/datasources/mcptt.yaml')).datasources;
    expect(services.prometheus.command).toContain(`--web.listen-address=${new URL(prometheus.url).host}`);
    expect(prometheus.jsonData.exemplarTraceIdDestinations).toEqual([{ name: 'trace_id', datasourceUid: tempo.uid }]);
    expect(tempo.url).toBe(`http://${server.http_listen_address}:${server.http_listen_port}`);
  });

  it('gives Prometheus and NATS files that they accept', () => {
    const cwd = mkdtempSync(join(tmpdir(), 'mcptt-compose-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    for (const file of filesOf(services.prometheus)) copyFileSync(file, join(cwd, basename(file)));
    expect(String(execFileSync('promtool', ['check', 'config', 'prometheus.yaml'], { cwd }))).toMatch(
      /[1-9]\d* rules found/,
    );
    const env = { ...services.nats.environment, PATH: searchPath };
    execFileSync('nats-server', ['-t', '--config', 'nats.conf'], { cwd: folder, env, stdio: 'pipe' });
  });

  it('runs the images that the chart does', () => {
    const { image, nats, redis, postgres } = parse(read(chart, 'values.yaml'));
    const { version } = JSON.parse(read(root, 'package.json'));
    const images = ['core', 'nats', 'redis', 'postgres'].map((name) => services[name].image);
    expect(images).toEqual([`${image.repository}:${version}`, nats.image, redis.image, postgres.image]);
  });
});

describe('the Dockerfile', () => {
  it('copies exactly what its build context lets through, all of which exists', () => {
    const copied = [...read(root, 'deploy/Dockerfile').matchAll(/^COPY (?!--from)(.+) \S+$/gm)].flatMap(([, sources]) =>
      sources.split(' '),
    );
    expect(copied.sort()).toEqual(
      read(root, 'deploy/Dockerfile.dockerignore')
        .match(/(?<=^!).+/gm)
        ?.sort(),
    );
    expect(copied.filter((source) => !existsSync(join(root, source)))).toEqual([]);
  });
});
