import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Registry } from 'prom-client';
import { expect, vi } from 'vitest';
import { startPlatform } from '../../nodes/cli/platform/platform.ts';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { startIwf } from '../../nodes/iwf/index.ts';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { resample } from '../../shared/audio/resampler.ts';
import { configFrom } from '../../shared/config/load.ts';
import { iwf as iwfSection } from '../../shared/config/sections/iwf.ts';
import { findTraces, readTrace } from '../../shared/telemetry/traces.ts';
import { Inbox } from '../support/handset/inbox.ts';
import { Gateway } from './gateway.ts';
import { openTap } from './tap.ts';

export const id = (name) => `sip:${name}@example.org`;
export const person = (name, more = {}) => ({ id: id(name), password: `${name} in a test`, ...more });
export const radio = (name, more = {}) => ({ id: id(name), homedIn: 'iwf', ...more });
export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
export const narrow = (samples) => resample({ sampleRate: 16_000, samples }, 8000).samples;
const portOf = (address) => Number(address.split(':').at(-1));

/** An embedded platform, a scripted gateway, and iwf nodes whose MCPTT side passes through a tap. */
export async function openRig(directory, settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-iwf-'));
  const gateway = await Gateway.open();
  writeFileSync(join(folder, 'directory.yaml'), JSON.stringify(directory));
  const anyPort = { listen: '127.0.0.1:0' };
  const config = configFrom(
    {
      directory: 'directory.yaml',
      sip: { listen: ['udp:127.0.0.1:0'], limits: { eventLoopDelay: '1m' } },
      http: anyPort,
      admin: anyPort,
      node: { maxUtilisation: 1, maxDelay: '1m' },
    },
    folder,
  );
  const logs = [];
  const log = { write: (line) => logs.push(JSON.parse(line)) };
  const platform = await startPlatform(config, { roles: ['core', 'media', 'edge', 'admin'], log });
  const { context, listening } = platform;
  const tap = await openTap(portOf(listening.edge[0]));
  const [nodes, clients] = [[], []];

  async function addNode(more = {}) {
    const registry = new Registry();
    const node = { cutOff: false, clock: { ...context.clock } };
    const own = {
      node: `iwf-${nodes.length}`,
      members: () => [{ role: 'edge', sip: [tap.address] }],
      gather: async (topic, request) => (node.cutOff ? [] : context.cluster.gather(topic, request)),
      answer: (topic, handle) =>
        context.cluster.answer(topic, (request) => (node.cutOff ? undefined : handle(request))),
      secret: (name) => context.cluster.secret(name),
    };
    const listed = { listen: 'udp:127.0.0.1:0', gateways: [gateway.host], gateway: `udp:${gateway.host}` };
    const running = await startIwf({
      ...context,
      config: { ...config, iwf: iwfSection.parse({ ...listed, ...settings, ...more }) },
      cluster: own,
      clock: node.clock,
      telemetry: { ...context.telemetry, registry },
    });
    const metric = async (name) =>
      (await registry.getSingleMetric(name).get()).values.reduce((sum, { value }) => sum + value, 0);
    nodes.push(
      Object.assign(node, running, {
        port: portOf(running.listening[0]),
        metric,
        exposition: () => registry.metrics(),
      }),
    );
    return node;
  }

  const iwf = await addNode();
  gateway.port = iwf.port;
  const radios = directory.users.filter(({ homedIn, disabled }) => homedIn === 'iwf' && !disabled).length;
  await eventually(async () => expect(await iwf.metric('mcptt_iwf_registered_users')).toBe(radios));

  return {
    context,
    edge: listening.edge[0],
    gateway,
    tap,
    iwf,
    logs,
    addNode,

    /** A registered MCPTT client. `nextCall()` gives its next incoming call, which has `frames`. */
    async client(name, options = {}) {
      const { password } = person(name);
      const keys = kmsClient({ url: listening.admin[0], credentials: { username: name, password } });
      const client = new Client({ user: id(name), password, servers: listening.edge, keys, ...options });
      const calls = new Inbox(name);
      client.on('call', (call) => calls.put({ summary: `a call from ${call.peer}`, call: recorded(call) }));
      clients.push(client);
      await client.register();
      return Object.assign(client, {
        arrived: calls,
        nextCall: async () => (await calls.take('a call', () => true)).call,
      });
    },

    /** The steps of each span in the IWF's trace of a gateway's call, by the span's name. */
    async steps(call) {
      const [{ traceId }] = await findTraces(context.cluster, { call: call.dialog.callId });
      const spans = await readTrace(context.cluster, traceId);
      const labels = (steps = []) => steps.map(({ label, refused }) => (refused ? `${label}: ${refused}` : label));
      return Object.fromEntries(spans.map(({ name, steps }) => [name, labels(steps)]));
    },

    /** Between tests: every call ends, on both sides, and nothing went wrong unseen. */
    async reset() {
      await gateway.reset();
      for (const node of nodes) await eventually(async () => expect(await node.metric('mcptt_iwf_calls')).toBe(0));
      await Promise.all(clients.flatMap(({ calls }) => calls.map((call) => call.hangUp())));
      await eventually(async () => expect((await context.cluster.list('calls', { limit: 9 })).actors).toEqual([]));
      for (const inbox of [gateway.arrived, tap.fromIwf, tap.toIwf, ...clients.map(({ arrived }) => arrived)])
        inbox.drain();
      expect(logs.splice(0).filter(({ level }) => ['error', 50].includes(level))).toEqual([]);
    },

    async close() {
      await Promise.all([...clients.map((client) => client.close()), ...nodes.map((node) => node.stop())]);
      await platform.stop();
      for (const each of [tap, gateway]) each.close();
      rmSync(folder, { recursive: true });
    },
  };
}

/** Keeps what a call hears, and its floor events. */
export function recorded(call) {
  const [frames, floorEvents] = [[], []];
  call.on('speech', ({ frame }) => frames.push(frame));
  call.on('floor', ({ type }) => floorEvents.push(type));
  const burstEnded = () => frames.length > 0 && floorEvents.at(-1) === 'idle';
  /** At 8 kHz, once the talker has let go. */
  async function talkBurst() {
    await eventually(() => expect(burstEnded(), `${frames.length} frames, floor ${floorEvents}`).toBe(true));
    return narrow(await decodeSpeech(frames.splice(0)));
  }
  return Object.assign(call, { frames, floorEvents, talkBurst });
}
