import { describe, expect, it } from 'vitest';
import { header } from '../../shared/sip/message.ts';
import { serialise } from '../../shared/sip/serialise.ts';
import { edgeRig, userActor, verdict, withInfo } from './edge-rig.ts';

const emergency = withInfo({ 'emergency-ind': true });
const typed = (type: string, body: string) => ({ headers: { 'Content-Type': type }, body });
const info = 'application/vnd.3gpp.mcptt-info+xml';

describe('past a limit of size', () => {
  const manyHeaders = Object.fromEntries(Array.from({ length: 256 }, (_, index) => [`X-${index}`, 'x']));
  const manyParts = `${'--b\r\nContent-Type: text/plain\r\n\r\nx\r\n'.repeat(17)}--b--\r\n`;

  it.each([
    ['sip-message-size', /^413 .*65536 bytes/, { body: 'x'.repeat(65_536) }],
    ['sip-message-size', /^513 .*65536 bytes/, { headers: { Subject: 'x'.repeat(65_536) } }],
    ['sip-message-size', /^513 .*256 headers/, { headers: manyHeaders }],
    ['multipart-parts', /^4(00|13) .*16/, typed('multipart/mixed;boundary=b', manyParts)],
    ['xml-depth', /^400 .*32/, typed(info, `${'<a>'.repeat(40)}${'</a>'.repeat(40)}`)],
    ['xml-doctype', /^400 .*DOCTYPE/, typed(info, '<!DOCTYPE a [<!ENTITY b "c">]><mcpttinfo/>')],
  ])('%s is counted and named, %s, and others are served', async (limit, expected, draft) => {
    const edge = await edgeRig();
    const [sender, other] = [await edge.peer('tcp'), await edge.peer('tcp')];
    expect(verdict(await sender.exchange('INVITE', draft))).toMatch(expected);
    expect(edge.limits.items).toEqual([limit]);
    expect((await other.exchange('OPTIONS')).status).toBe(200);
  });
});

describe('under overload', () => {
  it('new work gets 503 with Retry-After, while emergencies, dialogs and registrations go on', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    await edge.register(ann);
    edge.core.congested = true;
    for (const draft of [{}, withInfo({ 'emergency-ind': false, 'alert-ind': false })]) {
      const refused = await ann.exchange('INVITE', draft);
      expect(verdict(refused)).toBe('503 the platform is overloaded');
      expect(header(refused, 'Retry-After')).toMatch(/^[1-5]$/);
    }
    const newcomer = await edge.peer();
    expect((await newcomer.exchange('REGISTER')).status).toBe(401);
    edge.core.inFlight = 1000;
    const withPriority = (priority) => newcomer.exchange('REGISTER', { headers: { 'Resource-Priority': priority } });
    expect([(await withPriority('mcpttp.0')).status, (await withPriority('mcpttp.15')).status]).toEqual([503, 401]);
    expect(edge.limits.items).toEqual(Array(3).fill('core-congested'));

    const To = `<sip:mcptt@example.org>;tag=${edge.shared.tokens.mint(userActor('ann'))}`;
    const referTo = { 'Refer-To': '<sip:fire@example.org>' };
    for (const [method, draft] of [
      ['INVITE', emergency],
      ['INVITE', withInfo({ 'imminentperil-ind': true })],
      ['MESSAGE', withInfo({ 'alert-ind': true })],
      ['REFER', withInfo({ 'emergency-ind': true }, { headers: referTo })],
      ['BYE', { headers: { To } }],
    ] as const) {
      ann.ask(method, draft);
      expect((await edge.next('sip-request')).method).toBe(method);
    }
    await edge.register(ann);
  });

  it('after congestion new work is admitted only behind a short queue, until a second passes with no refusal', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    await edge.register(ann);
    async function expectAdmitted(core) {
      Object.assign(edge.core, core);
      ann.ask('MESSAGE');
      expect((await edge.next('sip-request')).method).toBe('MESSAGE');
    }
    async function expectRefused(core) {
      Object.assign(edge.core, core);
      expect(verdict(await ann.exchange('MESSAGE'))).toBe('503 the platform is overloaded');
    }
    await expectAdmitted({ inFlight: 1000 });
    await expectRefused({ congested: true });
    await expectAdmitted({ congested: false, inFlight: 64 });
    for (let count = 0; count < 3; count++) {
      edge.clock.advance(900);
      await expectRefused({ inFlight: 65 });
    }
    edge.clock.advance(1000);
    await expectAdmitted({ inFlight: 1000 });
  });

  it('an emergency overtakes a storm of registrations, of which those that wait too long are refused', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer('tcp');
    await edge.register(ann);
    const storm = Array.from({ length: 100 }, () => ann.draft('PUBLISH'));
    ann.write(Buffer.concat([...storm, ann.draft('INVITE', emergency)].map(serialise)));
    let overtaken = storm.length;
    while ((await edge.next('sip-request')).method !== 'INVITE') overtaken--;
    expect(overtaken).toBeGreaterThan(50);
    edge.clock.advance(3100);
    expect(verdict(await ann.response(storm.at(-1)))).toBe('503 too many registrations and subscriptions are waiting');
  });

  it('the last quarter of the transactions is kept for emergencies', async () => {
    const edge = await edgeRig({ sip: { limits: { transactions: 8 } } });
    const ann = await edge.peer();
    for (let held = 0; held < 5; held++) ann.ask('MESSAGE');
    expect(verdict(await ann.exchange('MESSAGE'))).toBe('503 too many transactions');
    expect([edge.told.items.splice(0).length, edge.limits.items]).toEqual([5, ['sip-transactions']]);
    ann.ask('INVITE', emergency);
    expect((await edge.next('sip-request')).content.info?.emergency).toBe(true);
  });

  it('an event loop that stays late admits only emergencies, but one pause does not', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const stall = (milliseconds: number) => edge.clock.stall(milliseconds + 100);
    stall(5000);
    expect((await ann.exchange('REGISTER')).status).toBe(401);
    stall(600);
    stall(600);
    expect(verdict(await ann.exchange('REGISTER'))).toBe('503 the edge is overloaded');
    stall(0);
    expect((await ann.exchange('REGISTER')).status).toBe(401);
  });

  it("one address's flood is cut off, without its emergencies and without harm to another address", async () => {
    const edge = await edgeRig({ sip: { limits: { requestRate: 2 } } });
    const flood = await edge.peer();
    for (let sent = 0; sent < 10; sent++) expect((await flood.exchange('OPTIONS')).status).toBe(200);
    expect(verdict(await flood.exchange('OPTIONS'))).toBe('503 too many requests from this address');
    expect(edge.limits.items).toEqual(['sip-request-rate']);
    flood.ask('INVITE', emergency);
    await edge.next('sip-request');
    await edge.register(await edge.peer('udp', { from: '127.0.0.2' }));
    edge.clock.advance(500);
    expect((await flood.exchange('OPTIONS')).status).toBe(200);
  });
});

