import { describe, expect, it } from 'vitest';
import { nodePassword } from '../../shared/cluster/node-password.ts';
import { readChallenge } from '../../shared/sip/digest.ts';
import { header, headerLines } from '../../shared/sip/message.ts';
import { challengeOf, edgeRig, id, registration, signed, userActor, verdict, withInfo } from './edge-rig.ts';
import type { RawPeer } from './raw-peer.ts';

const wrong = '403 the user name or password is wrong';
const throttled = '503 too many wrong passwords';

describe('digest', () => {
  it.each([
    ['MD5', 'ann', true],
    ['SHA-256', 'ann@example.org', true],
    ['MD5', 'ann', false],
  ] as const)('accepts %s from %s, qop %s', async (algorithm, name, qop) => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    ann.ask('REGISTER', signed({ ...(await challengeOf(ann)), algorithm, qop }, name));
    const seen = await edge.next('sip-request');
    expect(seen).toMatchObject({ actor: userActor('ann'), sender: id('ann'), proven: true });
    expect(seen.token).toBeUndefined();
  });

  it("challenges an IMS client's empty first attempt, with each algorithm and no actor", async () => {
    const edge = await edgeRig();
    const Authorization = 'Digest username="ann", realm="example.org", nonce="", uri="sip:example.org", response=""';
    const response = await (
      await edge.peer()
    ).exchange('REGISTER', { ...registration('ann'), headers: { Authorization } });
    expect(response.status).toBe(401);
    expect(headerLines(response, 'WWW-Authenticate').map((line) => line.split('algorithm=')[1])).toEqual([
      'MD5, qop="auth"',
      'SHA-256, qop="auth"',
    ]);
    expect(edge.told.items).toEqual([]);
  });

  it.each([
    [['MD5', 'SHA-256'], true],
    [['SHA-256'], false],
  ])('with %j offered, an MD5 response that is named SHA-256 passes: %s', async (digest, passes) => {
    const edge = await edgeRig({ sip: { digest } });
    const ann = await edge.peer();
    const draft = signed({ ...(await challengeOf(ann)), algorithm: 'MD5' }, 'ann');
    const request = ann.ask('REGISTER', {
      ...draft,
      headers: { Authorization: draft.headers.Authorization.replace('algorithm=MD5', 'algorithm=SHA-256') },
    });
    if (passes) expect((await edge.next('sip-request')).proven).toBe(true);
    else expect(verdict(await ann.response(request))).toBe('403 the digest algorithm MD5 is not offered');
  });

  it('refuses an algorithm that is not offered', async () => {
    const ann = await (await edgeRig({ sip: { digest: ['SHA-256'] } })).peer();
    const response = await ann.exchange('REGISTER', signed({ ...(await challengeOf(ann)), algorithm: 'MD5' }, 'ann'));
    expect(verdict(response)).toBe('403 the digest algorithm MD5 is not offered');
  });

  it('says the same of a wrong password and of a user that does not exist', async () => {
    const peer = await (await edgeRig()).peer();
    const challenge = await challengeOf(peer);
    expect(verdict(await peer.exchange('REGISTER', signed(challenge, 'ann', { password: 'x' })))).toBe(wrong);
    expect(verdict(await peer.exchange('REGISTER', signed(challenge, 'nobody')))).toBe(wrong);
  });

  it("accepts a node's password for that user alone, and counts its token as valid", async () => {
    const edge = await edgeRig();
    const node = await edge.peer();
    const challenge = await challengeOf(node);
    const password = nodePassword(edge.shared.secret, id('ann'));
    expect(verdict(await node.exchange('REGISTER', signed(challenge, 'bob', { password })))).toBe(wrong);
    node.ask('REGISTER', signed(challenge, 'ann', { password }));
    expect(await edge.next('sip-request')).toMatchObject({ sender: id('ann'), proven: true, token: 'valid' });
  });

  it('will not start with a sample password on an address that others can reach', async () => {
    await expect(edgeRig({ sip: { advertise: 'ptt.example.org' } })).rejects.toThrow('only on loopback');
  });
});

