// What phones, gateways and peers in the field ask of the SIP stack.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { header, headerList } from '../../shared/sip/message.ts';
import { edgeRig, id, userActor } from './edge-rig.ts';

const asserted = { 'P-Asserted-Identity': `<${id('ann')}>` };

it('takes a CANCEL whose Via has another host and port than its INVITE had', async () => {
  const edge = await edgeRig();
  const ann = await edge.peer();
  const invite = ann.ask('INVITE');
  const { transaction } = await edge.next('sip-request');
  const moved = invite.headers.map(([name, value]) => [
    name,
    name === 'Via' ? value.replace(/ \S+?;/, ' 192.0.2.9:7;') : value,
  ]);
  expect((await ann.response(ann.cancel({ ...invite, headers: moved }))).status).toBe(200);
  expect((await ann.response(invite)).status).toBe(487);
  expect((await edge.next('sip-cancel')).transaction).toBe(transaction.id);
});

describe('a UDP request from one port, with another in its Via', () => {
  async function ask(settings, parameters = '') {
    const edge = await edgeRig(settings);
    const [sender, listener] = [await edge.peer(), await edge.peer()];
    const Via = listener.via().replace(';rport', parameters);
    return { edge, sender, listener, request: sender.ask('MESSAGE', { headers: { Via, ...asserted } }) };
  }

  it.each([
    ['a trusted peer', { sip: { trustedPeers: ['127.0.0.1'] } }, '', 'listener'],
    ['a trusted peer that asks for rport', { sip: { trustedPeers: ['127.0.0.1'] } }, ';rport', 'sender'],
    ['a client, which may be behind a NAT', {}, '', 'sender'],
  ])('of %s is answered at the right one', async (_, settings, parameters, answered) => {
    const sent = await ask(settings, parameters);
    const seen = await sent.edge.next('sip-request');
    expect(seen.transaction.flow.port).toBe(sent[answered].local.port);
    sent.edge.respond(seen, 200);
    expect((await sent[answered].response(sent.request)).status).toBe(200);
  });

  it("of a partner is answered at the Via's", async () => {
    const partners = [{ domain: 'county.example', sip: 'tcp:127.0.0.1:9', addresses: ['127.0.0.1'] }];
    const { listener, request } = await ask({ partners });
    expect((await listener.response(request)).status).toBe(403);
  });

  it("is not trusted for naming a trusted peer's port", async () => {
    const edge = await edgeRig({ sip: { trustedPeers: ['127.0.0.1:9'] } });
    const Via = 'SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK1';
    (await edge.peer()).ask('MESSAGE', { headers: { Via, ...asserted } });
    expect((await edge.next('sip-request')).proven).toBe(false);
  });
});

it('sends a provisional response reliably to an INVITE that requires it', async () => {
  const edge = await edgeRig();
  const ann = await edge.peer();
  const invite = ann.ask('INVITE', { headers: { Require: '100rel' } });
  edge.respond(await edge.next('sip-request'), 180, { tag: edge.shared.tokens.mint(userActor('ann')) });
  const ringing = await ann.response(invite, 180);
  expect(headerList(ringing, 'Require')).toEqual(['100rel']);
  edge.clock.advance(500);
  await ann.response(invite, 180);
  const prack = ann.follow('PRACK', ringing, 2, { headers: { RAck: `${header(ringing, 'RSeq')} 1 INVITE` } });
  expect((await ann.response(prack)).status).toBe(200);
});

it('answers a STUN keep-alive on the SIP port with the address that it came from', async () => {
  const { address, port } = (await edgeRig()).at('udp');
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  const transaction = '0102030405060708090a0b0c';
  // A length that lies is dropped, and the request after it is answered.
  socket.send(Buffer.from(`000100402112a442${'ff'.repeat(12)}`, 'hex'), port, address);
  socket.send(Buffer.from(`000100002112a442${transaction}`, 'hex'), port, address);
  const [response] = await once(socket, 'message');
  const mappedPort = (socket.address().port ^ 0x2112).toString(16).padStart(4, '0');
  // Binding success, then XOR-MAPPED-ADDRESS with 127.0.0.1.
  expect(response.toString('hex')).toMatch(
    new RegExp(`^0101.{4}2112a442${transaction}002000080001${mappedPort}5e12a443`),
  );
});
