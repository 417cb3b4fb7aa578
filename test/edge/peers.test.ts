import { describe, expect, it } from 'vitest';
import { writeSipAddress } from '../../shared/address/host-port.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Flow } from '../../shared/messages/edge.ts';
import { newDialog } from '../../shared/sip/dialog.ts';
import { header, headerList } from '../../shared/sip/message.ts';
import { serialise } from '../../shared/sip/serialise.ts';
import { authority } from './certificates.ts';
import { edgeRig, id, registration, userActor, verdict, withInfo } from './edge-rig.ts';
import { RawPeer } from './raw-peer.ts';
import { loopback } from './stack-rig.ts';

const asserting = (uri: string) => ({ headers: { 'P-Asserted-Identity': `<${uri}>` } });
const eve = 'sip:+4930123@ims.example';

function message(edge: Awaited<ReturnType<typeof edgeRig>>, flow: Flow, routes: string[] = []) {
  const dialog = { ...newDialog(id('mcptt'), eve), localTag: edge.shared.tokens.mint(userActor('eve')), routes };
  edge.command({ type: 'request', method: 'MESSAGE', flow, dialog, cseq: 1 });
}

describe('a trusted peer', () => {
  async function behindCore(transport: 'udp' | 'tcp' = 'udp') {
    const edge = await edgeRig({ sip: { trustedPeers: ['127.0.1.0/24'] } });
    return { edge, core: await edge.peer(transport, { from: '127.0.1.7' }) };
  }

  it('vouches for the user in P-Asserted-Identity, as no other address does', async () => {
    const { edge, core } = await behindCore();
    core.ask('INVITE', asserting(eve));
    expect(await edge.next('sip-request')).toMatchObject({
      sender: id('eve'),
      proven: true,
      transaction: { flow: { peer: 'core' } },
    });
    (await edge.peer('udp', { from: '127.0.2.7' })).ask('INVITE', asserting(eve));
    expect(await edge.next('sip-request')).toMatchObject({ sender: id('ann'), proven: false });
  });

  it('begins a trace with traceparent, as no client does', async () => {
    const { edge, core } = await behindCore();
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    core.ask('INVITE', { headers: { ...asserting(eve).headers, traceparent } });
    await edge.next('sip-request');
    (await edge.peer('udp', { from: '127.0.2.7' })).ask('INVITE', { headers: { traceparent } });
    await edge.next('sip-request');
    expect(edge.traceparents).toEqual([traceparent, undefined]);
  });

  it('vouches for nobody without it', async () => {
    const { edge, core } = await behindCore();
    expect((await core.exchange('INVITE')).status).toBe(401);
    expect((await core.exchange('REGISTER', registration('ann'))).status).toBe(401);
    expect(verdict(await core.exchange('INVITE', asserting(id('nobody'))))).toMatch(/^404 141 /);
    expect(edge.told.items).toEqual([]);
  });

  it("registers a user with the client's REGISTER as its body, for as long as the core granted", async () => {
    const { edge, core } = await behindCore();
    const Contact = '<sip:eve@handset.invalid>;+g.3gpp.mcptt;expires=600000';
    const own = core.draft('REGISTER', withInfo({ 'mcptt-client-id': 'urn:uuid:1' }, { headers: { Contact } }));
    const headers = { Expires: '600', 'Content-Type': 'message/sip' };
    core.ask('REGISTER', { from: 'sip:scscf.ims.example', to: eve, headers, body: serialise(own) });
    const { sender, proven, dialog, content } = await edge.next('sip-request');
    expect([sender, proven, dialog.target, content.expires]).toEqual([id('eve'), true, eve, 600]);
    expect(content.contact).toEqual({ uri: 'sip:eve@handset.invalid', user: 'eve', mcptt: true });
    expect(content.info).toEqual({ clientId: 'urn:uuid:1' });
  });

  it('ends the registration of a public identity with a REGISTER that names no client', async () => {
    const { edge, core } = await behindCore();
    core.ask('REGISTER', { from: 'sip:scscf.ims.example', to: eve, headers: { Expires: '0' } });
    expect((await edge.next('sip-request')).content).toEqual({ contact: { uri: '*' }, expires: 0 });
  });

  it('is reached over the connection that it opened, along the route set', async () => {
    const { edge, core } = await behindCore('tcp');
    core.ask('MESSAGE', { headers: { ...asserting(eve).headers, Via: 'SIP/2.0/TCP scscf.invalid:1;branch=z9hG4bK1' } });
    const { flow } = (await edge.next('sip-request')).transaction;
    expect(flow).toMatchObject({ transport: 'tcp', address: '127.0.1.7', port: 1, peer: 'core' });
    message(edge, flow, ['<sip:scscf.invalid;lr>']);
    expect(headerList(await core.request('MESSAGE'), 'Route')).toEqual(['<sip:scscf.invalid;lr>']);
  });

  it("is reached at its Via's port once that connection has gone", async () => {
    const listener = await edgeRig();
    const edge = await edgeRig({ sip: { trustedPeers: ['127.0.0.1'] } });
    const core = await edge.peer('tcp');
    const Via = `SIP/2.0/TCP scscf.invalid:${listener.at('tcp').port};branch=z9hG4bK1`;
    core.ask('MESSAGE', { headers: { ...asserting(eve).headers, Via } });
    const { flow } = (await edge.next('sip-request')).transaction;
    core.socket!.destroy();
    await expect.poll(() => edge.metric('mcptt_sip_connections'), { timeout: 20_000 }).toBe(0);
    message(edge, flow);
    await edge.next('sip-response');
    expect(await listener.metric('mcptt_sip_requests_total', { method: 'MESSAGE', direction: 'in' })).toBe(1);
  });
});