describe('a replayed digest', () => {
  it.each([true, false])('is refused from the same port, another port, address and edge, qop %s', async (qop) => {
    const edge = await edgeRig();
    const other = await edgeRig({}, edge.shared);
    const ann = await edge.peer();
    const captured = signed({ ...(await challengeOf(ann)), qop }, 'ann');
    ann.ask('REGISTER', captured);
    await edge.next('sip-request');
    for (const thief of [ann, await edge.peer(), await edge.peer('udp', { from: '127.0.0.2' }), await other.peer()]) {
      const response = await thief.exchange('REGISTER', captured);
      expect([response.status, readChallenge(response)?.stale]).toEqual([401, true]);
    }
    expect([...edge.told.items, ...other.told.items]).toEqual([]);
    expect(await edge.metric('mcptt_sip_authentications_total', { outcome: 'stale' })).toBe(3);
  });

  it('proves nothing in an INVITE, and the challenge that follows says stale', async () => {
    const edge = await edgeRig();
    const [ann, thief] = [await edge.peer(), await edge.peer()];
    const captured = signed(await challengeOf(ann), 'ann', { method: 'INVITE' });
    ann.ask('INVITE', captured);
    expect((await edge.next('sip-request')).proven).toBe(true);
    const invite = thief.ask('INVITE', captured);
    const seen = await edge.next('sip-request');
    expect(seen.proven).toBe(false);
    edge.respond(seen, 401);
    expect(readChallenge(await thief.response(invite))?.stale).toBe(true);
  });

  it('differs from a higher count, which is good until the nonce is old', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const challenge = await challengeOf(ann);
    for (const count of [1, 2, 5]) {
      ann.ask('REGISTER', signed(challenge, 'ann', { count }));
      expect((await edge.next('sip-request')).proven).toBe(true);
    }
    expect((await ann.exchange('REGISTER', signed(challenge, 'ann', { count: 2 }))).status).toBe(401);
    edge.clock.advance(300_001);
    expect((await ann.exchange('REGISTER', signed(challenge, 'ann', { count: 6 }))).status).toBe(401);
  });
});

describe('password guessing', () => {
  const limits = { passwordFailures: 2 };
  const guess = async (peer: RawPeer, password = 'guess', name = 'ann') =>
    peer.exchange('REGISTER', signed(await challengeOf(peer), name, { password }));

  it('gets one try a minute, whatever the spelling of the name, while the real user registers', async () => {
    const edge = await edgeRig({ sip: { limits } });
    const guesser = await edge.peer();
    expect([verdict(await guess(guesser)), verdict(await guess(guesser))]).toEqual([wrong, wrong]);
    const refused = await guess(guesser, 'ann-secret', 'ann@example.org');
    expect([verdict(refused), header(refused, 'Retry-After')]).toEqual([throttled, '60']);
    expect(edge.limits.items).toEqual(['sip-password-failures']);
    await edge.register(await edge.peer());
    edge.clock.advance(60_000);
    expect([verdict(await guess(guesser)), verdict(await guess(guesser))]).toEqual([wrong, throttled]);
  });

  it('gains only tenfold from fresh ports, and locks out neither a known flow nor another address', async () => {
    const edge = await edgeRig({ sip: { limits } });
    const ann = await edge.peer();
    await edge.register(ann);
    const verdicts = [];
    for (let tries = 0; tries < 22; tries++) verdicts.push(verdict(await guess(await edge.peer())));
    expect(verdicts).toEqual([...Array(20).fill(wrong), throttled, throttled]);
    await edge.register(ann);
    await edge.register(await edge.peer('udp', { from: '127.0.0.2' }));
    await edge.register(await edge.peer(), 'bob');
  });

  it('is bounded for one address over all user names', async () => {
    const guesser = await (await edgeRig({ sip: { limits: { passwordFailures: 1 } } })).peer();
    for (let name = 0; name < 100; name++) expect(verdict(await guess(guesser, 'guess', `u${name}`))).toBe(wrong);
    expect(verdict(await guess(guesser, 'guess', 'another'))).toBe(throttled);
  });

  it('learns nothing from a nonce of its own making', async () => {
    const guesser = await (await edgeRig()).peer();
    const challenge = { ...(await challengeOf(guesser)), nonce: 'f'.repeat(48) };
    for (const password of ['guess', 'ann-secret']) {
      const response = await guesser.exchange('REGISTER', signed(challenge, 'ann', { password }));
      expect([response.status, readChallenge(response)?.stale]).toEqual([401, true]);
    }
  });
});

