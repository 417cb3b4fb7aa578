import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { compiledCommand } from '../support/platform-node.ts';
import { addresses, natNetwork, obstacle } from './namespaces.ts';

const password = randomUUID();
const host = addresses.platform;
const frames = Array.from({ length: 20 }, (_, index) => index);

let reason;
let network;
let folder;
let platform;

function collect(child) {
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (output[stream] += text));
  return { child, output, closed: once(child, 'close') };
}

beforeAll(async () => {
  reason = await obstacle();
  if (reason) return;
  network = await natNetwork();
  folder = await mkdtemp(join(tmpdir(), 'mcptt-network-'));
  const members = ['ann', 'bob', 'cy'].map((name) => `sip:${name}@example.org`);
  const directory = {
    users: members.map((id) => ({ id, password })),
    groups: [{ id: 'sip:fire@example.org', members }],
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
  platform = collect(network.platform.spawn(process.execPath, await compiledCommand(), ...serve));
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
  network?.close();
  if (folder) await rm(folder, { recursive: true });
});

async function play(scenario: string) {
  const script = [
    join(import.meta.dirname, 'radios.js'),
    scenario,
    `${host}:5060`,
    `http://${host}:9464/metrics`,
    password,
  ];
  const { child, output, closed } = collect(network.radios.spawn(process.execPath, ...script));
  onTestFinished(() => void child.kill());
  const [status] = await closed;
  expect(status, `${output.stderr}\nThe platform said:\n${platform.output.stdout}${platform.output.stderr}`).toBe(0);
  return JSON.parse(output.stdout);
}

/** Each of three radios says all its frames, and hears the other two whole and one after the other. */
const perfect = (preEstablished: boolean) => ({
  sent: [20, 20, 20],
  preEstablished: Array(3).fill(preEstablished),
  heard: [0, 1, 2].map((listener) => [0, 1, 2].map((talker) => (talker === listener ? [] : frames))),
  turns: [2, 2, 2],
});

describe('radios behind a NAT', () => {
  it('call on demand and hear each other', async () => {
    expect(await play('on-demand')).toEqual([perfect(false)]);
  });

  it('call by pre-established sessions, with ICE, and hear each other', async () => {
    expect(await play('pre-established')).toEqual([perfect(true), perfect(true)]);
  });

  it('set calls up, and get the floor in turn, with one packet in ten lost', { timeout: 150_000 }, async () => {
    await network.loseOneInTen();
    const calls = await play('lossy');
    expect(await network.lossRate()).toBeCloseTo(0.1, 1.5);
    expect(calls).toHaveLength(3);
    for (const { sent, preEstablished, heard, turns } of calls) {
      expect({ sent, preEstablished, turns }).toEqual({
        sent: [20, 20, 20],
        preEstablished: [false, true, false],
        turns: [2, 2, 2],
      });
      for (const indices of heard.flat()) expect(indices).toEqual(frames.filter((frame) => indices.includes(frame)));
    }
    // Speech crosses the router twice, so 81% of the 360 frames are to be expected.
    expect(calls.map(({ heard }) => heard).flat(3).length).toBeGreaterThan(240);
  });
});
