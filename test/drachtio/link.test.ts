import { describe, expect, it, vi } from 'vitest';
import { openDrachtioStack } from '../../nodes/edge/drachtio/index.ts';
import type { HostPort, SipAddress } from '../../shared/address/host-port.ts';
import { drachtio } from '../../shared/config/sections/drachtio.ts';
import { requestIn } from '../../shared/sip/dialog.ts';
import { header } from '../../shared/sip/message.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { loopback, stackRig } from '../edge/stack-rig.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { dialogTo } from './exchanges.ts';
import { load, replay, save, tap } from './recording.ts';
import { binary, freePort, needsServer, secret, startServer } from './server.ts';

const handlers = { request() {}, error() {} };
const open = (server: HostPort, settings = {}, listen: SipAddress[] = []) =>
  openDrachtioStack({ listen, clock: systemClock }, handlers, {
    server,
    secret,
    connectTimeout: 30_000,
    ...settings,
  });

/** The server's side of the link comes from a recording, and then says nothing more. */
async function replaying(name: string) {
  const recording = load(name);
  const server = await replay(recording);
  const clock = new VirtualClock();
  const settings = { server: server.admin, secret, connectTimeout: 30_000 };
  const rig = await stackRig((...given) => openDrachtioStack(...given, settings), { clock });
  return { ...rig, ...server, clock, peer: recording.peer };
}

describe('at start', () => {
  it("refuses drachtio's default secret, one that the link cannot carry, and none", async () => {
    expect(() => drachtio.parse({ secret: 'cymru' })).toThrow(/published default/);
    expect(() => drachtio.parse({ secret: 'a|b' })).toThrow(/without spaces/);
    await expect(open({ address: '127.0.0.1', port: 0 }, { secret: undefined })).rejects.toThrow(/sip.drachtio.secret/);
  });

  it('names the server that it could not reach', async () => {
    const server = { address: '127.0.0.1', port: await freePort() };
    await expect(open(server, { connectTimeout: 1000 })).rejects.toThrow(/drachtio-server/);
  });

  it.each([
    [/does not listen on tls:127.0.0.1:0, which sip.listen names/, ['udp', 'tcp', 'tls'] as const],
    [/listens on tcp:127.0.0.1:\d+, which sip.listen does not name/, ['udp'] as const],
  ])('takes no server that differs from sip.listen: %s', async (cause, transports) => {
    const { admin } = await replay(load('idle'));
    const listen = transports.map((transport) => loopback(transport));
    await expect(open(admin, { connectTimeout: 2000 }, listen)).rejects.toThrow(cause);
  });

  it('gives up at once on a wrong secret, and does not repeat it', async () => {
    const refused = /^No link to drachtio-server at [\d.:]+: it refused sip.drachtio.secret$/;
    if (binary) {
      const { admin, frames } = await tap((await startServer()).admin);
      await expect(open(admin, { secret: 'wrong' })).rejects.toThrow(refused);
      if (process.env.DRACHTIO_RECORD) save('wrong-secret', { ...load('idle'), frames });
    }
    await expect(open((await replay(load('wrong-secret'))).admin, { secret: 'wrong' })).rejects.toThrow(refused);
  });
});

describe('a request that the server would cut, corrupt or hang on', () => {
  it.each([
    ['over 11500 bytes', {}, { body: Buffer.alloc(12_000, 'a') }],
    ['over 8192 bytes of headers', {}, { headers: [['Subject', 'a'.repeat(9000)] as const] }],
    ['a binary body', {}, { body: Buffer.from([65, 0]) }],
    ['a binary body', {}, { body: Buffer.from([255]) }],
    ['a URI of over', { target: `sip:${'a'.repeat(300)}@example.org` }, {}],
    ['is too long', { callId: 'ü'.repeat(300) }, {}],
    ['has a |', { callId: 'other;from-tag=x|' }, {}],
  ])('fails here with its cause: %s', async (cause, dialog, content) => {
    const { send, peer, stack } = await replaying('idle');
    const response = await send(requestIn({ ...dialogTo(peer), ...dialog }, 'MESSAGE', 1, content), peer).final();
    expect(response).toMatchObject({ status: 503, local: true });
    expect(header(response, 'Warning')).toContain(cause);
    expect(stack.ready?.()).toBe(true);
  });
});

describe('when the link fails', () => {
  it('ends what was pending, is not ready, and comes back', async () => {
    const { requests, errors, sockets, stack, clock, send, peer } = await replaying('cancelled');
    const transaction = await requests.take();
    const onCancel = (transaction.onCancel = vi.fn());
    sockets[0].destroy();
    expect(String(await errors.take())).toMatch(/No link to drachtio-server/);
    expect([onCancel.mock.calls.length, stack.ready?.(), stack.load().pending]).toEqual([1, false, 0]);
    expect(await send(requestIn(dialogTo(peer), 'MESSAGE', 1), peer).final()).toMatchObject({
      status: 503,
      local: true,
    });
    clock.advance(500);
    await requests.take();
    expect(stack.ready?.()).toBe(true);
  });

  it('notices a server that has stopped answering', async () => {
    const { errors, clock } = await replaying('idle');
    clock.advance(10_000);
    expect(String(await errors.take())).toMatch(/did not answer/);
  });

  it('survives bytes that are no frame, and keeps them out of the error', async () => {
    const { errors, sockets } = await replaying('idle');
    sockets[0].write('Authorization: private#');
    expect(String(await errors.take())).toMatch(/: it sent a frame that cannot be read$/);
  });

  it('serves again after a real server is killed and restarted', async (context) => {
    needsServer(context);
    const server = await startServer();
    const settings = { server: server.admin, secret, connectTimeout: 30_000 };
    const { errors, stack, peer, requests } = await stackRig((...given) => openDrachtioStack(...given, settings));
    await server.kill();
    await errors.take();
    server.restart();
    await vi.waitUntil(() => stack.ready?.(), 30_000);
    const client = await peer('tcp');
    const binaryBody = { headers: { 'Content-Type': 'application/octet-stream' }, body: Buffer.from([255, 254]) };
    expect(header(await client.exchange('MESSAGE', binaryBody), 'Warning')).toMatch(/binary body/);
    const message = client.ask('MESSAGE');
    (await requests.take()).respond({ status: 200 });
    expect((await client.response(message)).status).toBe(200);
  });
});
