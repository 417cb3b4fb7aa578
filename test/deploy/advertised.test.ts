import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePort, needsServer } from '../drachtio/server.ts';
import { authority } from '../edge/certificates.ts';
import { RawPeer } from '../edge/raw-peer.ts';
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
    edge: { ...one, tlsSecret: 'sip-tls' },
    core: one,
    nats: one,
    media: { ...one, ports: { rtp: `${rtpPorts[0]}-${rtpPorts.at(-1)}` } },
  });
  const { cert, key, ca } = authority().issue('example.org').pem;
  const data = { 'tls.crt': cert.toString('base64'), 'tls.key': key.toString('base64') };
  manifests.push({ kind: 'Secret', metadata: { name: 'sip-tls' }, data });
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

  const secure = await RawPeer.open({ transport: 'tls', address: own, port: 5061 }, { ca, servername: 'example.org' });
  expect((await secure.exchange('REGISTER', { uri: 'sip:example.org', to: 'sip:ann@example.org' })).status).toBe(401);
}

describe('a node behind NAT names only its outside address, carries a call there, and serves TLS', () => {
  it('with the native stack', () => callThroughNat({}));

  it('with drachtio as a sidecar', async (context) => {
    needsServer(context);
    await callThroughNat({ drachtio: { enabled: true, adminPort: await freePort() } });
  });
});