describe('a partner', () => {
  async function withPartner() {
    const county = await RawPeer.open(loopback('udp'));
    const edge = await edgeRig({ partners: [{ domain: 'county.example', sip: writeSipAddress(county.local) }] });
    county.remote = edge.at('udp');
    return { edge, county };
  }
  const [group, user, service] = ['rescue', 'zoe', 'mcptt'].map((name) => id(`${name}@county.example`));
  const [callingGroup, callingUser] = ['mcptt-calling-group-id', 'mcptt-calling-user-id'];

  it.each([
    [withInfo({ [callingGroup]: group, [callingUser]: id('ann') }), group],
    [withInfo({ [callingUser]: user }, asserting(id('ann'))), user],
    [withInfo({ 'mcptt-request-uri': id('fire'), [callingGroup]: id('fire'), [callingUser]: user }), user],
    [withInfo({ [callingGroup]: id('storm'), 'associated-group-id': group, [callingUser]: id('ann') }), group],
    [asserting(user), user],
    [{}, service],
  ])('speaks for its own identity in %j', async (draft, sender) => {
    const { edge, county } = await withPartner();
    county.ask('INVITE', { from: service, ...draft });
    const seen = await edge.next('sip-request');
    expect(seen).toMatchObject({ actor: addressOf('partner', sender), sender, proven: true });
    expect(seen.transaction.flow.peer).toBe('county.example');
    expect(seen.content.assertedIdentity).not.toBe(id('ann'));
  });

  it.each([
    withInfo({ [callingUser]: id('ann') }, asserting(service)),
    withInfo({ [callingGroup]: id('fire'), [callingUser]: user }),
    asserting(id('x@third.example')),
    asserting('tel:+4930123'),
    { from: id('ann') },
  ])("may not speak for another's in %j", async (draft) => {
    const { county } = await withPartner();
    const response = await county.exchange('INVITE', { from: service, ...draft });
    expect(verdict(response)).toBe('403 a partner may assert only identities of its own domain');
  });

  it('is not another port of its address, and may not register', async () => {
    const { edge, county } = await withPartner();
    expect((await (await edge.peer()).exchange('INVITE', { from: user, ...asserting(user) })).status).toBe(401);
    expect(verdict(await county.exchange('REGISTER', registration('ann')))).toBe('403 a partner may not register');
  });

  it('is refused a request of ours that it sends back', async () => {
    const { edge, county } = await withPartner();
    message(edge, { ...county.local, peer: 'county.example' });
    const ours = await county.request('MESSAGE');
    const looped = county.send({ ...ours, headers: [['Via', county.via()], ...ours.headers] });
    expect(verdict(await county.response(looped))).toBe('482 this request came from here');
  });

  it('is probed with OPTIONS, and shown as up or down', async () => {
    const { edge, county } = await withPartner();
    const up = () => edge.metric('mcptt_partner_up', { partner: 'county.example' });
    const probe = await county.request('OPTIONS');
    expect([probe.uri, header(probe, 'CSeq')]).toEqual([service, '1 OPTIONS']);
    edge.clock.advance(40);
    county.reply(probe, 200);
    await county.settle();
    expect([await up(), await edge.metric('mcptt_partner_probe_seconds')]).toEqual([1, 0.04]);
    edge.clock.advance(20_000);
    expect(await up()).toBe(0);
    await edge.node.drain();
  });

  it('is known by its certificate over mutual TLS, and by nothing less', async () => {
    const ca = authority();
    const [ours, theirs] = [ca.issue('example.org'), ca.issue('county.example')];
    const listen = ['tls:127.0.0.1:0'];
    const county = await edgeRig({ sip: { listen, tls: theirs.files } });
    const partners = [{ domain: 'county.example', sip: county.node.listening[0], authenticate: 'certificate' }];
    const edge = await edgeRig({ sip: { listen, tls: ours.files }, partners });
    await expect.poll(() => edge.metric('mcptt_partner_up'), { timeout: 20_000 }).toBe(1);

    (await edge.peer('tls', theirs.pem)).ask('INVITE', { from: user });
    expect(await edge.next('sip-request')).toMatchObject({ sender: user, proven: true });
    for (const pem of [{}, ca.issue('third.example').pem, authority().issue('county.example').pem]) {
      const impostor = await edge.peer('tls', { ...pem, ca: ours.pem.ca });
      expect((await impostor.exchange('INVITE', { from: user })).status).toBe(401);
    }
  });
});
