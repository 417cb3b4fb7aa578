import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePort, needsServer } from '../drachtio/server.ts';
import { directory, fireCall, handsetOf, programs, unhurried } from './callers.ts';
import { render } from './helm.ts';
import { loopbackSubnet, Pods } from './pods.ts';

const rtpPorts = Array.from({ length: 16 }, (_, index) => 20_000 + index);

/** Stands in for NAT on both sides: the node is reached at `from`, and sees its clients at `source`. */
async function forward(from: string, to: string, source: string, port: number) {
  const outer = createSocket('udp4').bind(port, from);
  const inner = new Map<number, Socket>();
  outer.on('message', (packet, client) => {
    if (!inner.has(client.port)) {
      const socket = createSocket('udp4', (reply) => outer.send(reply, client.port, client.address));
      inner.set(client.port, socket.bind(0, source));
    }
    inner.get(client.port)!.send(packet, port, to);
  });
  onTestFinished(() => [outer, ...inner.values()].forEach((socket) => socket.close()));
  await once(outer, 'listening');
}

async function callThroughNat(values: object) {
  const subnet = loopbackSubnet();
  const [own, outside] = [`${subnet}.1`, `${subnet}.200`];
  const one = { replicas: 1 };
  const manifests = render({
    ...values,
    directory,
    config: unhurried,
    advertise: { from: 'map', nodes: { 'node-0': outside } },
    ...{ edge: one, core: one, nats: one },
    media: { ...one, ports: { rtp: `${rtpPorts[0]}-${rtpPorts.at(-1)}` } },
  });
  const pods = new Pods(
    manifests.filter(({ metadata }) => metadata.name !== 'mcptt-admin'),
    await programs(),
    subnet,
  );
  onTestFinished(() => pods.remove());
  await Promise.all([pods.start(), ...[5060, ...rtpPorts].map((port) => forward(outside, own, `${subnet}.201`, port))]);

  const [ann, bob] = await Promise.all(['ann', 'bob'].map((user) => handsetOf(user, `udp:${outside}:5060`)));
  onTestFinished(() => [ann, bob].forEach((handset) => handset.close()));
  const { call, leg, end } = await fireCall(ann, bob);
  await end();
  expect([call, leg].map(({ media }) => media.remote.audio.address)).toEqual([outside, outside]);
  const received = [...ann.transcript, ...bob.transcript].join('');
  expect(received).toMatch(new RegExp(`^Contact: .*@${outside}`, 'm'));
  expect(received).not.toContain(own);
}

describe("behind NAT, handsets are told the node's outside address alone, and talk through it", () => {
  it('with the native stack', () => callThroughNat({}));

  it('with drachtio as a sidecar', async (context) => {
    needsServer(context);
    await callThroughNat({ drachtio: { enabled: true, adminPort: await freePort() } });
  });
});
