// The client library against a server that is too busy for anything but emergencies.
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { header } from '../../shared/sip/message.ts';
import { scriptedServer, withSdp } from './scripted-server.ts';

const fire = 'sip:fire@example.org';
const busy = (seconds: number) => ({ status: 503, headers: [['Retry-After', `${seconds}`]] });
const onlyEmergencies = (request) => (header(request, 'Resource-Priority') === 'mcpttp.15' ? undefined : busy(3600));
const soon = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

test('a radio that is refused its registration is let in when it raises an emergency', async () => {
  const server = await scriptedServer({ register: onlyEmergencies, subscribe: () => busy(3600) });
  const client = new Client({ user: 'sip:ann@example.org', servers: [server.address], keepAlive: 0 });
  onTestFinished(() => client.close());
  await expect(client.register()).rejects.toMatchObject({ status: 503 });
  await expect(client.callGroup(fire)).rejects.toMatchObject({ code: 'state' });
  const calling = client.callGroup(fire, { priority: 'emergency' });
  (await server.next('INVITE')).respond(200, withSdp());
  expect((await calling).state).toBe('active');
  await soon(() => expect(client.registered).toBe(true));
});

test('an alert does not wait out Retry-After while the client is finding its way back', async () => {
  let restarted = false;
  const server = await scriptedServer({
    register: (request) => (restarted ? onlyEmergencies(request) : undefined),
    subscribe: () => (restarted ? { status: 481 } : undefined),
  });
  const client = await server.client({ keepAlive: 20 });
  const before = server.registrations.length;
  restarted = true;
  await once(client, 'disconnected');
  await soon(() => expect(server.registrations.length).toBe(before + 1));
  const alerting = client.alert(fire);
  (await server.next('MESSAGE')).respond(200);
  await alerting;
});

test('a refused subscription is tried again without registering again', async () => {
  let subscriptions = 0;
  const server = await scriptedServer({ subscribe: () => (++subscriptions === 1 ? busy(1) : undefined) });
  const client = await server.client();
  expect([client.registered, subscriptions]).toEqual([true, 1]);
  await soon(() => expect(subscriptions).toBe(2));
  expect(server.registrations).toHaveLength(1);
});

test('an idle client asks whether it is still known only after the server may have forgotten it', async () => {
  const seen = { subscriptions: 0, probes: 0, tag: 'a' };
  const server = await scriptedServer({
    subscribe: () => void seen.subscriptions++,
    options: () => (seen.probes++, { status: 200, headers: [['SIP-ETag', seen.tag]] }),
  });
  await server.client({ keepAlive: 10 });
  const moreProbes = async () => {
    const before = seen.probes;
    await soon(() => expect(seen.probes).toBeGreaterThan(before + 20));
    return seen.subscriptions;
  };
  const settled = await moreProbes();
  expect(await moreProbes()).toBe(settled);
  seen.tag = 'b';
  expect(await moreProbes()).toBeGreaterThan(settled);
});
