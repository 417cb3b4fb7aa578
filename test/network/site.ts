// A platform in one network namespace, and a script of client radios in another.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest';
import { compiledCommand } from '../support/platform-node.ts';
import { addresses, natNetwork, obstacle } from './namespaces.ts';

function collect(child) {
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (output[stream] += text));
  return { child, output, closed: once(child, 'close') };
}

/** Adds the hooks that start and stop the site, or skip a file's tests where namespaces cannot be made. */
export function useSite() {
  const password = randomUUID();
  const host = addresses.platform;
  let reason;
  let folder;
  let platform;
  const site = {
    network: undefined,
    startRadios(script: string, scenario = '') {
      const parameters = [scenario, `${host}:5060`, `http://${host}:9464/metrics`, password];
      const radios = collect(
        site.network.radios.spawn(process.execPath, join(import.meta.dirname, script), ...parameters),
      );
      onTestFinished(() => void radios.child.kill());
      const complaints = () =>
        `${radios.output.stderr}\nThe platform said:\n${platform.output.stdout}${platform.output.stderr}`;
      return { ...radios, complaints };
    },
  };

  beforeAll(async () => {
    reason = await obstacle();
    if (reason) return;
    site.network = await natNetwork();
    folder = await mkdtemp(join(tmpdir(), 'mcptt-network-'));
    const members = ['ann', 'bob', 'cy'].map((name) => `sip:${name}@example.org`);
    const directory = {
      users: members.map((id) => ({ id, password })),
      groups: [{ id: 'sip:fire@example.org', members, hangTime: '10m' }],
    };
    const config = {
      directory: 'directory.yaml',
      sip: { listen: [`udp:${host}:5060`, `tcp:${host}:5060`] },
      media: { address: host },
      http: { listen: `${host}:9464` },
      node: { maxUtilisation: 1, maxDelay: '1m' },
    };
    await writeFile(join(folder, 'directory.yaml'), JSON.stringify(directory));
    await writeFile(join(folder, 'mcptt.yaml'), JSON.stringify(config));
    const serve = ['serve', '--config', join(folder, 'mcptt.yaml'), '--roles', 'edge,core,media'];
    platform = collect(site.network.platform.spawn(process.execPath, await compiledCommand(), ...serve));
  });

  beforeEach((context) => {
    if (!reason) return;
    const note = `NOT RUN: "${context.task.name}" needs root, unshare, nsenter, ip and nft for network namespaces: ${reason}`;
    if (process.env.CI) throw new Error(note);
    console.warn(note);
    context.skip(note);
  });

  afterAll(async () => {
    platform?.child.kill('SIGKILL');
    await platform?.closed;
    site.network?.close();
    if (folder) await rm(folder, { recursive: true });
  });

  return site;
}
