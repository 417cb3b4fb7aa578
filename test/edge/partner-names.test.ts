import { Resolver } from 'node:dns/promises';
import { expect, it, onTestFinished, vi } from 'vitest';
import { newDialog } from '../../shared/sip/dialog.ts';
import { Child, eventually, freePort } from '../support/servers.ts';
import { edgeRig, id, userActor } from './edge-rig.ts';
import { RawPeer } from './raw-peer.ts';

const dns = vi.hoisted(() => ({ down: false, lookups: 0, resolver: undefined }));
// The system's resolver cannot be pointed at a test's server. SRV goes to a real one.
vi.mock('node:dns/promises', async (original) => ({
  ...(await original()),
  resolveSrv: (name) => dns.resolver.resolveSrv(name),
  async lookup(name) {
    dns.lookups++;
    if (dns.down || !name.endsWith('.county.example')) throw new Error(`getaddrinfo EAI_AGAIN ${name}`);
    return [
      { address: '::1', family: 6 },
      { address: '127.0.0.1', family: 4 },
    ];
  },
}));

const server = () => RawPeer.open({ transport: 'udp', address: '127.0.0.1', port: 9 });

function send(edge, content = {}) {
  const dialog = {
    ...newDialog(id('mcptt'), 'sip:mcptt@county.example'),
    localTag: edge.shared.tokens.mint(userActor('ann')),
  };
  const flow = { transport: 'udp', address: 'county.example', port: 0, peer: 'county.example' };
  edge.command({ type: 'request', method: 'MESSAGE', flow, dialog, cseq: 1, content });
}

it("does not look a partner's name up for each message, and keeps its address while DNS fails", async () => {
  const county = await server();
  const edge = await edgeRig({
    partners: [{ domain: 'county.example', sip: `udp:ptt.county.example:${county.local.port}` }],
  });
  await county.request('OPTIONS');
  dns.down = true;
  onTestFinished(() => void (dns.down = false));
  edge.clock.advance(10_000);
  await eventually('the warning', () => edge.logs.some((line) => line.includes('its last addresses hold')));
  const before = dns.lookups;
  send(edge);
  await county.request('MESSAGE');
  expect(dns.lookups).toBe(before);
});

it('finds a partner by SRV in the order of priority, and goes on to the next server when one is silent', async () => {
  const [first, second, port] = [await server(), await server(), await freePort()];
  const records = [
    [second, 20],
    [first, 10],
  ].map(([peer, priority]) => `--srv-host=_sip._udp.county.example,ptt.county.example,${peer.local.port},${priority}`);
  const alone = [
    '--no-daemon',
    '--conf-file=/dev/null',
    '--no-resolv',
    '--no-hosts',
    '--bind-interfaces',
    '--listen-address=127.0.0.1',
  ];
  const dnsmasq = new Child('dnsmasq', [...alone, `--port=${port}`, ...records], /started/);
  onTestFinished(async () => void (await dnsmasq.kill()));
  await dnsmasq.started;
  dns.resolver = new Resolver();
  dns.resolver.setServers([`127.0.0.1:${port}`]);

  const edge = await edgeRig({ partners: [{ domain: 'county.example', sip: 'udp:county.example' }] });
  await first.request('OPTIONS');
  edge.clock.advance(10_000);
  await second.request('OPTIONS');
  send(edge);
  await second.request('MESSAGE');
});

it('sends a request of over 1300 bytes to a UDP partner by TCP, with no setting for it', async () => {
  const [ours, theirs] = [await freePort(), await freePort()];
  const bothTransports = (port) => [`udp:127.0.0.1:${port}`, `tcp:127.0.0.1:${port}`];
  const county = await edgeRig({
    domain: 'county.example',
    sip: { listen: bothTransports(theirs) },
    partners: [{ domain: 'example.org', sip: `udp:127.0.0.1:${ours}` }],
  });
  const edge = await edgeRig({
    sip: { listen: bothTransports(ours) },
    partners: [{ domain: 'county.example', sip: `udp:127.0.0.1:${theirs}` }],
  });
  for (const [size, transport] of [
    [10, 'udp'],
    [2000, 'tcp'],
  ]) {
    send(edge, { assertedIdentity: id('mcptt'), info: { organisation: 'x'.repeat(size) } });
    expect((await county.next('sip-request')).transaction.flow).toMatchObject({ transport, peer: 'example.org' });
  }
});
