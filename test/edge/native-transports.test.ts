import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { newDialog, requestIn } from '../../shared/sip/dialog.ts';
import { header } from '../../shared/sip/message.ts';
import { serialise } from '../../shared/sip/serialise.ts';
import { openNativeStack } from '../../shared/sip/stack/native.ts';
import type { StackOptions } from '../../shared/sip/stack/seam.ts';
import { topVia } from '../../shared/sip/via.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { authority } from './certificates.ts';
import { Inbox, RawPeer } from './raw-peer.ts';
import { loopback, stackRig } from './stack-rig.ts';

const message = (size = 0) =>
  requestIn(newDialog('sip:a@example.org', 'sip:b@example.org'), 'MESSAGE', 1, { body: Buffer.alloc(size, 'x') });

async function native(options?: Partial<StackOptions>) {
  const clock = new VirtualClock();
  return { clock, ...(await stackRig(openNativeStack, { clock, ...options })) };
}

async function tcpServer(port = 0) {
  const peers = new Inbox<RawPeer>();
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    peers.push(new RawPeer().attach(socket));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { peers, at: { ...loopback('tcp'), port: (server.address() as { port: number }).port } };
}

describe('input', () => {
  it.each(['udp', 'tcp'] as const)('answers a CRLF ping over %s', async (transport) => {
    const peer = await (await native()).peer(transport);
    peer.write('\r\n\r\n');
    expect(await peer.keepAlives.take()).toBe('pong');
  });

  it('survives datagrams that are not SIP', async () => {
    const peer = await (await native()).peer('udp');
    for (const junk of ['', '\0\0\0\0', 'GET / HTTP/1.1\r\n\r\n', 'SIP/2.0 200 OK\r\n\r\n', 'INVITE sip:a SIP/2.0'])
      peer.write(junk);
    await peer.settle();
    expect(peer.inbox.items).toEqual([]);
  });

  it.each([
    [413, 'over 65536 bytes', { body: 'x'.repeat(66_000) }],
    [513, 'over 65536 bytes', { headers: { Subject: 'x'.repeat(70_000) } }],
    [513, 'over 256 headers', { headers: Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`X-${n}`, 'x'])) }],
  ])('refuses with %i what is %s, and closes the connection', async (status, cause, draft) => {
    const rig = await native();
    const peer = await rig.peer('tcp');
    const refusal = await peer.exchange('MESSAGE', draft);
    expect([refusal.status, header(refusal, 'Warning')]).toEqual([status, expect.stringContaining(cause)]);
    expect(rig.limits.items).toEqual(['sip-message-size']);
    await peer.closed;
  });

  it('serves IPv6', async (context) => {
    const rig = await native({ listen: [loopback('udp', '::1'), loopback('tcp', '::1')] }).catch((error) => {
      if (!/EADDRNOTAVAIL|EAFNOSUPPORT/.test(error.message)) throw error;
      console.warn('NOT RUN: this machine has no IPv6 loopback');
      return context.skip('no IPv6 loopback');
    });
    for (const transport of ['udp', 'tcp'] as const) {
      const peer = await rig.peer(transport);
      await peer.settle();
      rig.call('MESSAGE', peer);
      expect(topVia(await peer.request('MESSAGE'))).toMatchObject({
        transport,
        host: '::1',
        port: rig.at(transport).port,
      });
    }
  });

  it('writes to a client from the UDP listener that the client wrote to', async () => {
    const { stack, call } = await native({ listen: [loopback('udp'), loopback('udp')] });
    const peer = await RawPeer.open(stack.listening[1]);
    await peer.settle();
    call('MESSAGE', peer);
    expect(topVia(await peer.request('MESSAGE'))?.port).toBe(stack.listening[1].port);
  });

  it('names the address that it cannot listen on', async () => {
    const taken = (await native()).at('tcp');
    await expect(native({ listen: [loopback('udp'), taken] })).rejects.toThrow(
      `tcp:127.0.0.1:${taken.port}: listen EADDRINUSE`,
    );
  });
});

