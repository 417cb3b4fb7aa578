import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { header, headerLines, headerList } from '../../shared/sip/message.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { scriptedServer, sdp, withSdp } from './scripted-server.ts';

const icsi = 'urn:urn-7:3gpp-service.ims.icsi.mcptt';
const icsiTag = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';
const acceptContact = ['*;+g.3gpp.mcptt;require;explicit', `*;${icsiTag};require;explicit`];
const fire = 'sip:fire@example.org';
const bob = 'sip:bob@example.org';
const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

/** The request that `place` sends, which is then refused. */
async function sent(server, method, placing) {
  const refused = expect(placing).rejects.toMatchObject({ code: 'refused', status: 488 });
  const request = await server.next(method);
  request.respond(488);
  await refused;
  return request;
}

function expectTags(message) {
  expect(header(message, 'Contact')).toContain(';+g.3gpp.mcptt');
  expect(header(message, 'Contact')).toContain(icsiTag);
}

function expectMcpttInvite(invite) {
  expect(invite.uri).toBe('sip:mcptt@example.org');
  expectTags(invite);
  expect(headerLines(invite, 'Accept-Contact')).toEqual(acceptContact);
  expect(header(invite, 'P-Preferred-Service')).toBe(icsi);
  expect(header(invite, 'P-Preferred-Identity')).toBe('<sip:ann@example.org>');
  expect(headerList(invite, 'Supported')).toContain('timer');
  expect(header(invite, 'Session-Expires')).toBe('1800');
  expect(invite.text).toMatch(/m=audio \d+ RTP\/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR-WB\/16000/);
}