describe('a TCP peer', () => {
  it('that is silent, trickles or idles is closed and counted, while another is served', async () => {
    const edge = await edgeRig({ sip: { limits: { messageTimeout: '5s', idleTimeout: '1m' } } });
    const [silent, slow, idle] = [await edge.peer('tcp'), await edge.peer('tcp'), await edge.peer('tcp')];
    const options = slow.draft('OPTIONS');
    slow.write(Buffer.concat([serialise(options), Buffer.from('INVITE sip:mcptt@example.org SIP/2.0\r\n')]));
    await slow.response(options);
    await idle.exchange('OPTIONS');
    edge.clock.advance(5100);
    await Promise.all([silent.closed, slow.closed]);
    expect((await idle.exchange('OPTIONS')).status).toBe(200);
    edge.clock.advance(61_000);
    await idle.closed;
    expect(edge.limits.items).toEqual(['sip-slow-connection', 'sip-slow-connection', 'sip-idle-connection']);
  });

  it('that has not authenticated shares a memory budget with the others, and the longest stalled goes first', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer('tcp');
    await edge.register(ann);
    const padding = Object.fromEntries(Array.from({ length: 240 }, (_, at) => [`X-${at}`, 'y'.repeat(230)]));
    async function stall(peer) {
      const request = peer.draft('OPTIONS', { headers: padding, body: 'x' });
      const barrier = peer.draft('OPTIONS');
      peer.write(Buffer.concat([serialise(barrier), serialise(request).subarray(0, -1)]));
      await peer.response(barrier);
      return () => (peer.write(Buffer.from('x')), peer.response(request));
    }
    const finishAnn = await stall(ann);
    const first = await edge.peer('tcp');
    await stall(first);
    let finishLast;
    for (let count = 0; count < 250; count++) finishLast = await stall(await edge.peer('tcp'));
    await first.closed;
    expect(new Set(edge.limits.items)).toEqual(new Set(['sip-unauthenticated-memory']));
    expect([(await finishAnn()).status, (await finishLast()).status]).toEqual([200, 200]);
  });

  it('has a share of the connections', async () => {
    const edge = await edgeRig({ sip: { limits: { connectionsPerAddress: 1 } } });
    await (await edge.peer('tcp')).exchange('OPTIONS');
    await (
      await edge.peer('tcp')
    ).closed;
    expect(edge.limits.items).toEqual(['sip-connections-per-address']);
    expect((await (await edge.peer('tcp', { from: '127.0.0.2' })).exchange('OPTIONS')).status).toBe(200);
    expect(await edge.metric('mcptt_sip_connections')).toBe(2);
  });
});