describe('accepted connections', () => {
  it('closes one that never speaks, and one whose message trickles, but keeps one that is idle for a while', async () => {
    const rig = await native();
    const [silent, slow, idle] = [await rig.peer('tcp'), await rig.peer('tcp'), await rig.peer('tcp')];
    await slow.settle();
    for (const piece of ['INVITE sip:a', '@example.org', ' SIP/2.0']) {
      slow.write(piece);
      await idle.settle();
      await idle.settle();
      rig.clock.advance(11_000);
    }
    await Promise.all([silent.closed, slow.closed]);
    rig.clock.advance(60 * 60_000);
    await idle.settle();
    rig.clock.advance(66 * 60_000);
    await idle.closed;
    expect(rig.limits.items).toEqual(['sip-slow-connection', 'sip-slow-connection', 'sip-idle-connection']);
  });

  it('bounds them for one address, and in all', async () => {
    const rig = await native({ limits: { connections: 2, connectionsPerAddress: 1 } });
    await (await rig.peer('tcp')).settle();
    await (
      await rig.peer('tcp')
    ).closed;
    await (await rig.peer('tcp', { from: '127.0.0.2' })).settle();
    await (
      await rig.peer('tcp', { from: '127.0.0.3' })
    ).closed;
    expect(rig.limits.items).toEqual(['sip-connections-per-address', 'sip-connections']);
  });

  it('bounds what waits for a peer that does not read, then closes it', async () => {
    const rig = await native({ limits: { writeBuffer: 100_000 } });
    const peer = await rig.peer('tcp');
    await peer.settle();
    peer.socket?.pause();
    const sent = Array.from({ length: 400 }, () => rig.send(message(60_000), peer.local));
    expect((await sent.at(-1)!.final()).status).toBe(503);
    expect(rig.limits.items).toContain('sip-write-buffer');
    rig.clock.advance(30_000);
    expect(await rig.lost.take()).toEqual(peer.local);
  });

  it('fails a request when its connection goes, and opens none to a client', async () => {
    const rig = await native();
    const peer = await rig.peer('tcp');
    await peer.settle();
    const { final } = rig.call('MESSAGE', peer);
    await peer.request('MESSAGE');
    peer.socket?.destroy();
    expect(await final()).toMatchObject({ status: 503, local: true });
    const listening = await tcpServer();
    expect((await rig.send(message(), listening.at).final()).status).toBe(503);
    expect(listening.peers.items).toEqual([]);
  });

  it('drains: finishes what is pending, then closes', async () => {
    const rig = await native();
    const peer = await rig.peer('tcp');
    const request = peer.ask('MESSAGE');
    const transaction = await rig.requests.take();
    const drained = rig.stack.drain();
    await peer.settle();
    transaction.respond({ status: 200 });
    await drained;
    expect((await peer.response(request)).status).toBe(200);
    await peer.closed;
  });
});

describe('connections that it opens', () => {
  it('pings, and reports a server that stops answering', async () => {
    const server = await tcpServer();
    const rig = await native({ listen: [], keepAlive: 20_000 });
    const local = await rig.stack.connect(server.at);
    const peer = await server.peers.take();
    expect(local.port).toBe(peer.socket?.remotePort);
    peer.local = server.at;
    rig.clock.advance(20_000);
    expect(await peer.keepAlives.take()).toBe('ping');
    peer.write('\r\n');
    await peer.settle();
    rig.clock.advance(29_000);
    await peer.settle();
    rig.clock.advance(1000);
    expect(await rig.lost.take()).toEqual(server.at);
  });

  it('picks the transport for each request by its size, and falls back to UDP', async () => {
    const rig = await native();
    const server = await tcpServer();
    const to = { ...server.at, transport: 'udp', largeOverTcp: true } as const;
    const udpOnly = await rig.peer('udp', { from: '127.0.0.9' });
    rig.send(message(2000), to);
    expect(topVia(await (await server.peers.take()).request('MESSAGE'))?.transport).toBe('tcp');
    for (const size of [2000, 10]) {
      rig.send(message(size), { ...udpOnly.local, largeOverTcp: true });
      const received = await udpOnly.request('MESSAGE');
      expect([topVia(received)?.transport, received.body.length]).toEqual(['udp', size]);
    }
  });
});

describe('TLS', () => {
  it("gives the names in a peer's certificate only if it verifies", async () => {
    const ours = authority();
    const server = ours.issue('example.org').pem;
    const rig = await native({ listen: [loopback('tls')], tls: server });
    const clients = [
      [
        ours.issue('county.example', 'DNS:sip.county.example,URI:sip:County.example').pem,
        ['sip.county.example', 'county.example'],
      ],
      [authority().issue('county.example').pem, undefined],
      [{}, undefined],
    ] as const;
    for (const [pem, names] of clients) {
      (await rig.peer('tls', { ...pem, ca: server.ca })).ask('MESSAGE');
      expect((await rig.requests.take()).certificateNames).toEqual(names);
    }
  });

  it('sends nothing to a server whose certificate is for another name', async () => {
    const { pem } = authority().issue('example.org');
    const server = await native({ listen: [loopback('tls')], tls: pem });
    const client = await native({ listen: [], tls: { ca: pem.ca } });
    const to = { ...server.at('tls'), connect: true };
    const refusal = await client.send(message(), { ...to, serverName: 'county.example' }).final();
    expect([refusal.status, header(refusal, 'Warning')]).toEqual([503, expect.stringContaining('does not match')]);
    client.send(message(5), { ...to, serverName: 'example.org' });
    expect((await server.requests.take()).request.body).toHaveLength(5);
  });

  it('closes a connection that sends plain text, and one that never shakes hands', async () => {
    const { pem } = authority().issue('example.org');
    const rig = await native({ listen: [loopback('tls')], tls: pem });
    const plain = { ...rig.at('tls'), transport: 'tcp' } as const;
    const [silent, talker] = [await RawPeer.open(plain), await RawPeer.open(plain)];
    talker.socket?.removeAllListeners('data').resume().write(serialise(message()));
    await talker.closed;
    rig.clock.advance(30_000);
    await silent.closed;
    await expect.poll(() => rig.stack.load().connections, { timeout: 20_000 }).toBe(0);
  });
});
