import { afterEach, describe, expect, it } from 'vitest';
import { Handset, WireMessage } from './index.ts';
import { buildControl, packSpeech, readControl, speechFrame, unpackSpeech } from './packets.ts';

const opened = [];
afterEach(() => opened.splice(0).forEach((handset) => handset.close()));

async function pair(transport, options = {}) {
  const bob = await Handset.listen({ user: 'bob', transport });
  const ann = await Handset.connect(bob.address, { user: 'ann', ...options });
  if (transport === 'udp') await bob.connectTo(ann.address);
  opened.push(ann, bob);
  return { ann, bob };
}

describe.each(['udp', 'tcp'])('two handsets over %s', (transport) => {
  it('ring, answer, pass the floor and speech, and hang up', async () => {
    const { ann, bob } = await pair(transport);
    const call = ann.invite({ group: 'fire', emergency: true, implicit: true, sdp: { octetAlign: false } });
    const invite = await bob.next('INVITE');
    expect(invite.info('mcptt-request-uri')).toBe('sip:fire@example.org');
    expect([invite.info('emergency-ind'), invite.info('alert-ind')]).toEqual(['true', 'false']);
    expect(invite.sdp).toContain('a=fmtp:MCPTT mc_queueing;mc_implicit_request');
    invite.ring();
    expect((await call.provisional()).status).toBe(180);
    const answered = invite.accept();
    await call.established();
    await answered.next('ACK');

    const verdict = call.media.press({ priority: 5 });
    expect((await answered.media.next('Request')).values).toEqual({ priority: 5 });
    answered.media.send('Granted', { duration: 30 }, true);
    expect((await verdict).values).toEqual({ duration: 30 });
    expect((await answered.media.next('Ack')).values).toEqual({ source: 0, acknowledges: 1 });
    const spoken = call.media.talk(3);
    expect(await answered.media.hear(3)).toEqual(spoken);

    bob.autoAnswer.add('re-INVITE');
    expect((await call.reinvite({ emergency: false })).status).toBe(200);
    expect((await answered.next('re-INVITE')).header('Resource-Priority')).toBe('mcpttp.0');
    expect((await call.bye()).status).toBe(200);
    await answered.next('BYE');
  });

  it('cancel a call', async () => {
    const { ann, bob } = await pair(transport);
    const call = ann.invite({ callee: 'bob' });
    expect((await call.cancel()).status).toBe(200);
    expect((await call.final()).status).toBe(487);
    expect((await bob.next('ACK')).branch).toBe(call.exchange.request.branch);
  });
});

describe('a handset', () => {
  it('answers a challenge once', async () => {
    const { ann, bob } = await pair('udp', { password: 'secret' });
    const outcome = ann.register();
    const challenge = { headers: { 'WWW-Authenticate': 'Digest realm="example.org", nonce="n", qop="auth"' } };
    (await bob.next('REGISTER')).respond(401, challenge);
    const second = await bob.next('REGISTER');
    expect(second.header('Authorization')).toMatch(/^Digest username="ann", realm="example.org", nonce="n"/);
    second.respond(401, challenge);
    expect(await outcome).toMatchObject({ status: 401, cseq: 2 });
  });

  it('counts retransmissions, and sees after a barrier what has arrived', async () => {
    const { ann, bob } = await pair('udp');
    ann.autoAnswer.add('SUBSCRIBE');
    const exchange = ann.dialog().send('MESSAGE');
    exchange.repeat();
    await expect(bob.expectNothing()).rejects.toThrow('bob expected nothing, but got MESSAGE sip:mcptt@example.org');
    expect((await bob.next('MESSAGE')).repeats).toBeGreaterThanOrEqual(1);
    await bob.expectNothing();
  });

  it('says what it waited for and what came instead', async () => {
    const { ann, bob } = await pair('udp');
    await ann.alert('fire');
    await expect(bob.next('INVITE', undefined, 1)).rejects.toThrow(/bob waited 1 ms for INVITE\..*MESSAGE sip:mcptt/s);
  });

  it('can wait again for a final response that was late', async () => {
    const { ann, bob } = await pair('udp');
    const call = ann.invite({ callee: 'bob' });
    await expect(call.final(1)).rejects.toThrow('ann waited 1 ms');
    (await bob.next('INVITE')).decline();
    expect((await call.final()).verdict).toBe('480 110 user declined the call invitation');
  });

  it('reads who is in a conference and who has left', () => {
    const users = '<user entity="sip:a@b"><endpoint entity="sip:a@c"/></user><user entity="sip:d@b" state="deleted"/>';
    const body = `<conference-info entity="sip:g@b" state="partial" version="2"><users>${users}</users></conference-info>`;
    const notify = new WireMessage(`NOTIFY sip:a@c SIP/2.0\r\nc: application/conference-info+xml\r\n\r\n${body}`);
    expect(notify.conference).toEqual({
      entity: 'sip:g@b',
      state: 'partial',
      version: 2,
      present: ['sip:a@b'],
      gone: ['sip:d@b'],
    });
  });

  it('builds and reads control packets octet for octet', () => {
    const connect = '90cc00060a0b0c0d4d435043010c037369703a7340622e6f72670000';
    const values = { sessionType: 3, session: 'sip:s@b.org' };
    expect(buildControl('Connect', 0x0a0b0c0d, values, true).toString('hex')).toBe(connect);
    expect(readControl(Buffer.from(connect, 'hex'))).toMatchObject([{ type: 'Connect', wantsAck: true, values }]);
    expect(buildControl('Request', 0x11223344, { priority: 5, indicator: 0x8400 }).toString('hex')).toBe(
      '80cc0004112233444d435054000205000d028400',
    );
  });

  it('refuses speech in the other framing', () => {
    expect(() => unpackSpeech(packSpeech(speechFrame('a'), true), false)).toThrow('not one packed frame');
  });
});