function invitation(server, type, headers = []) {
  const group = type === 'private' ? '' : `<mcptt-calling-group-id>${fire}</mcptt-calling-group-id>`;
  const info = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>${type}</session-type><mcptt-calling-user-id>${bob}</mcptt-calling-user-id>${group}</mcptt-Params></mcpttinfo>`;
  const body = `--b\r\nContent-Type: application/sdp\r\n\r\n${sdp()}\r\n--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n${info}\r\n--b--\r\n`;
  return {
    headers: [server.contact, ['Supported', 'timer'], ['Content-Type', 'multipart/mixed;boundary=b'], ...headers],
    body: Buffer.from(body),
  };
}

describe('what the client sends', () => {
  it('10.1.1.2.1.1: the INVITE of a prearranged call', async () => {
    const server = await scriptedServer();
    const ann = await server.client();
    const plain = await sent(server, 'INVITE', ann.callGroup(fire));
    expectMcpttInvite(plain);
    expect(plain.text).toContain('<session-type>prearranged</session-type>');
    expect(plain.text).toMatch(/<mcptt-request-uri[^>]*><mcpttURI>sip:fire@example.org</);
    expect(plain.text).not.toMatch(/mc_implicit_request|emergency-ind|broadcast-ind|calling-user/);
    expect(header(plain, 'Resource-Priority')).toBeUndefined();

    const urgent = await sent(server, 'INVITE', ann.callGroup(fire, { priority: 'emergency', broadcast: true }));
    expect(header(urgent, 'Resource-Priority')).toBe('mcpttp.15');
    expect(urgent.text).toMatch(/<emergency-ind[^>]*><mcpttBoolean>true<.*<alert-ind[^>]*><mcpttBoolean>false</s);
    expect(urgent.text).toContain('<broadcast-ind>true</broadcast-ind>');
    expect(urgent.text).toContain('a=fmtp:MCPTT mc_queueing;mc_granted;mc_implicit_request\r\n');
  });

  it('10.1.2.2.1.1: the INVITE of a chat call, an emergency call once the emergency state is set', async () => {
    const server = await scriptedServer();
    const ann = await server.client({ resourcePriority: { emergency: 'mcpttq.9' } });
    ann.inEmergency = true;
    const invite = await sent(server, 'INVITE', ann.callGroup(fire, { type: 'chat' }));
    expectMcpttInvite(invite);
    expect(invite.text).toContain('<session-type>chat</session-type>');
    expect(invite.text).toMatch(/<emergency-ind[^>]*><mcpttBoolean>true</);
    expect(header(invite, 'Resource-Priority')).toBe('mcpttq.9');
  });

  it('11.1.1.2.1.1: the INVITE of a private call, in both dialects', async () => {
    const server = await scriptedServer();
    const ann = await server.client();
    const invite = await sent(
      server,
      'INVITE',
      ann.callUser(bob, { privacy: true, anonymize: true, answerMode: 'manual' }),
    );
    expectMcpttInvite(invite);
    expect([header(invite, 'Privacy'), header(invite, 'Answer-Mode')]).toEqual(['id', 'Manual']);
    expect(invite.text).toMatch(/<entry uri="sip:bob@example.org"[^>]*copyControl="to"[^>]*anonymize="true"/);
    expect(invite.text).toContain('<session-type>private</session-type>');
    expect(invite.text).toContain('m=application');

    const old = await server.client({ dialect: 'draft' });
    const draft = await sent(server, 'INVITE', old.callUser(bob, { answerMode: 'auto', floorControl: false }));
    expect(header(draft, 'Answer-Mode')).toBe('Auto');
    expect(draft.text).toMatch(/application\/vnd.3gpp.mcptt-info\r\n.*<session-type>chat</s);
    expect(draft.text).not.toContain('m=application');
  });

  it('111.1.1.2.1.1: an interworking function forces the answer, and prefers no service', async () => {
    const server = await scriptedServer();
    const radio = await server.client({ role: 'iwf' });
    const invite = await sent(server, 'INVITE', radio.callUser(bob, { answerMode: 'forced', priority: 'emergency' }));
    expect(headerLines(invite, 'Accept-Contact')).toEqual(acceptContact);
    expect(
      ['Priv-Answer-Mode', 'Answer-Mode', 'P-Preferred-Service', 'Resource-Priority'].map((name) =>
        header(invite, name),
      ),
    ).toEqual(['Auto', undefined, undefined, 'mcpttp.15']);
  });

  async function preEstablished(options) {
    const server = await scriptedServer();
    const ann = await server.client(options);
    const establishing = ann.preEstablish();
    const invite = await server.next('INVITE');
    invite.respond(200, withSdp());
    await establishing;
    return { server, ann, invite };
  }

  function expectRefer(refer, { dialog }) {
    expect(refer.uri).toMatch(/^sip:session-1@/);
    expect(refer.dialog.callId).not.toBe(dialog.callId);
    expect(header(refer, 'Target-Dialog')).toBe(`${dialog.callId};local-tag=${dialog.remoteTag};remote-tag=server`);
    expect(['Refer-Sub', 'Supported', 'P-Preferred-Service'].map((name) => header(refer, name))).toEqual([
      'false',
      'norefersub',
      icsi,
    ]);
    expectTags(refer);
  }

  it('8.2.1: the INVITE of a pre-established session', async () => {
    const { invite } = await preEstablished({ privacy: true });
    expectMcpttInvite(invite);
    expect([header(invite, 'Privacy'), header(invite, 'Content-Type')]).toEqual(['id', 'application/sdp']);
    expect(invite.text.match(/a=candidate:.* 127.0.0.1 \d+ typ host/g)).toHaveLength(2);
    expect(invite.text).not.toContain('mc_implicit_request');
  });

  it("10.1.2.2.2.1: the REFER of a chat call, in the drafts' form", async () => {
    const { server, ann, invite } = await preEstablished({ dialect: 'draft' });
    const refer = await sent(
      server,
      'REFER',
      ann.callGroup(fire, { type: 'chat', press: true, priority: 'emergency' }),
    );
    expectRefer(refer, invite);
    const referTo = decodeURIComponent(header(refer, 'Refer-To'));
    expect(referTo).toMatch(
      /^<sip:fire@example.org\?Accept-Contact=\*;\+g.3gpp.mcptt;require;explicit&Accept-Contact=/,
    );
    expect(referTo).toMatch(/&body=.*mc_implicit_request.*<session-type>chat</s);
    expect(header(refer, 'Resource-Priority')).toBe('mcpttp.15');
  });

  it('11.1.1.2.2.1: the REFER of a private call, in both forms', async () => {
    const options = { answerMode: 'manual', privacy: true };
    const draft = await preEstablished({ dialect: 'draft' });
    const refer = await sent(draft.server, 'REFER', draft.ann.callUser(bob, options));
    expectRefer(refer, draft.invite);
    expect([header(refer, 'Require'), header(refer, 'Content-Type')]).toEqual([
      'multiple-refer',
      'application/resource-lists+xml',
    ]);
    expect(decodeURIComponent(header(refer, 'Refer-To'))).toMatch(
      /^<sip:mcptt@example.org\?.*Privacy=id&Answer-Mode=Manual.*&body=.*"sip:bob@example.org"/s,
    );
    expect(refer.text).toContain('<entry uri="sip:bob@example.org"');

    const published = await preEstablished();
    const listed = await sent(published.server, 'REFER', published.ann.callUser(bob, options));
    expect(header(listed, 'Refer-To')).toBe(header(listed, 'Content-ID').replace('<', '<cid:'));
    expect(listed.text).toMatch(/<entry uri="sip:bob@example.org\?[^"]*Answer-Mode=Manual/);
    expect(listed.text).not.toContain('sdp');
  });
});

describe('how the client answers', () => {
  it('6.2.3.1: automatic commencement, by the header or else by its own policy', async () => {
    const server = await scriptedServer();
    await server.client({ privacy: true });
    for (const [type, headers, state] of [
      ['private', [['Answer-Mode', 'Auto']], undefined],
      ['prearranged', [], 'Confirmed'],
    ]) {
      const response = await server.send('INVITE', server.newDialog(), invitation(server, type, headers));
      expect(response.status).toBe(200);
      expect(['Require', 'Privacy', 'Session-Expires', 'P-Answer-State'].map((name) => header(response, name))).toEqual(
        ['timer', 'id', '1800;refresher=uas', state],
      );
      expectTags(response);
      expect(response.text).toMatch(/m=audio \d+ RTP\/AVP 99.*a=fmtp:MCPTT mc_queueing/s);
    }
  });

  it.each([
    [
      '6.2.3.2.1: a manual private call rings with 180, and is declined with warning 110',
      'private',
      180,
      ['timer', undefined],
    ],
    [
      '6.2.3.2.2: a manual group call gets 183 Unconfirmed, and is declined with warning 110',
      'prearranged',
      183,
      [undefined, 'Unconfirmed'],
    ],
  ])('%s', async (_, type, status, expected) => {
    const server = await scriptedServer();
    const ann = await server.client({ privacy: true });
    const early = [];
    const final = server.send('INVITE', server.newDialog(), invitation(server, type, [['Answer-Mode', 'Manual']]), {
      early,
    });
    await eventually(() => expect(early.map((response) => response.status)).toEqual([status]));
    expect(['Require', 'P-Answer-State', 'Privacy'].map((name) => header(early[0], name))).toEqual([...expected, 'id']);
    expectTags(early[0]);
    expect(ann.calls).toMatchObject([{ state: 'ringing', peer: bob }]);
    ann.calls[0].decline();
    expect((await final).status).toBe(480);
    expect(header(await final, 'Warning')).toMatch(/^399 \S+ "110 user declined the call invitation"$/);
  });

  it('refuses what it cannot take, and what does not come from its server', async () => {
    const server = await scriptedServer();
    const ann = await server.client();
    const statusOf = async (method, content, dialog = server.newDialog(), options) =>
      (await server.send(method, dialog, content, options)).status;
    const broken = {
      headers: [['Content-Type', 'application/vnd.3gpp.mcptt-info+xml']],
      body: Buffer.from('<a><b></a>'),
    };
    const guessed = { ...server.newDialog(), target: 'sip:ann@127.0.0.1' };
    expect(await statusOf('INVITE', withSdp([server.contact], { codec: 'PCMU/8000' }))).toBe(488);
    expect(await statusOf('INVITE', invitation(server, 'ambient-listening'))).toBe(488);
    expect(await statusOf('INVITE', invitation(server, 'private', [['Require', 'precondition']]))).toBe(420);
    expect(await statusOf('MESSAGE', broken)).toBe(400);
    expect(await statusOf('BYE', {}, { ...server.newDialog(), remoteTag: 'unknown' })).toBe(481);
    expect(await statusOf('INVITE', invitation(server, 'private'), guessed, { from: 'elsewhere' })).toBe(403);
    expect(ann.calls).toEqual([]);
  });
});

describe('timers and retries', () => {
  it('takes the interval that a 422 asks for, refreshes at half time, and ends a call that the server has lost', async () => {
    const clock = new VirtualClock();
    const server = await scriptedServer({ register: () => ({ status: 200, headers: [['Expires', '86400']] }) });
    const placing = (await server.client({ clock })).callGroup(fire);
    (await server.next('INVITE')).respond(422, { headers: [['Min-SE', '2000']] });
    const longer = await server.next('INVITE');
    expect([header(longer, 'Session-Expires'), header(longer, 'Min-SE')]).toEqual(['2000', '2000']);
    longer.respond(
      200,
      withSdp([
        ['Session-Expires', '2000;refresher=uac'],
        ['Allow', 'INVITE, UPDATE'],
      ]),
    );
    const call = await placing;
    clock.advance(1_000_000);
    const refresh = await server.next('UPDATE');
    expect(header(refresh, 'Session-Expires')).toBe('2000;refresher=uac');
    refresh.respond(481);
    expect(await call.ended).toMatchObject({ reason: 'failed', error: { status: 481 } });
  });

  it('hangs up when the server does not refresh the session, and refreshes its registration', async () => {
    const clock = new VirtualClock();
    const server = await scriptedServer({ register: () => ({ status: 200, headers: [['Expires', '120']] }) });
    const ann = await server.client({ clock });
    const placing = ann.callGroup(fire);
    (await server.next('INVITE')).respond(200, withSdp([['Session-Expires', '90;refresher=uas']]));
    const call = await placing;
    clock.advance(59_999);
    expect([call.state, server.registrations.length]).toEqual(['active', 1]);
    clock.advance(1);
    expect(await call.ended).toMatchObject({ reason: 'failed', error: { code: 'unreachable' } });
    await server.next('BYE');
    await eventually(() => expect(server.registrations).toHaveLength(2));
    await ann.close();
    expect(clock.pending).toBe(0);
  });

  it("calls again without Resource-Priority when the group's emergency has ended unheard", async () => {
    const server = await scriptedServer();
    const ann = await server.client();
    const emergency = ann.callGroup(fire, { priority: 'emergency' });
    (await server.next('INVITE')).respond(200, withSdp());
    await (await emergency).hangUp();
    ann.inEmergency = false;

    const placing = ann.callGroup(fire);
    const first = await server.next('INVITE');
    expect([header(first, 'Resource-Priority'), first.text.includes('emergency-ind')]).toEqual(['mcpttp.15', false]);
    first.respond(403);
    expect(header(await sent(server, 'INVITE', placing), 'Resource-Priority')).toBeUndefined();
    expect(ann.emergencyStates(fire).emergency).toBe('no-emergency');
  });

  it('sends BYE when the 200 crosses its CANCEL', async () => {
    const server = await scriptedServer();
    const abort = new AbortController();
    const placing = (await server.client()).callUser(bob, { signal: abort.signal });
    const invite = await server.next('INVITE');
    invite.respond(200, withSdp());
    abort.abort();
    await expect(placing).rejects.toMatchObject({ code: 'cancelled' });
    expect((await server.next('BYE')).dialog.callId).toBe(invite.dialog.callId);
  });

  it('registers with its access token at the second server when the first is unavailable', async () => {
    const first = await scriptedServer({ register: () => ({ status: 503 }) });
    const second = await scriptedServer();
    const ann = await second.client({ servers: [first.address, second.address], accessToken: async () => 'a.b.c' });
    expect([ann.registered, first.registrations.length]).toEqual([true, 1]);
    expect(second.registrations[0].body.toString()).toMatch(/<mcptt-access-token[^>]*><mcpttString>a.b.c</);
  });
});

it('holds no socket and no timer after it has failed to register', async () => {
  const clock = new VirtualClock();
  const server = await scriptedServer({ register: () => ({ status: 403 }) });
  const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'UDPWrap').length;
  await sleep(10);
  const before = sockets();
  await expect(server.client({ clock })).rejects.toThrow('Registration was refused with 403');
  await eventually(() => expect([sockets(), clock.pending]).toEqual([before, 0]));
});

describe('bad arguments', () => {
  const servers = ['udp:127.0.0.1:9'];

  it.each([
    [undefined, 'user: expected a URI such as sip:ann@example.org'],
    [{ user: 'ann', servers }, 'user: expected a URI such as sip:ann@example.org, got "ann"'],
    [{ user: bob, servers: servers[0] }, 'servers: expected a list'],
    [{ user: bob, servers: ['127.0.0.1'] }, 'servers: expected udp:, tcp: or tls: then host:port'],
    [{ user: bob, servers, answerMode: 'automatic' }, 'answerMode: expected auto or manual'],
    [{ user: bob, servers, floorPriority: 256 }, 'from 1 to 255'],
  ])('names the option that is wrong in %j', (options, message) => {
    expect(() => new Client(options)).toThrow(message);
  });

  it('refuses a call that makes no sense before it sends anything', async () => {
    const server = await scriptedServer();
    const ann = await server.client();
    for (const [placing, message] of [
      [() => ann.callGroup('fire'), 'group: expected a URI'],
      [() => ann.callGroup(fire, { alert: true }), 'only with an emergency call'],
      [() => ann.callGroup(fire, { type: 'chat', broadcast: true }), 'prearranged, for a broadcast'],
      [() => ann.callUser(bob, { priority: 'imminent-peril' }), 'normal or emergency'],
      [() => ann.callFirstToAnswer([]), 'at least one user'],
      [() => ann.alert(fire, { location: { latitude: 91, longitude: 0 } }), 'a latitude from -90 to 90'],
      [() => ann.callUser(bob, { signal: AbortSignal.abort() }), 'The call was withdrawn'],
      [() => new Client({ user: bob, servers: [server.address] }).callUser(bob), 'The client is not registered'],
    ]) {
      await expect(placing()).rejects.toThrow(message);
    }
    expect([server.requests, ann.calls, ann.inEmergency]).toEqual([[], [], false]);
  });
});