describe('a claimed identity', () => {
  it.each([
    ['REGISTER', { to: id('bob') }],
    ['REGISTER', { to: id('nobody') }],
    ['INVITE', { from: id('bob') }],
    ['MESSAGE', { headers: { 'P-Preferred-Identity': `<${id('bob')}>` } }],
  ])("is refused in %s %j under another user's password", async (method, draft) => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const response = await ann.exchange(method, signed(await challengeOf(ann), 'ann', { method, draft }));
    expect(verdict(response)).toBe("403 the identity is not the authenticated user's");
    expect(edge.told.items).toEqual([]);
  });

  it('costs the edge no transaction, and its source one challenge for each request', async () => {
    const edge = await edgeRig();
    const stranger = await edge.peer();
    const invite = stranger.ask('INVITE');
    edge.respond(await edge.next('sip-request'), 401);
    await stranger.response(invite, 401);
    expect(await edge.metric('mcptt_sip_transactions')).toBe(0);
    edge.clock.advance(5000);
    await stranger.settle();
    expect(stranger.inbox.items).toEqual([]);
    await stranger.response(stranger.send(invite), 401);
    expect(edge.told.items).toEqual([]);
  });

  it('has its challenge repeated once 100 Trying has stopped the repeats of its INVITE', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const invite = ann.ask('INVITE');
    const seen = await edge.next('sip-request');
    edge.clock.advance(250);
    edge.respond(seen, 401);
    edge.clock.advance(600);
    for (const status of [100, 401, 401]) expect((await ann.response(invite, status)).status).toBe(status);
  });

  it('is never proven by P-Asserted-Identity from a client, which the actor does not see', async () => {
    const edge = await edgeRig();
    const headers = {
      'P-Asserted-Identity': `<${id('bob')}>`,
      'P-Asserted-Service': 'urn:urn-7:3gpp-service.ims.icsi.mcptt',
    };
    (await edge.peer()).ask('INVITE', { headers });
    const { sender, proven, content } = await edge.next('sip-request');
    expect([sender, proven, content.assertedIdentity, content.service]).toEqual([
      id('ann'),
      false,
      undefined,
      'preferred',
    ]);
  });

  it.each([
    [{ from: 'sip:+4930123@IMS.example' }, 'eve'],
    [{ from: 'sip:bob@127.0.0.1:5060' }, 'bob'],
    [{ from: id('anonymous@anonymous.invalid'), headers: { 'P-Preferred-Identity': `<${id('bob')}>` } }, 'bob'],
  ])('goes unproven to the actor that %j names', async (draft, name) => {
    const edge = await edgeRig();
    (await edge.peer()).ask('MESSAGE', draft);
    expect(await edge.next('sip-request')).toMatchObject({ actor: userActor(name), sender: id(name), proven: false });
  });

  it("is the flow's one user if the request is anonymous, and is challenged if there is none or several", async () => {
    const edge = await edgeRig();
    const peer = await edge.peer();
    const anonymous = { from: id('anonymous@anonymous.invalid') };
    expect((await peer.exchange('MESSAGE', anonymous)).status).toBe(401);
    await edge.register(peer, 'bob');
    peer.ask('MESSAGE', anonymous);
    expect(await edge.next('sip-request')).toMatchObject({ sender: id('bob'), proven: false });
    expect((await peer.exchange('MESSAGE', { from: id('nobody') })).status).toBe(401);
    await edge.register(peer, 'ann');
    expect((await peer.exchange('MESSAGE', anonymous)).status).toBe(401);
  });
});

it('keeps an access token and a digest from actors, logs and traces', async () => {
  const edge = await edgeRig();
  const ann = await edge.peer();
  const draft = signed(await challengeOf(ann), 'ann', {
    method: 'INVITE',
    draft: withInfo({ 'mcptt-access-token': 'a-secret-token', 'session-type': 'chat' }),
  });
  ann.ask('INVITE', draft);
  const seen = await edge.next('sip-request');
  expect(seen.content.info).toEqual({ sessionType: 'chat' });
  const kept = JSON.stringify([seen, edge.logs, edge.spans]);
  expect(kept).not.toContain('a-secret-token');
  expect(kept).not.toContain(/response="(\w+)"/.exec(draft.headers!.Authorization!)![1]);
});
